"""Who sees what: two users, two tabs, the token, and a proxy."""

from tests.dashboard.browser.test_analysis import fit_upload
from tests.servers import nginx, running


def test_two_browsers_never_see_each_others_data(page, second, visits):
    fit_upload(page, visits)
    page.shows("visits.csv", "#status")
    second.driver.refresh()
    second.shows("pbcseq.csv", "#status")
    second.settle()
    assert "visits.csv" not in second.text()
    assert "x2" not in second.download("Download these terms", "tvcm-estimates.csv").read_text()
    second.press("Delete my data")
    second.click("#delete-confirm")
    second.shows("were deleted")
    assert "x2" in page.download("Download these terms", "tvcm-estimates.csv").read_text()


def test_a_tab_left_behind_cannot_fit_data_that_it_has_not_shown(page, server, visits):
    first = page.driver.current_window_handle
    page.driver.switch_to.new_window("tab")
    page.open(server.url).upload(visits)
    page.driver.switch_to.window(first)
    page.fit()
    page.shows("visits.csv", "#sidebar")
    assert "no column" not in page.text("#message")


def test_token_and_prefix_behind_a_proxy_that_strips_it(blank, visits, tmp_path):
    flags = ("--token", "sesame", "--prefix", "/user/zoë@example.org/proxy/8050/")
    with running(tmp_path, *flags) as server, nginx(tmp_path, server, strips=True) as url:
        blank.driver.get(url)
        blank.shows("A token is needed")
        assert any("401" in line for line in blank.console())
        blank.open(url + "?token=sesame")
        assert blank.driver.current_url == url
        fit_upload(blank, visits)
        assert "x3" in blank.download("Download these terms", "tvcm-estimates.csv").read_text()
        assert all(address.startswith(url) for address in blank.requests())
        assert [line for line in blank.console() if "favicon.ico" not in line] == []
        blank.driver.get("about:blank")
    assert "sesame" not in (tmp_path / "log").read_text()


def test_the_demo_offers_examples_and_no_upload(blank, tmp_path):
    with running(tmp_path, TVCM_DEMO="1") as server:
        blank.open(server.url).tab("Export")
        assert blank.all("[data-upload]") == []
        assert blank.value("example").startswith("Liver disease")
        blank.driver.get("about:blank")
