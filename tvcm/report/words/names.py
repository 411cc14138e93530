"""The user's own words for the response, the terms, the event and the unit of time."""

import math
import re
from dataclasses import dataclass

from tvcm.analysis.fitted_model import FittedModel
from tvcm.analysis.prepared import PreparedCohort
from tvcm.cohort.subjects.clock import DAYS_IN
from tvcm.report.words.labels import Labels, without_wave
from tvcm.request.display import Display

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_DEATH = re.compile(r"(the )?(all.cause |\w+ )?death( (from|due to|of) .*)?|dying|mortality", re.IGNORECASE)
METHOD_NAMES = {"paper": "Paper's method", "corrected": "Corrected method", "adaptive": "Adaptive method"}


def number(value: float, digits: int = 3) -> str:
    """To a few significant digits, never in powers of ten at everyday sizes."""
    if not math.isfinite(value) or not value or not 1e-4 <= abs(value) < 1e12:
        return f"{value + 0.0:.{digits}g}".replace("-", "−")
    text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return (text.rstrip("0").rstrip(".") if "." in text else text).replace("-", "−")


def rounded(value: float) -> str:
    """To two significant digits, whole numbers too."""
    return number(float(f"{value:.2g}"), 2)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def percent(level: float) -> str:
    return f"{100 * level:.6g}%"


def symbol(place: int) -> str:
    return f"β{place + 1}".translate(_SUBSCRIPTS)


@dataclass(frozen=True)
class Names:
    response: str  # as measured
    modelled: str  # on the model's scale
    level: str  # what β₁ is: "mean log(y)", "log-odds of y"
    event: str  # fits "whose ... came at"
    the_event: str  # fits "before ..."
    unit: str
    per: str  # " per day" where the rows are the days of stays; else empty
    terms: dict[str, str]
    conditions: dict[str, str]  # for a term that is part of an interaction, such as " where age is 0"; else empty
    labels: Labels
    is_age: bool  # t and T are ages
    of_samples: bool  # each subject was measured once
    start: float  # of the axis of t: 0, or the youngest age at a visit

    @classmethod
    def of(cls, fitted: FittedModel, display: Display) -> "Names":
        return cls.of_model(fitted.cohort, display, fitted.link)

    @classmethod
    def of_model(cls, cohort: PreparedCohort, display: Display, link: str = "identity") -> "Names":
        data, labels = cohort.data, Labels.of(cohort, display)
        response = display.response_label or without_wave(data.response)
        scaled = response if data.response_scale == 1 else f"{response}/{data.response_scale:.12g}"
        forms = {None: "{}", "log": "log({})", "log1p": "log({} + 1)", "sqrt": "√({})"}
        if scaled.endswith(")"):  # a unit, which would give brackets within brackets
            forms |= {"log": "log of {}", "sqrt": "square root of {}"}
        linked = {"identity": "", "logit": f"log-odds of {scaled}", "log": f"log of mean {scaled}"}[link]
        if cohort.bounds and linked:
            linked = f"logit of mean {response}"
        return cls(
            response=response,
            modelled=linked or forms[data.transform].format(scaled),
            level=linked or f"mean {forms[data.transform].format(scaled)}",
            event=display.event_label or "event",
            the_event=display.event_label or "the event",
            unit=cohort.time_unit or "",
            per=" per day" * bool(cohort.day),
            terms={term.name: labels.term(term) for term in cohort.terms},
            conditions={term.name: labels.condition(term) for term in cohort.terms},
            labels=labels,
            is_age=data.time_scale == "age",
            of_samples=cohort.of_single_samples,
            start=cohort.origin,
        )

    @property
    def is_death(self) -> bool:
        return bool(_DEATH.fullmatch(self.event))

    @property
    def clock(self) -> str:
        return "age" if self.is_age else "time since entry"

    @property
    def when(self) -> str:
        """What T is, in "at about that ..."."""
        return "age" if self.is_age else "time"

    @property
    def whole_course(self) -> str:
        return "over all the ages observed" if self.is_age else "over the whole time from entry"

    def moment(self, t: float, digits: int = 4) -> str:
        """A value of t or T. Fits "event-free at ..."."""
        if not self.is_age:
            return self.duration(t, digits)
        return f"age {number(t, digits) if self.unit == 'years' else self.time(t, digits)}"

    def followed(self, lived: float) -> str:
        """Who can be in a pool over this window. Fits "the 118 ..."."""
        if self.of_samples:
            return "who were each measured once"
        if self.is_age:
            return f"whose last {self.length(lived).removeprefix('1 ')} fell within the ages observed"
        return f"who were followed for at least {self.length(lived)}"

    def say(self, key: object) -> str:
        """A table's `term`, in the user's names."""
        return self.labels.say(str(key))

    def term(self, name: str) -> str:
        """Its label. An intercept that describes nobody says so."""
        zeros = self.labels.unseen_zeros if name == "Intercept" else []
        return self.terms[name] + f" where {' and '.join(map(self.labels.at_base, zeros))}" * bool(zeros)

    def curve(self, name: str) -> str:
        """A term's label with its symbol beside it; a profile's name."""
        return f"{self.term(name)} · {symbol(list(self.terms).index(name))}" if name in self.terms else self.say(name)

    def time(self, value: float, digits: int = 4) -> str:
        text = number(value, digits)
        return f"{text} {self.unit.removesuffix('s') if text == '1' else self.unit}".strip()

    def duration(self, value: float, digits: int = 4) -> str:
        """For sentences, where a bare number would puzzle."""
        text = self.time(value, digits)
        return text if self.unit else f"{text} time unit{'s' * (text != '1')}"

    def spoken(self, value: float) -> str:
        """A length of time in the unit that a person would say it in."""
        if not self.unit:
            return self.duration(float(f"{value:.2g}"), 2)
        days = value * DAYS_IN[self.unit]
        unit = "years" if days > 540 else "months" if days > 30.2 else "days"
        text = rounded(days / DAYS_IN[unit])
        return f"{text} {unit.removesuffix('s') if text == '1' else unit}"

    def length(self, value: float) -> str:
        """A window, which is spoken in another unit only if that is all but exact: 400 days are not 13 months."""
        said = self.spoken(value)
        size, _, unit = said.partition(" ")
        factor = DAYS_IN[unit.removesuffix("s") + "s"] / DAYS_IN[self.unit] if self.unit else 1
        is_exact = math.isclose(float(size.replace(",", "")) * factor, value, rel_tol=0.004)
        return said if is_exact else self.duration(value)

    def axis(self, before_event: bool = False) -> str:
        words = f"Time before {self.the_event}" if before_event else capital(self.clock)
        return f"{words} ({self.unit})" if self.unit else words

    @property
    def survivors(self) -> str:
        """Whoever has not had another kind of event is no survivor to a clinician."""
        return "survivors" if self.is_death else "those still event-free"

    def group(self, event_time: float) -> str:
        return f"{capital(self.event)} at {self.event_time(event_time)}"

    def event_time(self, value: float) -> str:
        return self.moment(value) if self.is_age else f"{'' if self.unit else 'T = '}{self.time(value)}"
