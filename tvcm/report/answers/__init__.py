"""The list of answers, which the library, the command line, the report and the dashboard all go through."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tvcm.report.answers.answer import Answer

# Each is a module here that holds an `ANSWER`. Pages show them in this order. They are named and not imported, so that
# the command line's help can list them without loading pandas.
MODULES = (
    "summary",
    "estimates",
    "surface",
    "before_event",
    "against_survivors",
    "change",
    "onset",
    "compare",
    "compare_onsets",
    "average",
    "total",
    "spread",
    "baseline",
    "survivors",
    "observed",
    "predict",
    "attendance",
    "tests",
    "coverage",
    "cv",
    "freedom",
)


def listed() -> dict[str, "Answer"]:
    return {name: importlib.import_module(f"{__name__}.{name}").ANSWER for name in MODULES}
