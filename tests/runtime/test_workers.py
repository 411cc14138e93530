import sys

import pytest

import tvcm
from tvcm.runtime.progress import silent
from tvcm.runtime.workers import workers


@pytest.mark.slow
def test_a_worker_with_another_tvcm_or_none_is_named_as_the_cause():
    from distributed import Client, LocalCluster

    def squares(address):
        with workers(address, None, silent) as mapper:
            return list(mapper(lambda index, _: index**2, range(3)))

    def remove_tvcm():
        sys.modules.update(dict.fromkeys(name for name in sys.modules if name.partition(".")[0] == "tvcm"))

    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=1, silence_logs=50, **local) as cluster, Client(cluster) as client:
        assert squares(cluster.scheduler_address) == [0, 1, 4]
        client.run(lambda: setattr(tvcm, "__version__", "0.0.9"))
        with pytest.raises(tvcm.TvcmError, match=rf"has tvcm 0\.0\.9, and this machine has {tvcm.__version__}"):
            squares(cluster.scheduler_address)
        client.run(remove_tvcm)
        with pytest.raises(tvcm.TvcmError, match=f"does not have tvcm.*Install tvcm {tvcm.__version__} on every"):
            squares(cluster.scheduler_address)
