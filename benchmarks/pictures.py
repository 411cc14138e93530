"""Redraws docs/images. The studies are redrawn only if `python -m benchmarks.accuracy pointwise` has been run."""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.accuracy import RESULTS
from benchmarks.browser import browser
from tests.servers import running
from tvcm.report.figures.coverage import study_heatmaps, study_slices
from tvcm.report.figures.notebook import PrivateFigure

IMAGES = Path("docs/images")


def _study_figures():
    paper, corrected = (pd.read_csv(RESULTS / f"{name}.csv") for name in ("paper", "corrected"))
    return {
        "slices": study_slices(paper, "paper", 1.959964, (8, 12, 16)),
        "coverage": study_heatmaps({"Paper's": paper, "Corrected": corrected}, [0.95, 0.95]),
    }


def main():
    figures = _study_figures() if (RESULTS / "corrected.csv").exists() else {}
    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as name, running(folder := Path(name)) as server, browser(folder) as page:
        page.open(server.url)
        page.driver.save_screenshot(IMAGES / "dashboard.png")
        for label, figure in figures.items():
            PrivateFigure(figure).update_layout(width=1050).write_html(
                folder / "figure.html", config={"staticPlot": True}
            )
            page.driver.get((folder / "figure.html").as_uri())
            page.until(lambda: page.all(".infolayer .annotation"))
            page.find(".js-plotly-plot").screenshot(str(IMAGES / f"{label}.png"))


if __name__ == "__main__":
    main()
