import subprocess
import sys

from tests.cohorts import ROOT
from tests.servers import Visitor, running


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
