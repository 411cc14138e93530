"""The rail's settings, with their labels and help."""

from dataclasses import dataclass
from typing import Literal

from tvcm.report.words.names import METHOD_NAMES

Kind = Literal["column", "choice", "several", "tags", "number", "text", "switch"]

_UNITS = tuple((unit, unit) for unit in ("days", "weeks", "months", "years"))
METHOD_CHOICES = tuple((method, METHOD_NAMES[method]) for method in ("adaptive", "paper", "corrected"))
EFFECT_CHOICES = (
    ("surface", "Changes with both times"),
    ("time", "Changes with time since entry"),
    ("time_to_event", "Changes with time before the event"),
    ("constant", "Constant"),
)


@dataclass(frozen=True)
class Field:
    name: str
    kind: Kind
    label: str
    help: str
    empty: str = ""  # what no value means; a field without this needs one
    choices: tuple[tuple[str, str], ...] = ()


ROLES = (
    Field("id", "column", "Subject id", "Tells people apart."),
    Field("time", "column", "Visit time", "Time since entry, or the date. For stays, the first day."),
    Field("event_time", "column", "Event time", "When the event happened, or follow-up ended."),
    Field("status", "column", "Status", "Says who had the event.", "None: no event time means censored"),
    Field("event", "several", "Status that means the event", "Everyone else is censored and left out.", "Choose"),
    Field("recorded_unit", "choice", "Times are recorded in", "For times that are numbers.", "Not stated", _UNITS),
    Field(
        "time_unit",
        "choice",
        "Show times in",
        "The unit of axes and bandwidths.",
        "As recorded; days for dates",
        _UNITS,
    ),
    Field(
        "keep",
        "tags",
        "Keep only rows where",
        "Rules such as test=Weight or age>=65. Press Enter after each.",
        "Every row",
    ),
)
SHAPES = (
    Field("entry", "column", "Entry date", "Time is counted from here.", "None: time 0, or the first dated visit"),
    Field(
        "stay_end",
        "column",
        "Last day of a stay",
        "Spreads each stay's total over its days. Other days are zero.",
        "None: rows are visits",
    ),
    Field(
        "sample_days",
        "number",
        "Share of days to keep",
        "For stays. 0.05 fits a random 5% of days, faster.",
        "Every day",
    ),
    Field("sample_seed", "number", "Seed of that sample", "The same seed keeps the same days.", "0"),
    Field(
        "change_time", "column", "Time of a change", "In the table of changes. A value holds until the next.", "None"
    ),
    Field(
        "interval_start",
        "column",
        "Start of an interval",
        "For an event table in start-stop form.",
        "None, or detected",
    ),
    Field(
        "date_order",
        "choice",
        "Order of dates",
        "Needed only if 03/04 could be March or April.",
        "From the data",
        (("dmy", "Day first"), ("mdy", "Month first")),
    ),
    Field(
        "decimal",
        "choice",
        "Decimal mark",
        "Needed only if 1,234 could be read both ways.",
        "From the data",
        ((".", "Point: 1.5"), (",", "Comma: 1,5")),
    ),
    Field(
        "missing",
        "tags",
        "Codes for a missing value",
        "Such as -99, or bili=-99 for one column. NA and . are known.",
        "None more",
    ),
    Field(
        "detection_limit",
        "choice",
        "Values such as <5",
        "Results below or above what a laboratory can detect.",
        "None: ask if there are any",
        (("half", "Half the limit: <5 is 2.5"), ("limit", "The limit: <5 is 5")),
    ),
    Field("match_case", "switch", "Letter case matters", "Keeps the categories Aa and AA apart."),
)
MODEL = (
    Field("response", "column", "Response", "The measurement to follow over time."),
    Field(
        "family",
        "choice",
        "Kind of response",
        "Guessed from its values. For the adaptive method.",
        "",
        (
            ("gaussian", "A measurement (Gaussian)"),
            ("binary", "Yes or no (binary, logit)"),
            ("count", "A count (log)"),
            ("cost", "A cost: skewed, zeros allowed (log)"),
        ),
    ),
    Field(
        "transform",
        "choice",
        "Transform",
        "For a measurement. A log suits skewed values.",
        "None",
        (("log", "log(y)"), ("log1p", "log(y + 1)"), ("sqrt", "Square root")),
    ),
    Field(
        "response_scale", "number", "Divide the response by", "Before the transform: 1000 gives log(y/1000 + 1).", "1"
    ),
    Field(
        "covariates",
        "several",
        "Covariates",
        "The first with a few groups is drawn as groups.",
        "None: the mean alone",
    ),
    Field("interactions", "several", "Interactions", "Lets one covariate's effect depend on another.", "None"),
    Field("categorical", "several", "Numbers that are categories", "Such as a stage coded 1 to 4.", "None"),
    Field(
        "reference",
        "several",
        "Reference levels",
        "The level that a category's others are compared with.",
        "The first in sorted order",
    ),
)
SMOOTHING = (
    Field(
        "method",
        "choice",
        "Method",
        "The adaptive method follows sharp changes and needs no tuning. Editing the grid, the folds or γ selects "
        "the paper's.",
        "",
        METHOD_CHOICES,
    ),
    Field(
        "correlation",
        "choice",
        "How people differ",
        "The adaptive method's working correlation. Individual courses allow for the sick dropping out or coming more often.",
        "Individual courses; a level for stays",
        (("individual", "Individual courses"), ("exchangeable", "In their level alone (exchangeable)")),
    ),
    Field(
        "grid",
        "text",
        "Bandwidth grid",
        "The window widths to try: a list such as 100, 200, 400, or a range such as 100 to 1000.",
        "From the data",
    ),
    Field("folds", "number", "Folds", "Subjects are split this many ways to score each bandwidth.", "5"),
    Field(
        "gamma",
        "number",
        "Undersmoothing exponent γ",
        "The paper's method shrinks the chosen bandwidth by n^(−γ), for less bias and more noise.",
        "0.05",
    ),
    Field("level", "number", "Confidence level", "Of intervals and bands. It applies at once.", "0.95"),
    Field(
        "bandwidth",
        "number",
        "Fixed bandwidth",
        "Used as given, in the unit shown. It turns off the grid, the folds and γ.",
        "None: search the grid",
    ),
    Field("seed", "number", "Seed of the folds", "The same seed gives the same split.", "0"),
    Field("exact", "switch", "Exact sums only", "Forbids the binned shortcut in large searches. Slower."),
)
STEPS = {"data": ROLES + SHAPES, "model": MODEL, "smoothing": SMOOTHING}
FIELDS = {field.name: field for step in STEPS.values() for field in step}
