import subprocess
import sys

import pytest

from tests.cohorts import ROOT
from tests.servers import Visitor, running

pytestmark = pytest.mark.slow


def test_the_wheel_serves_the_dashboard_with_its_styles_and_examples(tmp_path):
    target = tmp_path / "site"
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", target]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, ROOT], check=True)
    code = "import tvcm.cli; print(tvcm.__file__, flush=True); tvcm.cli.main(['--port', '0'])"
    with running(tmp_path, command=(sys.executable, "-c", code), PYTHONPATH=str(target)) as server:
        assert (tmp_path / "log").read_text().startswith(str(target))
        visitor = Visitor(server.url)
        assert "#rail" in visitor.http.get(server.url + "assets/style.css").text
        assert "Analysed,725,140" in visitor.download("flow.csv").text
    assert {path.name for path in (target / "tvcm" / "data").iterdir()} == {
        path.name for path in (ROOT / "data").iterdir()
    }


def test_warming_leaves_no_kernel_to_compile():
    code = """if True:
        import gc, numba, tvcm.warm
        from tests.cohorts import daily
        from tests.cohorts import fit

        def loaded():
            kernels = [one for one in gc.get_objects() if type(one) is numba.core.registry.CPUDispatcher]
            return sum(len(kernel.signatures) for kernel in kernels)

        tvcm.warm.warm_up()
        before = loaded()
        for found in (fit(tvcm.simulate(1000)), fit(daily(), covariates=[], method="corrected")):
            found.slice(9), found.tests(), found.coverage()
        tvcm.coverage_study(200, 2)
        assert loaded() == before > 0
    """
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
