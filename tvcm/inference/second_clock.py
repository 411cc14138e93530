"""A second clock in a profile. Its terms change with t, since the time since its event does."""

from dataclasses import dataclass, replace

import numpy as np

from tvcm.cohort.curve_basis import CurveBasis
from tvcm.runtime.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class SecondClock:
    terms: Ints  # the places of its functions
    curve: CurveBasis
    seen: tuple[float, float]  # the least and greatest time since its event that the data support
    came: Floats  # (blocks,) when each subject had it; infinite if they never did
    given: float | None = None  # a profile's time, which stands for everyone's

    def at_given(self, time: float) -> "SecondClock":
        return replace(self, came=np.broadcast_to(time, self.came.shape), given=time)

    def at(self, t: Floats, blocks: Ints) -> Floats:
        """(terms, pairs of a time and a subject)"""
        return self.curve.at(elapsed(t, self.came[blocks]))

    def turning_times(self) -> Floats:
        """Where a profile's curve needs points of its own: on both sides of the jump, and while it changes fast."""
        if self.given is None or self.curve.finest is None:
            return np.empty(0)
        return self.given + self.curve.finest * np.append(-0.05, np.expm1(np.arange(8) / 2))

    def is_outside(self, since: Floats) -> Flags:
        return (since >= 0) & ((since < self.seen[0]) | (since > self.seen[1]))

    def is_unseen(self, t: Floats) -> Flags:
        """Subjects' own times since the event are those that were seen."""
        return np.zeros(len(t), bool) if self.given is None else self.is_outside(elapsed(t, self.given))


def elapsed(t: Floats, came: Floats | float) -> Floats:
    """A visit at the very time of the event is after it, whatever the round-off."""
    since = t - came
    return np.where(np.abs(since) <= 2e-7 * t, 0.0, since)
