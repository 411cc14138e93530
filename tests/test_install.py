import shutil
import subprocess
import sys
import tarfile
import zipfile

import pytest

from tests.cohorts import ROOT
from tests.servers import Visitor, running
from tvcm.dashboard.state.examples import EXAMPLES

pytestmark = pytest.mark.slow


def test_the_wheel_serves_the_dashboard_with_its_styles_and_examples(tmp_path):
    target = tmp_path / "site"
    options = ["--quiet", "--no-deps", "--no-compile", "--no-index", "--no-build-isolation", "--target", target]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, ROOT], check=True)
    for cache in (ROOT / "tvcm").rglob("*.nb[ic]"):  # compiling again would take most of a minute
        (target / cache.parent.relative_to(ROOT)).mkdir(exist_ok=True)
        shutil.copy(cache, target / cache.relative_to(ROOT))
    code = "import tvcm.cli; print(tvcm.__file__, flush=True); tvcm.cli.main(['--port', '0'])"
    with running(tmp_path, command=(sys.executable, "-c", code), PYTHONPATH=str(target)) as server:
        assert (tmp_path / "log").read_text().startswith(str(target))
        visitor = Visitor(server.url)
        assert "#sidebar" in visitor.http.get(server.url + "assets/style.css").text
        assert "Analysed,725,140" in visitor.download("flow.csv").text


def test_no_distribution_packs_a_file_that_merely_lies_in_the_clone(tmp_path):
    clone, unpacked = tmp_path / "clone", tmp_path / "unpacked"
    for folder in ("tvcm", "assets", "data"):
        shutil.copytree(ROOT / folder, clone / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, clone)
    for folder in (".", "tvcm", "assets", "data"):
        (clone / folder / "synthetic_claims_mine.csv.gz").write_text("id\n1\n")

    def built(source, kind):
        subprocess.run([sys.executable, "-m", "hatchling", "build", "--target", kind], cwd=source, check=True)
        return next((source / "dist").glob("*.whl" if kind == "wheel" else "*.tar.gz"))

    with tarfile.open(built(clone, "sdist")) as archive:
        assert [name for name in archive.getnames() if "mine" in name] == []
        archive.extractall(unpacked, filter="data")
    examples = {name for example in EXAMPLES.values() for name in example.files.values()}
    expected = {
        *(f"tvcm/data/{name}" for name in (*examples, "README.md", "LICENSE.LGPL-2.txt")),
        *(f"tvcm/assets/{path.name}" for path in (ROOT / "assets").iterdir()),
        *(path.relative_to(clone).as_posix() for path in (clone / "tvcm").rglob("*.py")),
    }
    for source in (clone, *unpacked.iterdir()):
        with zipfile.ZipFile(built(source, "wheel")) as wheel:
            assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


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
        fits = [fit(tvcm.simulate(1000)), fit(daily(), covariates=[], method="corrected")]
        for found in (*fits, fit(daily(), method="adaptive")):
            found.slice(9), found.tests(), found.coverage(), found.summary(), found.survivors(6)
        tvcm.coverage_study(200, 2)
        costs = daily(12, 900, 1).assign(y=lambda frame: frame["y"].abs())
        fit(costs, covariates=[], method="adaptive", family="cost")
        assert loaded() == before > 0
    """
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
