"""Synthetic hospital claims of people with kidney failure. No real person's data went into them.

A stay lasts one to eight days and costs the same on each. The chance of being in hospital on a day is set so that
the mean of log(y/1000 + 1), with y the day's cost in dollars, is exactly `truth`.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

_FIRST_ENTRY = np.datetime64("2007-01-01")
_STUDY_END = np.datetime64("2013-06-30")
_PERIOD = 8  # days; no stay is longer
_SECONDARY_SHARE = 0.2
_LOG_COST = 1.2  # the mean of log(y/1000 + 1) on a day in hospital
_SHAPE = 16  # of that logarithm's gamma distribution


@dataclass(frozen=True)
class Claims:
    stays: pd.DataFrame  # id, admitted, discharged, cost
    patients: pd.DataFrame  # id, entry_date, end_date, status, age, sex, diabetes
    payers: pd.DataFrame  # id, from_date, payer

    def save(self, folder: Path) -> None:
        for name, table in (("stays", self.stays), ("patients", self.patients), ("payers", self.payers)):
            # Without a time stamp the same seed gives the same file.
            path = folder / f"synthetic_claims_{name}.csv.gz"
            table.to_csv(path, index=False, compression={"method": "gzip", "mtime": 0})


def truth(time: ArrayLike, time_to_event: ArrayLike, secondary: ArrayLike = False) -> NDArray[np.float64]:
    """E log(y/1000 + 1) at these days since entry and before death, with Medicare as primary or secondary payer."""
    early = 0.22 * np.exp(-np.asarray(time, dtype=float) / 25)
    late = 0.45 * np.clip(1 - np.asarray(time_to_event, dtype=float) / 150, 0, None) ** 2
    return (0.05 + early + late) * np.where(secondary, _SECONDARY_SHARE, 1.0)


def mean_cost(time: ArrayLike, time_to_event: ArrayLike, secondary: ArrayLike = False) -> NDArray[np.float64]:
    """E y, in dollars a day: the chance of being in hospital, times the mean cost of a day there."""
    return truth(time, time_to_event, secondary) / _LOG_COST * 1000 * ((1 - _LOG_COST / _SHAPE) ** -_SHAPE - 1)


def simulate_claims(n: int = 7000, seed: int = 0) -> Claims:
    """Stays, patients and dated changes of payer for `n` people who start dialysis in 2007."""
    random = np.random.default_rng(seed)
    entry = _FIRST_ENTRY + random.integers(365, size=n)
    death = (10 + random.gamma(1.3, 560, n)).round().astype(int)
    end = np.minimum(death, (_STUDY_END - entry).astype(int))
    starts_secondary = random.random(n) < 0.35
    primary_from = np.where(starts_secondary, random.integers(120, 3000, n), 0)

    subject, first, last = _stays(random, death, end, primary_from)
    daily_cost = 1000 * np.expm1(random.gamma(_SHAPE, _LOG_COST / _SHAPE, len(subject)))
    ids = np.arange(1, n + 1)
    stays = {
        "id": ids[subject],
        "admitted": entry[subject] + first,
        "discharged": entry[subject] + last,
        "cost": (daily_cost * (last - first + 1)).round(-1).astype(int),
    }
    patients = {
        "id": ids,
        "entry_date": entry,
        "end_date": entry + end,
        "status": np.where(death == end, "dead", "alive"),
        "age": 65 + random.binomial(30, 0.35, n),
        "sex": random.choice(["female", "male"], n),
        "diabetes": random.choice(["no", "yes"], n),
    }
    switches = starts_secondary & (primary_from <= end)
    payers = pd.concat(
        [
            pd.DataFrame({"id": ids, "from_date": entry, "payer": np.where(starts_secondary, "secondary", "primary")}),
            pd.DataFrame({"id": ids, "from_date": entry + primary_from, "payer": "primary"})[switches],
        ]
    )
    return Claims(
        pd.DataFrame(stays), pd.DataFrame(patients), payers.sort_values(["id", "from_date"], ignore_index=True)
    )


def _stays(
    random: np.random.Generator, death: NDArray[np.int64], end: NDArray[np.int64], primary_from: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
    """Each stay's subject, first day and last day."""
    subject = np.repeat(np.arange(len(end)), end + 1)
    day = np.concatenate([np.arange(last + 1) for last in end])
    chance = truth(day, death[subject] - day, day < primary_from[subject]) / _LOG_COST
    # The days of a period share one uniform draw. That joins them into stays and leaves each day's chance exact.
    new_period = ((day + random.integers(_PERIOD, size=len(end))[subject]) % _PERIOD == 0) | (day == 0)
    in_hospital = random.random(new_period.sum())[np.cumsum(new_period) - 1] < chance
    continues = np.append(False, in_hospital[1:] & in_hospital[:-1]) & ~new_period
    admitted = in_hospital & ~continues
    discharged = in_hospital & ~np.append(continues[1:], False)
    return subject[admitted], day[admitted], day[discharged]
