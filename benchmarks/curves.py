"""Bounded scores, curves in age, second clocks and differences in onset, against known truths and beside mgcv."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import tvcm
from benchmarks import peers
from benchmarks.adaptive import main, replicated
from tests.synthetic import curves, people
from tests.synthetic.truths import MODEL

ADAPTIVE = MODEL | {"method": "adaptive"}
AGES = np.linspace(52, 88, 19)
SINCE = np.array([0, 0.1, 0.25, 0.5, 1, 1.5, 2, 3, 4])
LIVED = 4
SCHEDULES = (("regular", 400), ("waves", 400), ("regular", 80))


def _held(table, truth, prefix=""):
    """NaN where the estimate is withheld."""
    inside = (table[f"{prefix}lower"] <= truth) & (truth <= table[f"{prefix}upper"])
    return inside.astype(float).where(table["supported"]).to_numpy()


def _coverage(held):
    by_point = np.nanmean(held[:, np.isfinite(held).mean(axis=0) > 0.5], axis=0)
    return f"coverage {np.nanmean(held):.3f} (least {by_point.min():.2f}; {np.isnan(held).mean():.0%} withheld)"


def score(arguments):
    """The mean score of both groups, by the bounded family and by the Gaussian."""
    t, s = people.POINTS
    course = curves.Score()
    truth = np.concatenate([course.truth(t, s, group) for group in (0, 1)])
    for schedule, n in SCHEDULES:

        def one(seed, schedule=schedule, n=n):
            frame = course.cohort(n, seed, schedule)
            found = [np.full(len(truth), (frame["y"] == 30).mean())]
            for family in ({"family": "bounded", "bounds": (0, 30)}, {}):
                fit = tvcm.fit(frame, **ADAPTIVE, **family)
                table = fit.at(t, s, profiles=[{"group": 0}, {"group": 1}], scale="response")
                found += [_held(table, truth), table["estimate"].where(table["supported"]) - truth, table["upper"] > 30]
            return np.array(found)

        ceiling, *found = np.array(replicated(one, arguments.cohorts)).transpose(1, 0, 2)
        for name, (held, errors, above) in (("bounded", found[:3]), ("gaussian", found[3:])):
            print(
                f"score, {schedule}, {n}, {ceiling.mean():.0%} at the ceiling, {name}: {_coverage(held)}, RMSE "
                f"{np.sqrt(np.nanmean(errors**2)):.3f}, {above.mean():.0%} of intervals pass the ceiling",
                flush=True,
            )


def _of_curve(table, truth):
    band = _held(table, truth, "band_")
    errors = table["estimate"].where(table["supported"]) - truth
    return np.array([_held(table, truth), errors, 0 * truth + (band != 0).all(), table["p_value"] < 0.05])


def _report(label, found):
    held, errors, band, rejected = found[:4]
    print(
        f"{label}: {_coverage(held)}, band {band.mean():.2f}, RMSE {np.sqrt(np.nanmean(errors**2)):.4f}, test rejects "
        f"{rejected.mean():.2f}",
        flush=True,
    )


def age(arguments):
    """Against the median age. mgcv has the same surfaces and a random level for each subject."""
    designs = [(shape, *SCHEDULES[0]) for shape in curves.AGES] + [("bowl", *one) for one in SCHEDULES[1:]]
    for shape, schedule, n in designs:

        def one(seed, shape=shape, schedule=schedule, n=n):
            frame = curves.with_age(people.cohort(people.Decline(), n, seed, schedule), shape, seed)
            fit = tvcm.fit(frame, **ADAPTIVE | {"covariates": ["group", "age"]}, effects={"age": "smooth"})
            median = np.sort(frame["age"])[(len(frame) - 1) // 2]
            truth = curves.AGES[shape](AGES) - curves.AGES[shape](median)
            peer = None
            if shape in ("bowl", "wave") and (schedule, n) == SCHEDULES[0]:  # mgcv takes seconds a cohort
                with tempfile.TemporaryDirectory() as folder:
                    peer = peers.mgcv_age(frame, np.append(median, AGES), Path(folder))
            errors = np.nan * truth if peer is None else peer[1:] - peer[0] - truth
            return np.vstack([_of_curve(fit.effect("age", AGES), truth), errors])

        found = np.array(replicated(one, arguments.cohorts)).transpose(1, 0, 2)
        _report(f"age, {shape}, {schedule}, {n}", found)
        own, peer = (np.sqrt(np.mean(errors[np.isfinite(found[1])] ** 2)) for errors in found[[1, 4]])
        print(f"  mgcv: RMSE {peer:.4f}, so {own / peer:.2f} × mgcv's" if np.isfinite(peer) else "  mgcv: not run")


def clock(arguments):
    designs = [(shape, *SCHEDULES[0]) for shape in curves.CLOCKS] + [("recovery", *one) for one in SCHEDULES[1:]]
    for shape, schedule, n in designs:

        def one(seed, shape=shape, schedule=schedule, n=n):
            frame = curves.with_transplant(people.cohort(people.Decline(), n, seed, schedule), shape, seed)
            fit = tvcm.fit(frame, **ADAPTIVE, since=["transplant"])
            return _of_curve(fit.effect("transplant", SINCE), curves.CLOCKS[shape](SINCE))

        _report(f"clock, {shape}, {schedule}, {n}", np.array(replicated(one, arguments.cohorts)).transpose(1, 0, 2))

    def yes_or_no(seed):
        frame = people.cohort(people.Ageing(), 600, seed)
        effect = curves.with_transplant(frame.assign(y=0.0), "recovery", seed)
        rng = np.random.default_rng([7, seed])
        proneness = 0.6 * rng.standard_normal(600)[frame["id"]] + 0.8 * rng.standard_normal(len(frame))
        chance = special.expit(-1 + 2 * np.exp(frame["time"] - frame["end"]) + effect["y"])
        fit = tvcm.fit(
            effect.assign(y=special.ndtr(proneness) < chance), **ADAPTIVE, family="binary", since="transplant"
        )
        return _of_curve(fit.effect("transplant", SINCE), curves.CLOCKS["recovery"](SINCE))

    _report("clock, recovery, yes or no, 600", np.array(replicated(yes_or_no, arguments.cohorts)).transpose(1, 0, 2))


def _report_onsets(label, rows, truth, cohorts):
    shown = pd.concat(rows).query("supported")
    held = (shown["lower"] <= truth) & (truth <= shown["upper"])
    print(
        f"{label}: truth {truth:.2f}, mean {shown['estimate'].mean():.2f}, SD {shown['estimate'].std():.2f}, width "
        f"{(shown['upper'] - shown['lower']).mean():.2f}, coverage {held.mean():.2f}, told apart "
        f"{(shown['p_value'] < 0.05).sum() / cohorts:.2f}, withheld {1 - len(shown) / cohorts:.2f}",
        flush=True,
    )


def onsets(arguments):
    """Group 1's onset minus group 0's."""
    for means in ((1.5, 1.5), (1.5, 2.0), (1.2, 2.4)):
        for schedule, n in (("regular", 600), ("waves", 600), ("regular", 150)):
            course = curves.Onsets(means)

            def one(seed, course=course, schedule=schedule, n=n):
                fit = tvcm.fit(people.cohort(course, n, seed, schedule), **ADAPTIVE)
                return fit.onset_difference(LIVED, profiles={"group": 1}, versus={"group": 0})

            truth = course.bend(1, LIVED) - course.bend(0, LIVED)
            label = f"onsets {means}, {schedule}, {n}"
            _report_onsets(label, replicated(one, arguments.cohorts), truth, arguments.cohorts)


def order(arguments):
    """Two markers in the same 600 people, beside the rule that their own intervals must not overlap."""
    for means in ((1.5, 1.5), (1.8, 1.5)):

        def one(seed, means=means):
            fit = tvcm.fit(curves.two_markers(means, 600, seed), **ADAPTIVE, compare_with=["z"])
            rows = tvcm.compare(fit, LIVED)
            pair = tvcm.compare(fit, LIVED, pairs=True)
            pair = pair.assign(supported=True, apart=rows["onset_lower"].max() > rows["onset_upper"].min())
            if (pair["response"] == "z").any():
                pair = pair.assign(estimate=-pair["estimate"], lower=-pair["upper"], upper=-pair["lower"])
            return pair

        course = curves.Onsets(means)
        rows = replicated(one, arguments.cohorts)
        _report_onsets(f"markers {means}", rows, course.bend(0, LIVED) - course.bend(1, LIVED), arguments.cohorts)
        print(f"  own intervals apart in {pd.concat(rows)['apart'].sum() / arguments.cohorts:.2f}")


if __name__ == "__main__":
    main((score, age, clock, onsets, order))
