"""Servers for tests and benchmarks, on loopback, and a visitor that speaks HTTP to them as the page does."""

import contextlib
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from urllib.parse import unquote, urlsplit

import requests

from tvcm.dashboard.state.fields import FIELDS
from tvcm.dashboard.state.workspace import PARTS
from tvcm.runtime.scratch import LOCK

NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{}}
http {{
    access_log off;
    client_body_temp_path body; proxy_temp_path body; fastcgi_temp_path body; uwsgi_temp_path body; scgi_temp_path body;
    server {{
        listen 127.0.0.1:{port};
        location "{prefix}" {{
            proxy_pass {target};
            proxy_set_header Host $http_host;
            proxy_set_header X-Forwarded-Proto $scheme;
            client_max_body_size 4g;
            proxy_request_buffering off;
            proxy_max_temp_file_size 0;
        }}
    }}
}}
"""


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return result


def uploads(folder):
    """The files that a server started in `folder` holds. os.walk bears folders that vanish while it looks."""
    return [name for _, _, names in os.walk(folder / "tmp") for name in names if name != LOCK]


@contextlib.contextmanager
def running(folder, *flags, command=(sys.executable, "-m", "tvcm", "--port", "0"), **environment):
    """The real command. Its temporary files go to folder/tmp, and what it says to folder/log."""
    (folder / "tmp").mkdir(exist_ok=True)
    environment = {**os.environ, "TMPDIR": str(folder / "tmp"), **environment}
    with (folder / "log").open("w") as log:
        process = subprocess.Popen([*command, *flags], stdout=log, stderr=log, env=environment, cwd=folder)
    try:
        found = eventually(
            lambda: re.search(r"http://\S+(?=\s)", (folder / "log").read_text()) or process.poll() is not None
        )
        assert process.poll() is None, (folder / "log").read_text()
        process.url = found[0]
        yield process
    finally:
        process.terminate()
        process.wait(30)


@contextlib.contextmanager
def nginx(folder, server, strips):
    """A proxy in front of a running server. It yields the address for a browser."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    inner, folder = urlsplit(server.url), folder / f"nginx-{port}"
    target = f"http://{inner.netloc}{'/' if strips else ''}"
    folder.mkdir()
    (folder / "nginx.conf").write_text(NGINX.format(port=port, prefix=unquote(inner.path), target=target))
    program = shutil.which("nginx", path=os.environ["PATH"] + ":/usr/sbin")
    with subprocess.Popen([program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:
        try:
            eventually((folder / "nginx.pid").exists)
            yield f"http://127.0.0.1:{port}{inner.path}"
        finally:
            process.terminate()


def _name(id):
    return id if isinstance(id, str) else json.dumps(id, sort_keys=True, separators=(",", ":"))


def _prop(id, name, value=None):
    return {"id": id, "property": name, "value": value}


class Visitor:
    def __init__(self, url):
        self.url, self.http = url, requests.Session()
        self.http.trust_env = False
        self.layout = self.http.get(url + "_dash-layout").text
        self._callbacks = self.http.get(url + "_dash-dependencies").json()

    def _call(self, first_input, inputs, changed, state=(), outputs=(), output=""):
        callback = next(c for c in self._callbacks if c["inputs"][0]["id"] == first_input and output in c["output"])
        body = {
            "output": callback["output"],
            "outputs": outputs,
            "inputs": inputs,
            "state": state,
            "changedPropIds": [changed],
        }
        reply = self.http.post(self.url + "_dash-update-component", json=body)
        reply.raise_for_status()
        return reply.json() if reply.content else {}

    def poll(self):
        """The version of each part of the page, and whether a job is under way."""
        versions = [_prop({"version": part}, "data") for part in PARTS]
        outputs = [versions, _prop("tick", "interval"), [], [], []]
        reply = self._call(
            "tick", [_prop("tick", "n_intervals"), _prop("wake", "data")], "wake.data", [versions], outputs
        )
        found = reply["response"]
        return {part: found[_name({"version": part})]["data"] for part in PARTS}, found["tick"]["interval"] < 1000

    def wait(self):
        eventually(lambda: not self.poll()[1], 300)

    def message(self):
        version = _name({"version": "message"})
        inputs, outputs = (
            [_prop({"version": "message"}, "data"), _prop("sidebar", "id")],
            [_prop("message", "children"), _prop("steps", "value")],
        )
        shown = self._call(version, inputs, f"{version}.data", outputs=outputs)["response"]["message"]["children"]
        return json.dumps(shown, ensure_ascii=False) if shown else ""

    def upload(self, content, name="visits.csv", role="visits"):
        reply = self.http.post(f"{self.url}upload/{role}", data=content, headers={"X-File-Name": name})
        if reply.ok:
            self.wait()
        return reply

    def press_fit(self, **form):
        fields = [_prop({"field": name}, "value", form.get(name)) for name, f in FIELDS.items() if f.kind != "switch"]
        state = [fields, [], [], _prop("sidebar-stamp", "data", self.poll()[0]["sidebar"])]
        self._call("fit", [_prop("fit", "n_clicks", 1), []], "fit.n_clicks", state)

    def press_cancel(self):
        button = {"cancel": "sidebar"}
        self._call('{"cancel":["ALL"]}', [[_prop(button, "n_clicks", 1)], []], f"{_name(button)}.n_clicks")

    def download(self, file):
        return self.http.get(f"{self.url}download/{file}")
