"""A synthetic ageing panel: people enter at 65 to 85, and take several tests about once a year."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tvcm.runtime.arrays import Floats

_YOUNGEST, _OLDEST = 65, 85  # at entry
_HAZARD_AT_65, _GOMPERTZ = 0.018, 0.1  # per year
_MOST_VISITS = 24


class Course(NamedTuple):
    """Straight in age, with a further straight fall over the last years of life."""

    at_75: float
    sd: float  # the unit of the rest
    ageing: float  # per year
    onset: float  # years before death, on average
    fall: float  # per year from then on

    def mean(self, age: Floats, left: Floats, onset: Floats) -> Floats:
        return self.ageing * (age - 75) + self.fall * np.maximum(onset - left, 0)


TESTS = {
    "Processing speed": Course(45, 9, -0.04, 4.5, -0.22),
    "Memory": Course(50, 8, -0.03, 3, -0.3),
    "Grip strength": Course(30, 6, -0.05, 2, -0.35),
    "Weight": Course(74, 11, -0.01, 1, -0.6),
    "Vocabulary": Course(55, 7, 0, 0, 0),
}


def simulate_ageing(n: int, seed: int) -> pd.DataFrame:
    """A name-and-value table, with a row for each test at each visit. Follow-up stops after 12 to 18 years."""
    rng = np.random.default_rng(seed)
    entry = rng.uniform(_YOUNGEST, _OLDEST, n)
    hazard = _HAZARD_AT_65 * np.exp(_GOMPERTZ * (entry - 65))
    death = entry + np.log1p(_GOMPERTZ * rng.exponential(size=n) / hazard) / _GOMPERTZ
    end = np.minimum(death, entry + rng.uniform(12, 18, n))
    waits = np.hstack([np.zeros((n, 1)), rng.gamma(25, 1 / 25, (n, _MOST_VISITS - 1))])
    ages = entry[:, None] + waits.cumsum(axis=1)
    who, visit = np.nonzero(ages <= end[:, None])
    age, frailty = ages[who, visit], rng.standard_normal(n)
    visits = pd.DataFrame({"id": who + 1, "age": age, "last_age": end[who], "died": (death <= end)[who] * 1})

    def scores(test: Course) -> Floats:
        level, slope = 0.5 * frailty + rng.normal(0, 0.7, n), rng.normal(0, 0.02, n)
        onset = test.onset * rng.gamma(25, 1 / 25, n)
        own = level[who] + slope[who] * (age - entry[who]) + rng.normal(0, 0.3, len(who))
        return test.at_75 + test.sd * (test.mean(age, death[who] - age, onset[who]) + own)

    tests = pd.concat(visits.assign(test=name, score=scores(test)) for name, test in TESTS.items())
    return tests.sort_index(kind="stable", ignore_index=True).round({"age": 2, "last_age": 2, "score": 1})
