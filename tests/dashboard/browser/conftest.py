import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

from tests.dashboard.browser.page import Page, chrome_options
from tests.servers import running


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    with running(folder) as process:
        process.folder = folder
        yield process
    assert (folder / "log").read_text() == f"tvcm is at {process.url}\n"


@pytest.fixture
def blank(dash_br, tmp_path):
    """dash[testing]'s browser. Whatever a test does, the console must stay clean."""
    dash_br.driver.set_window_size(1366, 900)
    dash_br.driver.implicitly_wait(0)
    page = Page(dash_br.driver, tmp_path)
    yield page
    assert page.console() == []


@pytest.fixture
def page(blank, server):
    return blank.open(server.url)


@pytest.fixture
def second(server, tmp_path):
    with webdriver.Chrome(options=chrome_options(), service=Service(shutil.which("chromedriver"))) as driver:
        driver.set_window_size(1366, 900)
        yield Page(driver, tmp_path).open(server.url)


@pytest.fixture
def visits(frame, tmp_path):
    frame.to_csv(tmp_path / "visits.csv", index=False)
    return tmp_path / "visits.csv"
