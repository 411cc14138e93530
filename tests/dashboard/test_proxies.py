"""A prefix, behind proxies that pass it on and that strip it."""

import re
from urllib.parse import urljoin, urlsplit

import pytest
import requests

import tvcm
from tests.servers import eventually, nginx, running, uploads
from tvcm.dashboard.server.app import create_app
from tvcm.dashboard.server.config import Config
from tvcm.dashboard.state.workspaces import Workspaces

PREFIX = "/user/zo%C3%AB@example.org/proxy/8050/"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("proxied")
    with running(folder, "--token", "sesame", "--prefix", PREFIX) as process:
        process.folder = folder
        yield process


def test_a_prefix_is_spelled_as_a_browser_sends_it():
    assert {Config(prefix=given).prefix for given in (PREFIX, "user/zoë@example.org/proxy/8050")} == {PREFIX}
    for wrong in ("/a b/", "/a/../b/", "/a;b/", '/"/', "/100%/", "/a?b/", "https://example.org/tvcm/", "/a\\b/"):
        with pytest.raises(tvcm.TvcmError, match="must be a path"):
            Config(prefix=wrong)


@pytest.mark.parametrize("strips", [False, True])
def test_the_token_cookies_files_uploads_and_downloads_pass_through_nginx(server, tmp_path, strips):
    with nginx(tmp_path, server, strips) as url, requests.Session() as browser:
        browser.trust_env = False
        assert browser.get(url).status_code == 401
        page = browser.get(url[:-1], params={"token": "sesame"})
        assert (page.status_code, page.url) == (200, f"{url}?token=sesame")
        addresses = [urljoin(url, found) for found in re.findall(r'(?:src|href)="(/[^"]+)"', page.text)]
        assert all(address.startswith(url) for address in addresses)
        kinds = {browser.get(address).headers["Content-Type"].split(";")[0] for address in addresses}
        assert {"text/css", "text/javascript"} <= kinds
        assert not kinds & {"text/html", "text/plain"}

        browser.get(url + "_dash-layout")
        assert [cookie.path for cookie in browser.cookies] == [PREFIX] * 2
        assert "Analysed,725,140" in browser.get(url + "download/flow.csv").text
        before, body = len(uploads(server.folder)), b"a,b\n" + b"1,2\n" * 2**15  # large enough to be screened
        assert browser.get(url + "upload/visits", params={"size": len(body)}).status_code == 200
        assert browser.post(url + "upload/visits", data=body).status_code == 202
        eventually(lambda: len(uploads(server.folder)) == before + 1)
        assert browser.get(f"http://{urlsplit(url).netloc}/_dash-layout").status_code == 404


def test_redirects_name_no_host_and_a_forgotten_prefix_is_named():
    workspaces = Workspaces(Config(prefix="/hub/tvcm/"))
    try:
        client = create_app(workspaces).server.test_client()
        assert client.get("/hub/tvcm?token=a%20b").location == "/hub/tvcm/?token=a%20b"
        assert client.get("/assets//style.css").location is None
        assert client.get("/hub/tvcmhealthz").text != "ok\n"
        link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
        assert [client.get(path, headers=link).status_code for path in ("/", "/download/flow.csv")] == [200, 403]
        for stripped in ("/hub/tvcm", "/hub/tvcm/", "/tvcm"):  # the last is from the inner of two proxies
            assert client.get("/", headers={"X-Forwarded-Prefix": stripped}).status_code == 200
        assert "--prefix /proxy/8050/" in client.get("/", headers={"X-Forwarded-Prefix": "/proxy/8050"}).text
    finally:
        workspaces.close()
