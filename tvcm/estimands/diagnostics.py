"""What the checks can find, as values. `report/words/cautions.py` has the words for each."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from tvcm.request.notes import Remedy, Severity


@dataclass(frozen=True)
class Diagnostic:
    severity: ClassVar[Severity] = "caution"


@dataclass(frozen=True)
class Remark(Diagnostic):
    severity: ClassVar[Severity] = "remark"


# Of a fit


@dataclass(frozen=True)
class DataWarning(Diagnostic):
    text: str  # from the reading of the cohort
    remedies: tuple[Remedy, ...] = field(default=(), compare=False)


@dataclass(frozen=True)
class NotConverged(Diagnostic):
    pass


@dataclass(frozen=True)
class WildValue(Diagnostic):
    is_largest: bool


@dataclass(frozen=True)
class Separation(Diagnostic):
    is_binary: bool


@dataclass(frozen=True)
class PiledUp(Diagnostic):
    value: float  # an end of the response's range
    share: float  # of the rows
    is_ceiling: bool
    bounds: tuple[float, float] | None  # if the data leave little doubt of them


@dataclass(frozen=True)
class FewWeights(Diagnostic):
    group: str
    subjects: int
    effective: float
    is_withheld: bool


@dataclass(frozen=True)
class FewClusters(Diagnostic):
    term: str
    df: float


@dataclass(frozen=True)
class GridOffScale(Diagnostic):
    grid: tuple[float, ...]
    span: float  # of the data
    usual: tuple[float, float]  # the ends of the default grid


@dataclass(frozen=True)
class AllButConstant(Diagnostic):
    bandwidth: float


@dataclass(frozen=True)
class BestAtEndOfGrid(Diagnostic):
    bandwidth: float
    is_smallest: bool
    extended: tuple[float, ...]


@dataclass(frozen=True)
class WindowsWidened(Diagnostic):
    share: float  # of the visits


@dataclass(frozen=True)
class NoSlopes(Diagnostic):
    pass


@dataclass(frozen=True)
class FewVisitTimes(Diagnostic):
    times: int
    fell_back: float  # the share of points


@dataclass(frozen=True)
class InformativeAttendance(Diagnostic):
    log_ratios: tuple[tuple[str, float], ...]  # by check, for a last value one standard deviation higher
    is_corrected: bool  # by random effects
    could_be_corrected: bool


@dataclass(frozen=True)
class InformativeCensoring(Diagnostic):
    log_ratio: float  # of the hazard, for a last value one standard deviation higher
    is_corrected: bool  # by imputation
    could_be_corrected: bool


@dataclass(frozen=True)
class CensoredOutliers(Diagnostic):
    subjects: tuple[Any, ...]  # their ids, which are for the analyst alone


@dataclass(frozen=True)
class Departure:
    """In the response's own units."""

    group: str  # empty for everyone
    edge: str  # "entry" or "event"
    distance: float  # from that edge
    observed: float
    fitted: float
    subjects: int


@dataclass(frozen=True)
class Misfit(Diagnostic):
    departures: tuple[Departure, ...]
    given_earlier_values: bool  # else the fitted means are the curve's


@dataclass(frozen=True)
class Influential(Diagnostic):
    subject: Any  # their id, which is for the analyst alone
    curve: str
    time: float
    time_to_event: float
    standard_errors: float


@dataclass(frozen=True)
class InOtherFit(Diagnostic):
    """Found in a further fit or reading that the result needed."""

    which: Literal["survivors", "controls", "censored", "corrected"]
    found: Diagnostic


# Of a result


@dataclass(frozen=True)
class OutsideCovariate(Diagnostic):
    covariate: str


@dataclass(frozen=True)
class ChosenFor(Diagnostic):
    clock: str


@dataclass(frozen=True)
class OutsideEvents(Diagnostic):
    first: float
    last: float


@dataclass(frozen=True)
class BeyondHorizon(Diagnostic):
    horizon: float  # of the imputation


@dataclass(frozen=True)
class SurvivorsNotImputed(Diagnostic):
    log_ratio: float  # as in `InformativeCensoring`


@dataclass(frozen=True)
class OfCompleteCases(Remark):
    pass


@dataclass(frozen=True)
class LeftOut(Remark):
    lived: float
    eligible: int
    counts: tuple[tuple[str, int], ...]  # by curve; with no name where all curves share one pool
    needs_controls: bool


@dataclass(frozen=True)
class FellBack(Remark):
    share: float  # of the points that are drawn


@dataclass(frozen=True)
class Blurred(Diagnostic):
    bandwidth: float


@dataclass(frozen=True)
class Flattened(Diagnostic):
    what: Literal["change", "onset", "level"]
    term: str
    own: float  # NaN where the paper's method finds no bend
    estimate: float  # of the adaptive fit
    lower: float
    upper: float
    kind: Any  # their `Measure`


@dataclass(frozen=True)
class PartOfWindow(Remark):
    spans: tuple[tuple[str, float, float], ...]  # curve, from, to


@dataclass(frozen=True)
class BendAtEnd(Diagnostic):
    term: str


@dataclass(frozen=True)
class BendEases(Diagnostic):
    term: str


@dataclass(frozen=True)
class NotTwoPieces(Diagnostic):
    term: str


@dataclass(frozen=True)
class BendMoves(Diagnostic):
    term: str
    window: float  # a shorter one
    onset: float  # in it


@dataclass(frozen=True)
class BendMovedEarlier(Diagnostic):
    pass


@dataclass(frozen=True)
class BendBlurred(Diagnostic):
    bandwidth: float


@dataclass(frozen=True)
class UnseenBeforeEvent(Remark):
    length: float


@dataclass(frozen=True)
class DifferentPeople(Remark):
    pass


@dataclass(frozen=True)
class InComparison(Diagnostic):
    """What holds for some of the compared measurements. Each is named, with any numbers of its own."""

    what: Literal[
        "not fitted", "ends early", "left out", "bend at end", "not two pieces", "bend moves", "blurred", "more"
    ]
    measurements: tuple[tuple[str, tuple[float, ...]], ...]


@dataclass(frozen=True)
class OfMeasurement(Diagnostic):
    measurements: tuple[str, ...]
    found: Diagnostic
