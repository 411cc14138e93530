"""Guards, limits and clean-up, over HTTP."""

import errno
import io
import logging
import mimetypes
import re
import shutil
import socket
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
import requests
from numpy.testing import assert_allclose

import tvcm
from tests.cohorts import MODEL, ROOT, fit
from tests.servers import Visitor, eventually, running, uploads
from tvcm.dashboard.server.app import create_app
from tvcm.dashboard.server.config import Config
from tvcm.dashboard.server.listening import bound_sockets
from tvcm.dashboard.state import downloads
from tvcm.dashboard.state.jobs import Busy, Jobs
from tvcm.dashboard.state.workspaces import Workspaces
from tvcm.runtime import limits

GUARDED = ["", "_dash-layout", "_dash-dependencies", "assets/style.css", "download/estimates.csv", "no/such/page"]
POSTED = ["upload/visits", "_dash-update-component"]


@pytest.fixture
def client():
    made = []

    def make(exposed=False, **settings):
        made.append(Workspaces(Config(**settings)))
        return create_app(made[-1], exposed).server.test_client()

    yield make
    for workspaces in made:
        workspaces.close()


def get(url, **options):
    with requests.Session() as http:
        http.trust_env = False
        return http.get(url, **options)


def test_flags_win_over_the_environment_and_exposure_brings_a_token():
    environment = {"TVCM_PORT": "9", "TVCM_DEMO": "yes", "TVCM_PREFIX": "a/b", "TVCM_NO_TOKEN": "1", "TVCM_QUEUE": "3"}
    assert Config.load({"port": "7", "token": "x"}, environment) == Config(
        port=7, demo=True, prefix="/a/b/", token="x", queue=3
    )
    assert len(Config().secured(exposed=True).token) >= 32
    assert not Config().secured(exposed=False).token
    assert not Config(no_token=True).secured(exposed=True).token
    with pytest.raises(tvcm.TvcmError, match="TVCM_NO_TOKEN"):
        Config.load({}, {"TVCM_NO_TOKEN": "maybe"})


def test_the_address_that_kubernetes_puts_in_the_port_variable_is_ignored():
    kubernetes = {"TVCM_PORT": "tcp://127.0.0.1:80"}
    assert [Config.load(flags, kubernetes).port for flags in ({}, {"port": "7"})] == [8050, 7]
    for flags, environment in (({"port": kubernetes["TVCM_PORT"]}, {}), ({}, {"TVCM_PORT": "http"})):
        with pytest.raises(tvcm.TvcmError, match="not a whole number"):
            Config.load(flags, environment)


def test_scripts_and_styles_keep_their_types_whatever_the_system_calls_them(client, monkeypatch):
    server = client(prefix="/tvcm/")
    mimetypes.guess_type("page.js")  # loads the system's table, which would replace the one changed here
    for suffix in (".js", ".css"):
        monkeypatch.setitem(mimetypes.types_map, suffix, "text/plain")
    addresses = re.findall(r'(?:src|href)="([^"]+\.(js|css)\b[^"]*)"', server.get("/tvcm/").text)
    types = {(address.split("/")[2], suffix, server.get(address).mimetype) for address, suffix in addresses}
    assert types == {
        ("_dash-component-suites", "js", "text/javascript"),
        ("assets", "js", "text/javascript"),
        ("assets", "css", "text/css"),
    }
    assert server.get("/tvcm/no/such.js").mimetype == "text/html"


def test_a_temporary_folder_that_cannot_be_made_again_is_named(client, tmp_path):
    server = client()
    scratch = server.application.extensions["tvcm"].scratch
    scratch.parent = tmp_path / "tmp"
    server.get("/_dash-layout")
    shutil.rmtree(scratch.parent)
    scratch.parent.touch()
    reply = server.post("/upload/visits", data=b"a,b\n1,2\n")
    assert (reply.status_code, "TMPDIR" in reply.text) == (503, True)


def test_without_a_login_other_hosts_and_origins_are_refused(client):
    server = client(allow_host="stats.example")
    assert [
        server.get("/", headers={"Host": host}).status_code for host in ("localhost:1", "[::1]", "stats.example")
    ] == [200] * 3
    for host in ("evil.example", "127.0.0.1.evil.example", "evil.example@localhost"):
        assert server.get("/_dash-layout", headers={"Host": host}).status_code in (400, 403)
    own = {"Host": "localhost:8050"}
    for foreign in (
        {"Origin": "http://evil.example"},
        {"Origin": "null"},
        {"Origin": "http://localhost:9"},
        {"Sec-Fetch-Site": "same-site"},
    ):
        assert [server.post(f"/{path}", headers=own | foreign).status_code for path in POSTED] == [403, 403]
    assert server.get("/_dash-layout", headers=own | {"Origin": "http://localhost:8050"}).status_code == 200
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert [server.get(path, headers=link).status_code for path in ("/", "/download/estimates.csv")] == [200, 403]


def test_the_token_guards_every_route_but_the_health_check(client):
    server = client(exposed=True, token="sesame", prefix="/tvcm/")
    assert [server.get(path).text for path in ("/healthz", "/tvcm/healthz")] == ["ok\n"] * 2
    for wrong in ({}, {"query_string": {"token": "sésame"}}, {"headers": {"Authorization": "Bearer no"}}):
        assert {server.get(f"/tvcm/{path}", **wrong).status_code for path in GUARDED} == {401}
        assert {server.post(f"/tvcm/{path}", **wrong).status_code for path in POSTED} == {401}
    assert server.get("/tvcm/", headers={"Authorization": "Bearer sesame"}).status_code == 200
    assert server.get("/tvcm/").status_code == 401
    cookie = server.get("/tvcm/?token=sesame").headers["Set-Cookie"]
    assert "HttpOnly" in cookie
    assert "sesame" not in cookie
    assert {server.get(f"/tvcm/{path}").status_code for path in GUARDED} == {200}


def test_pages_carry_a_policy_and_results_are_not_cached(client):
    server = client()
    policy = server.get("/").headers["Content-Security-Policy"]
    assert "default-src 'self'" in policy
    assert not re.search(r"script-src[^;]*unsafe", policy)
    server.get("/_dash-layout")
    assert server.get("/download/estimates.csv").headers["Cache-Control"] == "no-store"
    assert server.get("/download/estimates.csv?result=1").status_code == 409


def test_a_table_gets_a_byte_order_mark_only_for_excel_and_only_if_it_needs_one(client, monkeypatch):
    server = client()
    server.get("/_dash-layout")
    assert server.get("/download/flow.csv?excel=1").data.startswith(b"step,")
    monkeypatch.setattr(downloads, "content", lambda *_: "µg/L\n")
    files = [server.get(f"/download/{file}").data for file in ("a.csv?excel=1", "a.csv", "a.json?excel=1")]
    assert files == [b"\xef\xbb\xbf\xc2\xb5g/L\n", b"\xc2\xb5g/L\n", b"\xc2\xb5g/L\n"]


def test_demo_and_size_limits_refuse_uploads(client, monkeypatch):
    demo, server = client(demo=True), client()
    demo.get("/_dash-layout")
    server.get("/_dash-layout")
    monkeypatch.setattr(limits, "FILE_BYTES", 10)
    for visitor, status in ((demo, 403), (server, 413)):
        assert visitor.post("/upload/visits", data=b"a,b\n1,2\n3,4\n").status_code == status


def test_the_page_learns_of_a_full_disk_before_it_sends_and_a_disk_that_fills_keeps_nothing(client, monkeypatch):
    server = client()
    server.get("/_dash-layout")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10**8))
    asked = [server.get(f"/upload/visits?size={size}") for size in (4 * 10**7, 5 * 10**7, 10**10)]
    assert [reply.status_code for reply in asked] == [200, 503, 413]

    def open_on_a_full_disk(path, mode):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "open", open_on_a_full_disk)
    reply = server.post("/upload/visits", data=b"a,b\n1,2\n")
    assert (reply.status_code, reply.text) == (503, asked[1].text)
    assert list(server.application.extensions["tvcm"].scratch.path().glob("*/*")) == []


def test_a_second_server_cannot_share_the_port(monkeypatch):
    (first,) = bound_sockets("127.0.0.1", 0)
    with first, pytest.raises(tvcm.TvcmError, match="choose another port"):
        bound_sockets("127.0.0.1", first.getsockname()[1])
    # Where Windows's option exists, it is set in place of the one that shares ports there. Another stands in for it.
    monkeypatch.setattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_KEEPALIVE, raising=False)
    with bound_sockets("127.0.0.1", 0)[0] as exclusive:
        assert exclusive.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
        assert not exclusive.getsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR)


def test_only_the_upload_route_takes_a_large_body(client):
    server, body = client(), b"a,b\n" + b"1,2\n" * 2**20
    server.get("/_dash-layout")
    assert server.post("/_dash-update-component", data=body, content_type="application/json").status_code == 413
    assert server.post("/upload/visits", data=body).status_code == 202


def test_a_full_server_says_so_and_idle_visitors_make_way(client):
    first = client(workspaces=1)
    second, third = (first.application.test_client() for _ in range(2))
    first.get("/_dash-layout")
    second.get("/_dash-layout")
    assert first.get("/download/flow.csv").status_code == 410
    second.post("/upload/visits", data=b"a,b\n1,2\n")
    assert "busy" in third.get("/_dash-layout").text
    assert second.get("/download/flow.csv").status_code == 200


def test_browsers_and_their_tabs_never_see_each_others_data(new_desk, frame):
    mine, other = new_desk(), new_desk()
    tab = {"X-Tvcm-Tab": "second"}
    mine.client.get("/_dash-layout", headers=tab)
    mine.upload(frame)  # a request that names no tab is for the one last used
    eventually(lambda: "not been fitted" in mine.client.get("/download/flow.csv", headers=tab).text)
    assert mine.workspace.data.example == other.workspace.data.example == "pbc"
    assert other.client.get("/download/flow.csv", headers=tab).status_code == 410
    assert "visits.csv" not in other.client.get("/_dash-layout", headers=tab).text


def test_the_demo_offers_examples_and_no_upload(client):
    assert ["data-upload" in client(demo=demo).get("/_dash-layout").text for demo in (True, False)] == [False, True]


def test_jobs_are_bounded_cancellable_and_fail_alone(caplog):
    jobs, release, ran = Jobs(Config(queue=4)), threading.Event(), []

    def wait(progress):
        while not release.wait(0.01):
            progress(0.5, "Waiting")

    def fail(_):
        raise ValueError("a patient's value".upper())

    with caplog.at_level(logging.ERROR):
        failed = jobs.submit(fail, ran.append)
        failed.ended.wait(10)
    assert "went wrong" in failed.error.text
    assert "ValueError" in caplog.text
    assert "PATIENT" not in caplog.text

    running_jobs = [jobs.submit(wait, ran.append) for _ in range(4)]
    with pytest.raises(Busy):
        jobs.submit(wait, ran.append)
    running_jobs[0].cancelled = True
    assert running_jobs[0].ended.wait(10)
    release.set()
    assert all(job.ended.wait(10) for job in running_jobs)
    assert [job.succeeded for job in running_jobs] == [False, True, True, True]
    with pytest.raises(Busy, match="memory is full"):
        Jobs(Config(memory_gb=0.001)).submit(wait, ran.append)
    with pytest.raises(tvcm.TvcmError, match="the server allows"):
        jobs.submit(wait, ran.append, memory=1e15)


@pytest.mark.slow
def test_bad_files_and_cancel_lose_nothing_and_sigterm_removes_uploads(tmp_path, frame):
    with running(tmp_path) as server:
        visitor = Visitor(server.url)
        visitor.upload(frame.to_csv(index=False))
        visitor.press_fit(**MODEL, bandwidth=2)
        visitor.wait()
        before = visitor.download("estimates.csv").text
        table = pd.read_csv(io.StringIO(before))
        first = table[table["term"] == "Intercept"]
        assert_allclose(table["se"], fit(frame, bandwidth=2).at(first["time"], first["time_to_event"])["se"])

        for content in (b"", b"\x89PNG\r\n\x1a\n\x00\x00", b"\x1f\x8b\x08\x00secret-cell"):
            visitor.upload(content, "broken.csv")
            assert "broken.csv" in visitor.message()
        assert visitor.upload(b"{", role="settings").status_code == 400
        visitor.press_fit(**MODEL, grid=" ".join(str(3 + k / 100) for k in range(100)), method="corrected")
        visitor.press_cancel()
        visitor.wait()
        assert visitor.download("estimates.csv").text == before
        assert len(uploads(tmp_path)) == 1

        visitor.press_fit(**MODEL, grid=" ".join(str(3 + k / 100) for k in range(100)), method="corrected")
        server.terminate()
        assert server.wait(10) == 0
    assert list((tmp_path / "tmp").iterdir()) == []
    assert (tmp_path / "log").read_text() == f"tvcm is at {server.url}\n"


@pytest.mark.slow
def test_an_unused_workspace_expires_with_its_files(tmp_path, frame):
    with running(tmp_path, TVCM_EXPIRY_MINUTES="0.04") as server:
        visitor = Visitor(server.url)
        assert visitor.upload(frame.to_csv(index=False)).ok
        assert uploads(tmp_path)
        eventually(lambda: not uploads(tmp_path))
        assert "workspace is gone" in visitor.download("flow.csv").text
        visitor.http.get(server.url + "_dash-layout")
        assert "workspace is gone" in visitor.message()


@pytest.mark.slow
def test_the_wsgi_entry_makes_up_a_token(tmp_path):
    command = (sys.executable, "-m", "waitress", "--listen=127.0.0.1:0", "app:server")
    with running(tmp_path, command=command, PYTHONPATH=str(ROOT)) as server:
        token = re.search(r"token=(\S+)", (tmp_path / "log").read_text())[1]
        assert [get(server.url, params=given).status_code for given in ({}, {"token": token})] == [401, 200]
    assert list((tmp_path / "tmp").iterdir()) == []
