"""Real servers: how they start and end, under waitress and gunicorn, and what they store."""

import contextlib
import gzip
import http.client
import os
import shutil
import signal
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
import requests

from tests.cohorts import MODEL, ROOT
from tests.servers import Visitor, eventually, running, uploads
from tvcm.dashboard.server import health

pytestmark = pytest.mark.slow

GUNICORN = (sys.executable, "-m", "gunicorn", "--bind=127.0.0.1:0", "--no-control-socket", "--preload", "app:server")


def address_of(server):
    return f"http://{urlsplit(server.url).netloc}/"


def test_uploads_outlast_a_cleaner_but_not_a_kill_or_a_closed_terminal(tmp_path, frame):
    content = frame.to_csv(index=False).encode()
    with running(tmp_path) as killed:
        visitor = Visitor(killed.url)
        shutil.rmtree(tmp_path / "tmp")
        # Large enough for waitress to spool it, and packed, so that reading needs a temporary copy.
        assert visitor.upload(gzip.compress(content + b"\n" * 2**20, 0), "visits.csv.gz").status_code == 202
        assert visitor.message() == ""
        killed.kill()
    assert len(uploads(tmp_path)) == 1

    # With the signal at its default, even if the tests run under nohup.
    code = "import signal, tvcm.cli; signal.signal(signal.SIGHUP, signal.SIG_DFL); tvcm.cli.main(['--port', '0'])"
    with running(tmp_path, command=(sys.executable, "-c", code)) as server:
        assert uploads(tmp_path) == []
        assert Visitor(server.url).upload(content).ok
        server.send_signal(signal.SIGHUP)
        server.send_signal(signal.SIGHUP)
        assert server.wait(30) == 0
    assert list((tmp_path / "tmp").iterdir()) == []


def test_a_large_body_is_refused_unread_without_the_token(tmp_path):
    def answer_to_headers(path, headers):
        with socket.create_connection(("127.0.0.1", urlsplit(server.url).port), timeout=30) as connection:
            connection.sendall(f"POST {path} HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n\r\n".encode())
            with connection.makefile("rb") as reply:
                return int(reply.readline().split()[1])

    with running(tmp_path, TVCM_TOKEN="sesame") as server:
        large, asking = f"Content-Length: {2**24}", f"Content-Length: {2**24}\r\nExpect: 100-continue"
        for headers in (large, asking, "Transfer-Encoding: chunked", f"{large}\r\nAuthorization: Bearer no"):
            assert [answer_to_headers(path, headers) for path in ("/upload/visits", "/healthz")] == [401, 401]
        admitted = f"{asking}\r\nAuthorization: Bearer sesame"
        assert answer_to_headers("/upload/visits", admitted) == http.client.CONTINUE
        assert answer_to_headers("/upload/visits", f"{admitted}\r\nOrigin: null") == 403
        with requests.Session() as browser:
            browser.trust_env = False
            browser.get(address_of(server) + "_dash-layout?token=sesame")
            assert browser.post(address_of(server) + "upload/visits", data=b"1,2\n" * 2**18).status_code == 202


def test_under_gunicorns_preload_jobs_run_and_workspaces_expire(tmp_path, frame, monkeypatch):
    settings = {"PYTHONPATH": str(ROOT), "TVCM_NO_TOKEN": "1", "TVCM_EXPIRY_MINUTES": "0.05"}
    with running(tmp_path, "--threads=4", command=GUNICORN, **settings) as server:
        visitor = Visitor(address_of(server))
        visitor.upload(frame.to_csv(index=False))
        visitor.press_fit(**MODEL, bandwidth=2)
        visitor.wait()
        assert "x2" in visitor.download("estimates.csv").text
        assert uploads(tmp_path)
        eventually(lambda: not uploads(tmp_path))
        monkeypatch.setenv("TVCM_HOST", "127.0.0.1")
        monkeypatch.setenv("TVCM_PORT", str(urlsplit(address_of(server)).port))
        assert health.fault() is None
    assert list((tmp_path / "tmp").iterdir()) == []


def test_several_workers_are_refused_with_the_remedy_and_fail_the_health_check(tmp_path):
    with running(tmp_path, "--workers=2", command=GUNICORN, PYTHONPATH=str(ROOT)) as server:
        port = urlsplit(address_of(server)).port
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
            connection.request("GET", "/")
            reply = connection.getresponse()
            assert (reply.status, b"--workers 1" in reply.read()) == (503, True)
        environment = {**os.environ, "TVCM_HOST": "127.0.0.1", "TVCM_PORT": str(port)}
        check = subprocess.run([sys.executable, "-m", health.__name__], env=environment, capture_output=True, text=True)
        assert (check.returncode, "status 503" in check.stderr) == (1, True)
    assert "needs one worker" in (tmp_path / "log").read_text()


def test_the_health_check_looks_where_the_server_listens_under_kubernetes(monkeypatch):
    def refuse(host, port, timeout):
        raise ConnectionRefusedError

    monkeypatch.setattr(http.client, "HTTPConnection", refuse)
    monkeypatch.setenv("TVCM_HOST", "0.0.0.0")
    monkeypatch.setenv("TVCM_PORT", "tcp://127.0.0.1:80")
    assert health.fault().startswith("No answer from 127.0.0.1, port 8050")


def test_a_full_disk_refuses_an_upload_unread_or_as_soon_as_it_fills(tmp_path):
    # The disk reports 100 MB free, but takes no file over 1 MB.
    code = (
        "import resource, shutil, types, tvcm.cli, tvcm.dashboard.server.lifetime as lifetime\n"
        "lifetime.Lifetime.begin = lambda _: resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, 2**20))\n"
        "shutil.disk_usage = lambda _: types.SimpleNamespace(free=10**8)\n"
        "tvcm.cli.main(['--port', '0', '--prefix', '/tvcm/'])"
    )

    def answer(headers, body=b""):
        with socket.create_connection(("127.0.0.1", urlsplit(server.url).port), timeout=30) as connection:
            connection.sendall(f"POST /tvcm/upload/visits HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n\r\n".encode())
            with contextlib.suppress(ConnectionError):
                connection.sendall(body)
            return connection.recv(4096).decode()

    with running(tmp_path, command=(sys.executable, "-c", code)) as server:
        assert "100 Continue" in answer(f"Content-Length: {4 * 10**7}\r\nExpect: 100-continue")
        assert "503" in answer(f"Content-Length: {5 * 10**7}")  # it would fit once, but is held twice
        assert "503" in answer("Transfer-Encoding: chunked", b"200000\r\n" + b"1" * (2**20 + 2**14))
        assert uploads(tmp_path) == []
    assert (tmp_path / "log").read_text() == f"tvcm is at {server.url}\n"
