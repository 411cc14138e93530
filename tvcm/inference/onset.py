"""The continuous line of two pieces that is nearest to a curve, by least squares on an even grid."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from tvcm.inference.intervals import critical_value, p_of_largest
from tvcm.runtime.arrays import Floats

QUANTITIES = ("onset", "slope_before", "slope_after")
_BENDS = np.linspace(0.02, 0.9, 177)  # of the window, from its end at the event
_DRAWS = 4000
# Of a curve's squared departure from a straight line, that the bend may leave unexplained. Of a parabola's, 6% is.
_UNEXPLAINED = 0.2
_VISIBLE = 0.04  # of the curve's range: the least departure from the two pieces that is worth a word
_MOVE = 0.15  # of the onset, in a shorter window. A parabola's moves by a quarter, and a true bend not at all.


class BrokenLine(NamedTuple):
    """The first arrays are in the order of QUANTITIES. Slopes go forwards in time."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    p_value: float  # of a straight line
    at_an_end: bool = False  # the bend is the first or the last that was tried
    fits_badly: bool = False
    in_shorter_window: tuple[float, float] | None = None  # that window and its bend, if the bend clearly moves
    draws: Floats = np.empty(0)  # of the onset, ascending
    influence: Floats = np.empty(0)  # (error terms,) of the draws' normal scores, as far as those are linear

    @property
    def quickens(self) -> bool:
        """Else the change eases at the bend, as it does when a score reaches its floor."""
        return bool(abs(self.estimate[2]) > abs(self.estimate[1]))


class Difference(NamedTuple):
    estimate: float
    se: float
    lower: float
    upper: float
    p_value: float


class _Lines:
    """All the lines of two pieces on one grid of times before the event, which ascend."""

    def __init__(self, s: Floats) -> None:
        self.s = s
        self.bends = s[0] + _BENDS * (s[-1] - s[0])
        self._line = np.column_stack([np.ones_like(s), -s])
        self._to_line = np.linalg.pinv(self._line)
        hinges = np.maximum(self.bends[:, None] - s, 0)
        self._own_lines = hinges @ self._to_line.T
        bent = hinges - self._own_lines @ self._line.T
        self._size = np.linalg.norm(bent, axis=1)
        self.bent = bent / self._size[:, None]  # what each bend adds to a straight line

    def nearest(self, curves: Floats) -> Floats:
        """(curves, QUANTITIES)"""
        gains = curves @ self.bent.T
        best = np.concatenate([np.abs(some).argmax(axis=1) for some in np.array_split(gains, len(gains) // 256 + 1)])
        turn = gains[np.arange(len(best)), best] / self._size[best]
        before = curves @ self._to_line[1] - turn * self._own_lines[best, 1]
        return np.column_stack([self.bends[best], before, before + turn])

    def less_straight(self, curve: Floats) -> Floats:
        return curve - self._line @ (self._to_line @ curve)


_BLANK = np.full(len(QUANTITIES), np.nan)
NO_LINE = BrokenLine(_BLANK, _BLANK, _BLANK, _BLANK, np.nan)


def broken_line(
    s: Floats, curve: Floats, influence_terms: Floats, df: float, level: float, only_if_bent: bool = False
) -> BrokenLine:
    """`s` ascends, and `influence_terms` is (points, error terms). Limits are quantiles over draws of the curve."""
    lines = _Lines(s)
    covariance = influence_terms @ influence_terms.T
    # A straight line has no bend to estimate, so its test takes the clearest of them all.
    gains = lines.bent @ curve, lines.bent @ covariance @ lines.bent.T
    p_value = p_of_largest(*gains, float(np.abs(curve).max()), df, 1 - level if only_if_bent else 1)
    if only_if_bent and p_value >= 1 - level:
        return NO_LINE._replace(p_value=p_value)
    root, whitening = _roots(covariance)
    errors = _normals(len(s)) @ root * _widening(df, level)
    curves = np.vstack([curve, curve + errors])
    found = lines.nearest(curves)
    estimate, draws = found[0], found[1:]
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    order = np.argsort(draws[:, 0], kind="stable")
    direction = _normal_scores() @ _normals(len(s))[order] / _DRAWS
    return BrokenLine(
        estimate,
        draws.std(axis=0),
        np.minimum(lower, estimate),
        np.maximum(upper, estimate),
        p_value,
        at_an_end=estimate[0] in lines.bends[[0, -1]],
        fits_badly=_fits_badly(lines, curve, estimate[0], errors, level),
        in_shorter_window=_in_shorter_window(s, curves, found[:, 0], level),
        draws=draws[order, 0],
        influence=direction @ whitening @ influence_terms,
    )


def joint_onsets(s: Floats, curves: Floats, influence_terms: Floats, df: float, level: float) -> Floats:
    """(curves, draws) from `curves` (curves, points), drawn together with errors (curves, points, error terms)."""
    stacked = influence_terms.reshape(curves.size, -1)
    errors = _normals(curves.size) @ _roots(stacked @ stacked.T)[0] * _widening(df, level)
    drawn = curves + errors.reshape(_DRAWS, *curves.shape)
    return _Lines(s).nearest(drawn.reshape(-1, len(s)))[:, 0].reshape(_DRAWS, -1).T


def paired_onsets(one: Floats, other: Floats, correlation: float) -> Floats:
    """(2, draws) from each onset's own ascending draws, joined by a Gaussian copula."""
    first, independent = _normals(2).T
    second = correlation * first + np.sqrt(max(1 - correlation**2, 0)) * independent
    pairs = ((one, first), (other, second))
    return np.array([draws[np.rint(special.ndtr(z) * (len(draws) - 1)).astype(np.int64)] for draws, z in pairs])


def onset_difference(estimate: float, draws: Sequence[Floats], level: float) -> Difference:
    """Each of `draws` is (2, draws), of the first onset and the second, by one fit. The limits allow for them all."""
    differences = np.array([first - second for first, second in draws])
    lower, upper = np.quantile(differences, [(1 - level) / 2, (1 + level) / 2], axis=1)
    fewer = min((differences <= 0).sum(axis=1).max(), (differences >= 0).sum(axis=1).max())
    chance = min(2 * (1 + fewer) / (1 + differences.shape[1]), 1.0)
    return Difference(estimate, differences[0].std(), min(*lower, estimate), max(*upper, estimate), chance)


@functools.lru_cache(8)
def _normals(count: int) -> Floats:
    """(draws, count), the same every time."""
    return np.random.default_rng(0).standard_normal((_DRAWS, count))


@functools.cache
def _normal_scores() -> Floats:
    return special.ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)


def _roots(covariance: Floats) -> tuple[Floats, Floats]:
    """The symmetric root and its pseudo-inverse. They do not depend on the signs of the axes, so the draws are the same
    on every machine.
    """
    variances, axes = np.linalg.eigh(covariance)
    sd = np.sqrt(np.maximum(variances, 0))
    is_real = sd > 1e-4 * sd[-1]
    return axes * sd @ axes.T, axes[:, is_real] / sd[is_real] @ axes[:, is_real].T


def _widening(df: float, level: float) -> float:
    """From normal quantiles to Student's."""
    tail = (1 - level) / 2
    return float(critical_value(tail, np.array(df)) / -special.ndtri(tail))


def _fits_badly(lines: _Lines, curve: Floats, onset: float, errors: Floats, level: float) -> bool:
    """Whether the bend leaves much of the curve's shape unexplained, and more than the curve's `errors` would."""
    s = lines.s
    pieces = np.linalg.qr(np.column_stack([np.ones_like(s), s, np.maximum(onset - s, 0)]))[0]
    left = curve - pieces @ (pieces.T @ curve)
    bent = lines.less_straight(curve)
    if left @ left <= _UNEXPLAINED * (bent @ bent) or np.abs(left).max() <= _VISIBLE * np.ptp(curve):
        return False
    by_chance = ((errors - errors @ pieces @ pieces.T) ** 2).sum(axis=1)
    return bool(left @ left > np.quantile(by_chance, level))


def _in_shorter_window(s: Floats, curves: Floats, onsets: Floats, level: float) -> tuple[float, float] | None:
    """Without the earlier half of the time before the bend. `curves` are the estimate, and then its draws."""
    kept = s <= (onsets[0] + s[-1]) / 2
    lines = _Lines(s[kept])
    shorter = lines.nearest(curves[:1, kept])[0, 0]
    if abs(shorter - onsets[0]) <= _MOVE * onsets[0]:
        return None
    moves = (lines.nearest(curves[1:, kept])[:, 0] - onsets[1:]) * np.sign(shorter - onsets[0])
    return (float(s[kept][-1]), float(shorter)) if np.mean(moves > 0) > level else None
