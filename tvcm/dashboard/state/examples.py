"""The shipped cohorts, each with the settings that show it best."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from tvcm.analysis import checksums
from tvcm.analysis.fitted_model import FittedModel
from tvcm.analysis.run import analyse
from tvcm.dashboard.state.fits import Shown
from tvcm.dashboard.state.uploads import Data, Upload
from tvcm.estimands.truths import Truth, true_curves
from tvcm.report import exports
from tvcm.report.words import headline
from tvcm.request.query import Query
from tvcm.request.request import Request
from tvcm.runtime import saved_work
from tvcm.runtime.files import shipped
from tvcm.runtime.memo import Memo
from tvcm.runtime.progress import silent
from tvcm.simulation import ageing

FIRST = "pbc"


@dataclass(frozen=True)
class Example:
    title: str
    credit: str
    files: Mapping[str, str]
    options: Mapping[str, Any]
    view: Mapping[str, Any] = field(default_factory=dict)  # of the Slices tab

    @property
    def request(self) -> Request:
        return Request.of({"event_label": "death", "others": "cohort", **self.options})


_PBC_CREDIT = "312 people with primary biliary cholangitis. Murtaugh et al. 1994, from R's survival package."
_PBC_TERMS = {"Intercept": "Placebo group", "trt": "treatment"}
_PBC_MARKERS = {
    "albumin": "albumin",
    "protime": "prothrombin time",
    "platelet": "platelets",
    "ast": "AST",
    "alk.phos": "alkaline phosphatase",
}
_PBC = (
    {"id": "id", "time": "day", "event_time": "futime", "status": "status", "event": 2, "covariates": ["trt"]}
    | {"recorded_unit": "days", "time_unit": "years", "method": "adaptive", "slices": (2, 4, 6)}
    | {"term_labels": _PBC_TERMS}
    | {"level_labels": {"trt=0": "Placebo", "trt=1": "D-penicillamine"}}
)
EXAMPLES = {
    "pbc": Example(
        "Liver disease: bilirubin (Mayo Clinic PBC)",
        _PBC_CREDIT,
        {"visits": "pbcseq.csv"},
        _PBC | {"response": "bili", "transform": "log", "response_label": "bilirubin (mg/dl)"},
    ),
    "ascites": Example(
        "Liver disease: ascites, yes or no (PBC)",
        _PBC_CREDIT,
        {"visits": "pbcseq.csv"},
        _PBC | {"response": "ascites", "family": "binary"},
    ),
    "markers": Example(
        "Liver disease: which marker moves first? (PBC)",
        _PBC_CREDIT,
        {"visits": "pbcseq.csv"},
        _PBC
        | {"response": "bili", "transform": "log", "response_label": "bilirubin", "compare_with": tuple(_PBC_MARKERS)}
        | {"term_labels": _PBC_TERMS | _PBC_MARKERS},
    ),
    "ageing": Example(
        "Five tests by age (synthetic)",
        "Synthetic: 700 people who enter at 65 to 85, and take five tests about once a year. No real people.",
        {"visits": "synthetic_ageing.csv.gz"},
        {"id": "id", "time": "age", "response": "score", "event_time": "last_age", "status": "died", "event": 1}
        | {"time_scale": "age", "recorded_unit": "years", "method": "adaptive", "slices": (80, 85, 90)}
        | {"keep": "test=Memory", "response_label": "Memory"}
        | {"compare_with": tuple(f"test={name}" for name in ageing.TESTS if name != "Memory")},
    ),
    "biobank": Example(
        "One blood sample each (synthetic)",
        "Synthetic: 12,000 people give blood once, and one in eight is diagnosed within 15 years. No real people.",
        {"visits": "synthetic_biobank.csv.gz"},
        {"id": "id", "time": "drawn", "response": "protein", "event_time": "years", "status": "diagnosed", "event": 1}
        | {"recorded_unit": "years", "method": "adaptive", "lived": 12}
        | {"response_label": "protein (ng/l)", "event_label": "diagnosis"},
    ),
    "dialysis": Example(
        "A score, age and a transplant (synthetic)",
        "Synthetic: 1,200 people on dialysis rate their physical function from 0 to 100. No real patients.",
        {"visits": "synthetic_dialysis.csv.gz"},
        {"id": "id", "time": "date", "response": "function", "event_time": "last_date", "status": "died", "event": 1}
        | {"covariates": ["age"], "effects": {"age": "smooth"}, "since": ["transplant"], "time_unit": "years"}
        | {"method": "adaptive", "family": "bounded", "bounds": (0, 100), "slices": (3, 5, 7)}
        | {"response_label": "physical function"}
        | {"profiles": {"No transplant": {"transplant": "none"}, "Transplant at 2 years": {"transplant": 2}}},
    ),
    "simulation": Example(
        "The paper's simulation (synthetic)",
        "Synthetic: 4,000 subjects drawn as in section 4 of Wang, Nan and Kalbfleisch.",
        {"visits": "simulation.csv.gz"},
        {"id": "id", "time": "time", "response": "y", "event_time": "end", "status": "died", "event": 1}
        | {"covariates": ["x2", "x3"], "slices": (8, 12, 16)},
        view={"by": "term", "observed": False, "bands": True},
    ),
    "claims": Example(
        "Kidney-failure claims (synthetic)",
        "Synthetic hospital stays, spread over their days as in section 5 of the paper. No real patients.",
        {"visits": "synthetic_claims_stays.csv.gz", "subject_table": "synthetic_claims_patients.csv.gz"}
        | {"change_table": "synthetic_claims_payers.csv.gz"},
        {"id": "id", "time": "admitted", "stay_end": "discharged", "response": "cost", "entry": "entry_date"}
        | {"event_time": "end_date", "status": "status", "event": "dead", "change_time": "from_date"}
        | {"covariates": ["payer"], "method": "adaptive", "family": "cost", "time_unit": "days"}
        | {"grid": (11.4, 17.1, 25.6, 38.4), "slices": (360, 900, 1440), "response_label": "cost ($)"}
        | {"term_labels": {"Intercept": "Primary payer"}}
        | {"level_labels": {"payer=primary": "Medicare primary", "payer=secondary": "Medicare secondary"}},
    ),
}


class Examples:
    """Read once and shared: they hold nothing of any visitor's."""

    def __init__(self) -> None:
        self._memo, self._lock = Memo(len(EXAMPLES) + 1), threading.RLock()

    def data(self, key: str) -> Data:
        def read() -> Data:
            paths = {role: shipped("data") / name for role, name in EXAMPLES[key].files.items()}
            sources = {role: Upload(path.name, path, checksums.of_file(path)) for role, path in paths.items()}
            return Data(sources, example=key).read(silent)

        with self._lock:
            return self._memo.get(key, read)

    def first_fit(self) -> FittedModel:
        with self._lock:
            return self._memo.get("fit", self._kept_first_fit)

    def _kept_first_fit(self) -> FittedModel:
        """With all that the opening view asks of it, so that the first chart needs no compiled code."""
        data = self.data(FIRST)
        asked = EXAMPLES[FIRST].request

        def compute() -> FittedModel:
            shown = Shown(analyse(data.tables, asked), data, asked, asked.display)
            shown.presentation.warnings()
            exports.reading(shown.presentation, "groups")
            headline.of_groups(shown.presentation, shown.picked)
            return shown.fitted

        return saved_work.kept(saved_work.FIRST_FIT, str(data.checksums), compute)


def truth(example: str | None, fitted: FittedModel, query: Query) -> Truth | None:
    """The true curves, while the model is still one that the synthetic data were drawn from."""
    if example is None:
        return None
    drawn = EXAMPLES[example].request.data
    free = {name: getattr(drawn, name) for name in ("covariates", "sample_days", "sample_seed")}
    return true_curves(example, fitted, query) if replace(fitted.cohort.data, **free) == drawn else None
