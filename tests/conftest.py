import pytest
from hypothesis import HealthCheck, Phase, settings

import tvcm
from tests import cohorts

# Shrinking a failure would fit for minutes.
settings.register_profile(
    "seeded",
    phases=[Phase.explicit, Phase.generate],
    derandomize=True,
    deadline=None,
    max_examples=15,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def frame():
    return tvcm.simulate(400, seed=1)


@pytest.fixture(scope="session")
def fitted(frame):
    return cohorts.fit(frame, bandwidth=1.5)


@pytest.fixture
def cluster():
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **local) as running:
        yield running


def pytest_collection_modifyitems(items):
    for item in items:
        if {"blank", "server", "cluster"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
    # The browser's tests go first. At the end they would keep one worker busy while the others stood idle.
    items.sort(key=lambda item: ("blank" not in item.fixturenames, item.get_closest_marker("slow") is None))
