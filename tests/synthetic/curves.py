"""Synthetic cohorts for bounded scores, curves in age, second clocks and onsets, each with its truth.

The curves' basis and penalty were chosen on "hinge", "spike" and "step". The other shapes had no say in them.
"""

import numpy as np
from scipy import special

from tests.synthetic import people

AGES = {
    "bowl": lambda age: ((age - 68) / 16) ** 2,
    "line": lambda age: -0.03 * age,
    "wave": lambda age: 0.5 * np.sin((age - 50) / 6),
    "hinge": lambda age: -0.08 * np.maximum(age - 72, 0),
}
CLOCKS = {
    "recovery": lambda since: 0.8 - 1.8 * np.exp(-since / 0.5),
    "fading": lambda since: 1.2 - 0.25 * since,
    "jump": lambda since: 0.7 + 0 * since,
    "spike": lambda since: 0.3 + 1.5 * np.exp(-since / 0.2),
    "step": lambda since: special.expit((since - 1.5) / 0.4),
}


def with_age(frame, shape, seed):
    age = np.random.default_rng([3, seed]).uniform(50, 90, frame["id"].max() + 1)[frame["id"]]
    return frame.assign(age=age, y=frame["y"] + AGES[shape](age))


def with_transplant(frame, shape, seed):
    """Half would get one in time, whatever their values."""
    rng, n = np.random.default_rng([4, seed]), frame["id"].max() + 1
    came = np.where(rng.random(n) < 0.5, rng.gamma(2, 1.2, n), np.nan)[frame["id"]]
    since = frame["time"] - came
    effect = np.where(since >= 0, CLOCKS[shape](since.clip(lower=0)), 0)
    return frame.assign(transplant=np.where(came <= frame["end"], came, np.nan), y=frame["y"] + effect)


class Score:
    """A normal state, rounded and cut off at 0 and 30. With the usual `top`, half of the values are at 30."""

    def __init__(self, top=31.8):
        self.top = top

    def _state(self, t, s, group):
        """Its mean and its standard deviation."""
        late = np.exp(-s / 1.2)
        mean = self.top - 0.3 * t - 10 * late + 1.0 * group
        return mean, np.sqrt(2.5**2 + (0.2 * t) ** 2 + (4 * late) ** 2 + 1.5**2)

    def truth(self, t, s, group):
        mean, sd = self._state(t, s, group)
        return special.ndtr((mean[..., None] - np.arange(0.5, 30)) / sd[..., None]).sum(axis=-1)

    def cohort(self, n, seed, schedule="regular"):
        frame, rng = people.cohort(people.Ageing(), n, seed, schedule), np.random.default_rng([5, seed])
        t, s = frame["time"].to_numpy(), (frame["end"] - frame["time"]).to_numpy()
        level, slope, fall = rng.standard_normal((3, n))[:, frame["id"]]
        own = 2.5 * level + 0.2 * t * slope + 4 * np.exp(-s / 1.2) * fall + rng.normal(0, 1.5, len(t))
        return frame.assign(y=np.rint(self._state(t, s, frame["group"].to_numpy())[0] + own).clip(0, 30))


class Onsets:
    """A straight fall from each person's own onset, whose mean and whose pace are the group's."""

    def __init__(self, onsets, paces=(1.0, 0.75), shape=8):
        self.onsets, self.paces, self.shape = np.array(onsets), np.array(paces), shape

    def draw(self, rng, n):
        return (
            rng.normal(0, 0.7, n),
            rng.normal(0, 0.05, n),
            rng.gamma(self.shape, 1 / self.shape, n),
            rng.gamma(5, 0.2, n),
        )

    def value(self, own, t, s, group):
        level, slope, onset, pace = own
        group = np.asarray(group, int)
        return level + slope * t - pace * self.paces[group] * np.clip(onset * self.onsets[group] - s, 0, None)

    def bend(self, group, lived):
        """Of the line of two pieces that is nearest to the group's true curve."""
        s, mean = np.linspace(0, lived, 81), self.onsets[group]
        x = s * self.shape / mean
        fallen = mean * special.gammaincc(self.shape + 1, x) - s * special.gammaincc(self.shape, x)
        knots = np.linspace(0.02, 0.9, 881) * lived
        left = [np.linalg.lstsq(np.c_[s**0, s, np.maximum(knot - s, 0)], fallen)[1][0] for knot in knots]
        return knots[np.argmin(left)]


def two_markers(onsets, n, seed):
    """`y` and `z` share each person's level, pace and lateness of onset, and differ in its mean."""
    first, second = (people.cohort(Onsets((onset, onset), (1, 1)), n, seed) for onset in onsets)
    noise = np.random.default_rng([6, seed]).normal(0, 0.4, (2, len(first)))
    return first.assign(y=first["y"] + noise[0], z=noise[1] - 0.7 * second["y"])
