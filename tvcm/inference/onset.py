"""The continuous line of two pieces that is nearest to a curve, by least squares on an even grid."""

from typing import NamedTuple

import numpy as np
from scipy import special

from tvcm.estimators.maxima import draw_maxima
from tvcm.inference.intervals import critical_value, p_value
from tvcm.runtime.arrays import Floats

QUANTITIES = ("onset", "slope_before", "slope_after")
_BENDS = np.linspace(0.02, 0.9, 177)  # of the stretch, from its end at the event
_DRAWS = 4000


class BrokenLine(NamedTuple):
    """The arrays are in the order of QUANTITIES. Slopes go forwards in time."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    p_value: float  # of a straight line
    at_an_end: bool  # the bend is the first or the last that was tried


def broken_line(s: Floats, curve: Floats, influence_terms: Floats, df: float, level: float) -> BrokenLine:
    """`s` ascends, and `influence_terms` is (points, error terms). Limits are quantiles over draws of the curve."""
    bends = s[0] + _BENDS * (s[-1] - s[0])
    to_line = np.linalg.pinv(line := np.column_stack([np.ones_like(s), -s]))
    hinges = np.maximum(bends[:, None] - s, 0)
    own_lines = hinges @ to_line.T
    bent = hinges - own_lines @ line.T  # what a bend adds to a straight line
    size = np.linalg.norm(bent, axis=1)
    bent /= size[:, None]

    covariance = influence_terms @ influence_terms.T
    variances, axes = np.linalg.eigh(covariance)
    # The symmetric root does not depend on the signs of the axes, so the draws are the same on every machine.
    root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
    tail = (1 - level) / 2
    root *= critical_value(tail, np.array(df)) / -special.ndtri(tail)
    curves = np.vstack([curve, curve + np.random.default_rng(0).standard_normal((_DRAWS, len(s))) @ root])
    gains = curves @ bent.T
    best = np.abs(gains).argmax(axis=1)
    turn = gains[np.arange(len(best)), best] / size[best]
    before = curves @ to_line[1] - turn * own_lines[best, 1]
    found = np.column_stack([bends[best], before, before + turn])
    lower, upper = np.quantile(found[1:], [tail, 1 - tail], axis=0)
    return BrokenLine(
        found[0],
        found[1:].std(axis=0),
        np.minimum(lower, found[0]),
        np.maximum(upper, found[0]),
        _straightness(gains[0], bent @ covariance @ bent.T, float(np.abs(curve).max()), df),
        best[0] in (0, len(bends) - 1),
    )


def _straightness(gains: Floats, covariance: Floats, size: float, df: float) -> float:
    """A straight line has no bend to estimate, so the clearest of all bends is set against the largest by chance."""
    # Where the model allows no bend, gain and error are both round-off. Their ratio must not pass for evidence.
    covariance = covariance + np.eye(len(gains)) * (1e-12 * np.abs(covariance).max() + (1e-9 * size) ** 2 + 1e-300)
    alone = float(p_value(np.max(np.abs(gains) / np.sqrt(np.diag(covariance))), np.array(df)))
    maxima = draw_maxima(covariance)
    exceeding = (1 + int((maxima >= -special.ndtri(alone / 2)).sum())) / (1 + len(maxima))
    return max(min(exceeding, alone * len(gains)), alone)
