"""Who can be pooled: those at whose event time the data reach the curve."""

from typing import NamedTuple

import numpy as np

from tvcm.estimators.protocol import MIN_EFFECTIVE_SUBJECTS
from tvcm.inference.contrast_weights import ContrastWeights
from tvcm.runtime.arrays import Flags, Floats, Ints

_OWN_SHARE = 0.25  # of one subject's window, that may lie beyond the data
_STRAGGLERS = 0.05  # of a pool. So few, such as the longest survivors, stay in it and borrow from the rest.
_WORTH_KEEPING = 0.25  # of those whom the best result can pool. No other result may cost more than the rest.


class Coverage(NamedTuple):
    """What the data say at a contrast's points. Each field is (curves, points)."""

    reason: Ints
    unknown: Flags  # there is no finite estimate
    outside: Flags  # there is one, but beyond the data
    certain: Flags  # the response is constant there

    def joined(self, other: "Coverage") -> "Coverage":
        """Of a difference, which needs both."""
        return Coverage(
            np.maximum(self.reason, other.reason),
            self.unknown | other.unknown,
            self.outside | other.outside,
            self.certain & other.certain,
        )


def members(contrast: ContrastWeights, coverage: Coverage, are_profiles: Flags, alike: bool) -> Flags:
    """(curves, members of the pool). Profiles are read against each other, so what one's data miss, all leave out.

    With `alike`, so do they what one cannot estimate.
    """
    counts = contrast.pool.counts
    unknown, beyond = _shares(contrast, coverage.unknown) > 0, _shares(contrast, coverage.outside) > _OWN_SHARE
    beyond &= (beyond @ counts > _STRAGGLERS * counts.sum())[..., None]
    reached = np.array([_in_common(~own, counts, _WORTH_KEEPING) for own in beyond])
    if are_profiles.sum() > 1:
        usable = ~(beyond | unknown * alike)[are_profiles]
        reached[are_profiles] = _in_common(usable.reshape(-1, len(counts)), counts, _WORTH_KEEPING)
    return np.array([kept & _in_common(~own, counts * kept, 0) for own, kept in zip(unknown, reached, strict=True)])


def _shares(contrast: ContrastWeights, flags: Flags) -> Floats:
    """(curves, results, members) of each one's weight that is flagged."""
    shape, size = (len(contrast.sizes), len(contrast.pool.counts)), np.abs(contrast.weight)
    slot = np.repeat(np.arange(shape[0]) * shape[1], contrast.sizes) + contrast.member
    whole = np.maximum(np.bincount(slot, size, shape[0] * shape[1]), 1e-300)
    return np.array([np.bincount(slot, size * row, len(whole)) / whole for row in flags]).reshape(-1, *shape)


def _in_common(usable: Flags, counts: Floats, least_share: float) -> Flags:
    """The members whom every result (row) can use. One that would leave too few gives up, and spoils no other."""
    kept, sizes = np.ones(len(counts), bool), usable @ counts
    fewest = max(min(MIN_EFFECTIVE_SUBJECTS, counts.sum()), least_share * sizes.max())
    for own in usable[np.argsort(-sizes, kind="stable")]:
        if (kept & own) @ counts >= fewest:
            kept &= own
    return kept
