"""Synthetic cohorts in which everyone has a course of their own, and how they are may decide who is measured.

Low values are the ill ones. The covariance of individual courses was tuned on `Decline` and `Slump`, and not on
`Stairs`.
"""

import numpy as np
import pandas as pd
from scipy import special, stats

POINTS = np.array([(T - s, s) for T in (3, 5, 8) for s in (0, 0.25, 0.5, 1, 1.5, 2, 2.5, 3)]).T
SCHEDULES = ("dropout", "recall", "illness", "regular")
_LIFE, _LONGEST = stats.gamma(3, 0.5, 1.8), 15.9
_WANDERING, _NOISE = 0.25, 0.3
_MOST_VISITS_A_YEAR = 1.2 * np.exp(2.4)


class Decline:
    """A slow slide, and a straight fall from an onset that is two years before death on average."""

    def draw(self, rng, n):
        return rng.normal(0, 0.7, n), rng.normal(-0.05, 0.06, n), rng.gamma(4, 0.5, n), rng.gamma(5, 0.2, n)

    def value(self, own, t, s, group):
        level, slope, onset, pace = own
        return level + slope * t + 0.3 * group - pace * (1 - group / 4) * np.clip(onset - s, 0, None)

    def truth(self, t, s):
        """(terms, *points): the intercept and the group's effect."""
        fallen = 2 * special.gammaincc(5, 2 * s) - s * special.gammaincc(4, 2 * s)
        return np.array([-0.05 * t - fallen, 0.3 + fallen / 4])


class Slump:
    """A drop over about a year, centred between 0 and 2.5 years before death. Those who start low slide faster."""

    def draw(self, rng, n):
        level = rng.normal(0, 0.6, n)
        return level, rng.normal(-0.04, 0.04, n) + 0.05 * level, rng.uniform(0, 2.5, n), rng.gamma(6, 0.4, n)

    def value(self, own, t, s, group):
        level, slope, centre, depth = own
        return level + slope * t + 0.04 * t * group - depth * special.expit((centre - s) / 0.3)

    def truth(self, t, s):
        share = 0.3 / 2.5 * (np.logaddexp(0, (2.5 - s) / 0.3) - np.logaddexp(0, -s / 0.3))
        return np.array([-0.04 * t - 2.4 * share, 0.04 * t + 0 * s])


class Stairs:
    """Setbacks that come at random, ever more often towards death, and last. Each person has their own size of them."""

    def draw(self, rng, n):
        return rng.normal(0, 0.7, n), rng.normal(-0.02, 0.05, n), rng.gamma(8, 0.075, n), rng.exponential(1.5, (4, n))

    def value(self, own, t, s, group):
        level, slope, size, before = own
        return level + slope * t + 0.25 * group - size * (before > s).sum(axis=0)

    def truth(self, t, s):
        return np.array([-0.02 * t - 2.4 * np.exp(-s / 1.5), 0.25 + 0 * t])


class Ageing:
    """A decline with time alone, which quickens if `bend` is above 0. Dying has no part in it."""

    def __init__(self, bend=0.012):
        self.bend = bend

    def draw(self, rng, n):
        return rng.normal(0, 0.7, n), rng.normal(-0.1, 0.06, n)

    def value(self, own, t, s, group):
        level, slope = own
        return level + slope * t - self.bend * t**2 + 0.3 * group

    def truth(self, t, s):
        return np.array([-0.1 * t - self.bend * t**2 + 0 * s, 0.3 + 0 * t])


class Both:
    """Ageing, and the decline before death on top of it."""

    parts = Ageing(), Decline()

    def draw(self, rng, n):
        return [part.draw(rng, n) for part in self.parts]

    def value(self, own, t, s, group):
        return sum(part.value(one, t, s, group) for part, one in zip(self.parts, own, strict=True))

    def truth(self, t, s):
        return sum(part.truth(t, s) for part in self.parts)


class YesOrNo:
    """A sign that grows commoner with time, and by `rise` on the log-odds towards death."""

    def __init__(self, rise=2.5):
        self.rise = rise

    def probability(self, t, s, group):
        return special.expit(-2 + 0.06 * t + 0.3 * group + self.rise * np.exp(-s))

    def truth(self, t, s):
        return np.array([self.probability(t, s, 0), self.probability(t, s, 1) - self.probability(t, s, 0)])

    def cohort(self, n, seed):
        frame, rng = cohort(Ageing(), n, seed), np.random.default_rng([2, seed])
        proneness = 0.6 * rng.standard_normal(n)[frame["id"]] + 0.8 * rng.standard_normal(len(frame))
        chance = self.probability(frame["time"], frame["end"] - frame["time"], frame["group"])
        return frame.assign(y=(special.ndtr(proneness) < chance).astype(int))


def cohort(course, n, seed, schedule="regular"):
    """Everyone dies. After the visit at entry, `schedule` says when they come:

    regular   twice a year
    waves     every three years, to within a few weeks
    dropout   yearly, until they leave for good, which a low value makes likelier
    recall    sooner after a low value
    illness   at random, and more often while their true state is low
    """
    rng = np.random.default_rng(seed)
    end, group, own = np.minimum(_LIFE.rvs(n, rng), _LONGEST), (rng.random(n) < 0.45) * 1, course.draw(rng, n)
    time, wandering, rounds = np.zeros(n), rng.standard_normal(n), []
    while (alive := time <= end).any():
        state = course.value(own, time, np.maximum(end - time, 0), group) + _WANDERING * wandering
        y, seen = state + rng.normal(0, _NOISE, n), alive
        if schedule == "illness":  # a Poisson process, by thinning the fastest one
            seen = alive & ((time == 0) | (rng.random(n) < np.exp(0.6 * np.clip(-state, -3, 4) - 2.4)))
            wait = rng.exponential(1 / _MOST_VISITS_A_YEAR, n)
        elif schedule == "waves":
            wait = rng.normal(3, 0.05, n)
        else:
            usual = {"regular": 0.5, "dropout": 1, "recall": 0.8 * np.exp(0.6 * np.clip(y, -4, 2))}[schedule]
            wait = usual * rng.gamma(25, 1 / 25, n)
            wait[(schedule == "dropout") & (rng.random(n) < special.expit(-3 - 1.8 * y))] = 2 * _LONGEST
        rounds.append(np.column_stack([np.arange(n), time, y, group, end])[seen])
        kept = np.exp(-wait)
        time, wandering = time + wait, kept * wandering + np.sqrt(1 - kept**2) * rng.standard_normal(n)
    frame = pd.DataFrame(np.vstack(rounds), columns=["id", "time", "y", "group", "end"]).assign(died=1)
    return frame.astype({"id": int, "group": int}).sort_values(["id", "time"], ignore_index=True)


def censor(frame, seed):
    """Follow-up stops at random between 2 and 12 years, so that about 40% are censored."""
    return stopped(frame, np.random.default_rng([1, seed]).uniform(2, 12, frame["id"].max() + 1)[frame["id"]])


def censor_most(frame, seed):
    """Follow-up stops at random within 12 years, and mostly early, so that about 75% are censored."""
    return stopped(frame, 12 * np.random.default_rng([4, seed]).beta(0.8, 2.1, frame["id"].max() + 1)[frame["id"]])


def lose(frame, seed, sign=-1, log_odds=-4.3):
    """Any visit may be the last contact, with odds that rise 3.7-fold for a value one standard deviation worse. About a
    quarter are lost so. `sign` is that of the ill values.
    """
    worse = sign * (frame["y"] - frame["y"].mean()) / frame["y"].std()
    leaves = np.random.default_rng([2, seed]).random(len(frame)) < special.expit(log_odds + 1.3 * worse)
    last_contact = frame["time"].where(leaves, np.inf).groupby(frame["id"]).transform("min")
    is_lost = last_contact < frame["end"]
    ended = frame.assign(died=frame["died"].mask(is_lost, 0), end=np.minimum(frame["end"], last_contact))
    return ended[frame["time"] <= last_contact]


def stopped(frame, stop):
    ended = frame.assign(died=frame["died"] * (frame["end"] <= stop), end=np.minimum(frame["end"], stop))
    return ended[frame["time"] <= stop]


def in_hospitals(frame, seed):
    """24 hospitals of 80 to 320 beds and one of 1,100, each with a level of its own. Beds bring patients, and have no
    effect.
    """
    rng = np.random.default_rng([3, seed])
    beds = np.append(rng.uniform(80, 320, 24).round(), 1100)
    hospital = rng.choice(len(beds), frame["id"].max() + 1, p=beds / beds.sum())[frame["id"]]
    level = rng.normal(0, 0.5, len(beds))
    return frame.assign(hospital=hospital, beds=beds[hospital], y=frame["y"] + level[hospital])


def with_heavy_subject(frame, share):
    """One subject of group 1 holds this share of the group's weight."""
    members = frame.loc[frame["group"] == 1, "id"].unique()
    heavy = share / (1 - share) * (len(members) - 1)
    return frame.assign(weight=np.where(frame["id"] == members[0], heavy, 1.0))


def among_survivors(course, t, beyond):
    """(terms, *points): the true mean at t of those who outlive `beyond`."""
    later = np.minimum(_LIFE.isf(np.multiply.outer(_LIFE.sf(beyond), (np.arange(200) + 0.5) / 200)), _LONGEST)
    return course.truth(t[..., None] + 0 * later, later - t[..., None]).mean(axis=-1)


def with_noise_covariates(frame, count, correlation=0.0):
    """Fixed for life, and of no effect. Returns the frame and their names."""
    rng, who = np.random.default_rng(11), frame["id"].to_numpy()
    own, shared = rng.standard_normal((count, who.max() + 1)), rng.standard_normal(who.max() + 1)
    values = np.sqrt(1 - correlation) * own + np.sqrt(correlation) * shared
    columns = {f"x{k}": one[who] for k, one in enumerate(values)}
    return frame.assign(**columns), list(columns)
