"""Synthetic cohorts for the benchmarks."""

import numpy as np
import pandas as pd

import tvcm
from tvcm.simulation.claims import truth

SIMULATED = {"id": "id", "time": "time", "response": "y", "event_time": "end", "status": "died"}
PAPER = {**SIMULATED, "covariates": ["x2", "x3"], "grid": 1.2 ** np.arange(-10, 11)}
PAPER_SLICES = (8, 12, 16)
REGISTRY = {**SIMULATED, "covariates": ["secondary"], "grid": (7.6, 11.4, 17.1)}
REGISTRY_SLICES = (360, 900, 1440)

# The share of subjects with the indicator, and the range of the day on which it ends.
_FOR_LIFE = (5000, 5001)
_SECONDARY = {
    "secondary": (0.25, 90, 4200),
    "fixed": (0.25, *_FOR_LIFE),
    "early": (0.1, 0, 2000),
    "rare": (0.01, *_FOR_LIFE),
    "ten": (0.25, *_FOR_LIFE),
}
_FURTHER = [f"x{k}" for k in range(2, 11)]


def ten_terms():
    frame = tvcm.simulate(4000)
    extra = {f"x{k}": np.random.default_rng(k).standard_normal(len(frame)) for k in range(4, 11)}
    return frame.assign(**extra), {**PAPER, "covariates": ["x2", "x3", *extra]}


def registry_options(covariates="secondary"):
    """The options of `tvcm.fit` for `registry(..., covariates=covariates)`."""
    return {**REGISTRY, "covariates": ["secondary", *(_FURTHER if covariates == "ten" else ())]}


def registry(share_of_days, subjects=42_253, seed=0, covariates="secondary"):
    """The size of the paper's application: deaths up to day 4,200, 34.6 months on average, a row for each kept day.

    `covariates` says who has the indicator `secondary`, and when:

        secondary   a quarter of the subjects, from entry until a day between 90 and 4,200
        fixed       a quarter, for life
        early       a tenth, from entry until a day between 0 and 2,000
        rare        one in a hundred, for life
        ten         as `fixed`, beside five measurements and four indicators, all fixed for life and without effect
    """
    rng = np.random.default_rng(seed)
    end = np.ceil(-1180 * np.log1p(rng.random(subjects) * np.expm1(-4200 / 1180))).astype(np.int32)
    share, earliest, latest = _SECONDARY[covariates]
    primary_from = np.where(rng.random(subjects) < share, rng.integers(earliest, latest, subjects), 0)
    frailty = rng.gamma(4, 1 / 4, subjects)
    parts = []
    for ids in np.array_split(np.arange(subjects, dtype=np.int32), 50):
        subject = np.repeat(ids, end[ids] + 1)
        day = np.concatenate([np.arange(last + 1, dtype=np.int32) for last in end[ids]])
        kept = rng.random(len(day)) < share_of_days
        subject, day = subject[kept], day[kept]
        secondary = day < primary_from[subject]
        in_hospital = rng.random(len(day)) < frailty[subject] * truth(day, end[subject] - day, secondary) / 1.2
        y = (in_hospital * rng.gamma(16, 1.2 / 16, len(day))).round(3)
        columns = {"id": subject, "time": day, "y": y, "secondary": secondary.astype(np.int8), "end": end[subject]}
        parts.append(pd.DataFrame(columns).assign(died=np.int8(1)))
    frame = pd.concat(parts, ignore_index=True)
    for k, name in enumerate(_FURTHER if covariates == "ten" else ()):
        values = rng.standard_normal(subjects).round(2) if k < 5 else (rng.random(subjects) < 0.4).astype(np.int8)
        frame[name] = values[frame["id"]]
    return frame


def in_dollars(frame):
    """The registry's y is log(cost/1000 + 1)."""
    return frame.assign(y=1000 * np.expm1(frame["y"]))


def save_stays(folder):
    """Every day of the registry with the early-ending covariate, as files: runs of days in hospital are stays.

    Returns the arguments of `tvcm.fit`.
    """
    days = registry(1, covariates="early")
    first = days[days["time"] == 0]
    first[["id", "end", "died"]].to_csv(folder / "subjects.csv", index=False)
    changes = (days["secondary"].diff() != 0) | (days["time"] == 0)
    days.loc[changes, ["id", "time", "secondary"]].to_csv(folder / "payers.csv", index=False)
    billed = in_dollars(days[days["y"] > 0])
    stay = ((billed["time"].diff() != 1) | (billed["id"].diff() != 0)).cumsum()
    stays = billed.groupby(stay).agg(id=("id", "first"), time=("time", "first"), last=("time", "last"), y=("y", "sum"))
    stays.round().to_csv(folder / "stays.csv", index=False)
    files = {"visits": "stays.csv", "subject_table": "subjects.csv", "change_table": "payers.csv"}
    options = {**SIMULATED, "covariates": ["secondary"], "stay_end": "last", "change_time": "time"}
    return {**options, **{role: folder / name for role, name in files.items()}, "recorded_unit": "days"}


def biobank(people, proteins, rise=0.08):
    """One sample from each person, of whom an eighth die. Every tenth protein gains `rise` a year, for ten years."""
    rng = np.random.default_rng(0)
    life, followed = rng.exponential(100, people), rng.uniform(12, 15, people)
    values = rng.standard_normal((proteins, people)).T
    values[:, ::10] += rise * np.maximum(10 - life, 0)[:, None]
    frame = pd.DataFrame(values, columns=[f"protein_{k}" for k in range(proteins)], copy=False)
    roles = {"id": range(people), "time": 0.0, "end": np.minimum(life, followed), "died": (life < followed) * 1}
    return pd.concat([pd.DataFrame(roles), frame], axis=1)
