"""A synthetic dialysis cohort: a score with a ceiling, a bowl in age, and for some a transplant."""

import numpy as np
import pandas as pd
from scipy import special

from tvcm.runtime.arrays import Floats

CEILING = 100
_ITEMS = 20  # of the score, each worth the same
_LIKENESS = 0.65  # the share of the variance between visits that is the person's own
_SPREAD = 0.55  # of a person's state, on the probit scale
_VISITS = 40
_YEAR = 365.25


def age_effect(age: Floats) -> Floats:
    """On the logit scale: flat until the mid-fifties, and then ever steeper."""
    return -0.0011 * np.maximum(age - 55, 0) ** 2


def transplant_effect(years: Floats) -> Floats:
    """On the logit scale: a dip after the operation, and a lasting gain within a year."""
    return np.where(years >= 0, 0.9 - 1.5 * np.exp(-np.maximum(years, 0) / 0.3), 0)


def simulate_dialysis(n: int = 1200, seed: int = 0) -> pd.DataFrame:
    """A row for each visit, about three a year. The young are likelier to get a transplant."""
    rng = np.random.default_rng(seed)
    age = rng.uniform(30, 88, n).round()
    life = 0.3 + rng.gamma(2.5, 2.2, n)
    followed = np.minimum(life, rng.uniform(6, 14, n))
    wait = np.where(rng.random(n) < special.expit((58 - age) / 12), 0.2 + rng.gamma(2, 0.9, n), np.inf)
    times = np.cumsum(rng.gamma(16, 1 / 48, (n, _VISITS)) * (np.arange(_VISITS) > 0), axis=1)
    who, visit = np.nonzero(times <= followed[:, None])
    t = times[who, visit]

    decline = 0.05 * t + 1.0 * np.maximum(1.5 - (life[who] - t), 0)
    mean = special.expit(1.6 - decline + age_effect(age[who]) + transplant_effect(t - wait[who]))
    own = np.sqrt(_LIKENESS) * rng.standard_normal(n)[who] + np.sqrt(1 - _LIKENESS) * rng.standard_normal(len(t))
    chance = special.ndtr(special.ndtri(mean) * np.hypot(1, _SPREAD) + _SPREAD * own)  # whose mean is `mean`

    start = np.datetime64("2008-01-01") + rng.integers(1461, size=n)

    def dates(years: Floats) -> np.ndarray:
        return start[who] + (years * _YEAR).astype(np.int64)

    is_transplanted = (wait <= followed)[who]
    return pd.DataFrame(
        {
            "id": who + 1,
            "date": dates(t),
            "function": rng.binomial(_ITEMS, chance) * (CEILING // _ITEMS),
            "age": age[who].astype(int),
            "transplant": pd.Series(dates(np.minimum(wait, followed)[who])).where(is_transplanted),
            "last_date": dates(followed[who]),
            "died": (life <= followed).astype(int)[who],
        }
    )
