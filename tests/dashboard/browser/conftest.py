import pytest
from dash.testing.browser import Browser

from tests.dashboard.browser.page import Page, chrome_options
from tests.servers import running


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    with running(folder) as process:
        process.folder = folder
        yield process
    assert (folder / "log").read_text() == f"tvcm is at {process.url}\n"


@pytest.fixture(scope="session")
def driver():
    """dash[testing]'s browser. It is shared, to spare each test a browser's start."""
    with Browser("chrome", options=[chrome_options()], percy_run=False) as browser:
        browser.driver.implicitly_wait(0)
        yield browser.driver


@pytest.fixture
def blank(driver, tmp_path):
    """A new tab with no cookies. Whatever a test does, the console must stay clean."""
    (home,) = driver.window_handles
    driver.switch_to.new_window("tab")
    page = Page(driver, tmp_path)
    yield page
    complaints = page.console()
    driver.delete_network_conditions()
    for tab in set(driver.window_handles) - {home}:
        driver.switch_to.window(tab)
        driver.close()
    driver.switch_to.window(home)
    driver.execute_cdp_cmd("Network.clearBrowserCookies", {})
    assert complaints == []


@pytest.fixture
def page(blank, server):
    return blank.open(server.url)


@pytest.fixture
def visits(frame, tmp_path):
    frame.to_csv(tmp_path / "visits.csv", index=False)
    return tmp_path / "visits.csv"
