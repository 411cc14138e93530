import dash
import pytest

from tests.dashboard.desk import Desk
from tvcm.dashboard.server.app import create_app
from tvcm.dashboard.server.config import Config
from tvcm.dashboard.state.workspaces import Workspaces


@pytest.fixture(scope="session")
def application():
    """One for all plain tests, which then share the examples and the first fit."""
    workspaces = Workspaces(Config())
    yield create_app(workspaces).server
    workspaces.close()


@pytest.fixture
def new_desk(application, monkeypatch):
    monkeypatch.setattr(dash, "set_props", lambda *_: None)
    made = []
    yield lambda: made.append(Desk(application)) or made[-1]
    for one in made:
        application.extensions["tvcm"].delete(one.workspace)


@pytest.fixture
def desk(new_desk):
    return new_desk()
