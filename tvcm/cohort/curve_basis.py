"""The functions that a curve in a covariate, or in the time since an intermediate event, is made of.

Both are natural cubic splines. Their bends are scaled so that the sum of the squared coefficients is the integral of
the squared second derivative, so that one variance for them all is the usual penalty (Wood 2017).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tvcm.runtime.arrays import Floats

_KNOTS = 12
_FINEST = 0.01  # the share of the rows after an intermediate event that lie within its finest scale
_SLOPE = 3.0  # the prior standard deviation of a clock's whole slope, over that of its bends
_BLOCK = 2**16


@dataclass(frozen=True)
class CurveBasis:
    """The first function is not penalised: a covariate's straight line, or a clock's jump."""

    knots: tuple[float, ...]  # of `warped` values
    anchor: float  # where every function but a jump is 0
    finest: float | None = None  # of a clock, which runs in log(1 + time / finest) since change is quickest at first

    @classmethod
    def of_covariate(cls, values: Floats, median: float) -> "CurveBasis":
        distinct = np.unique(values)
        knots = np.quantile(distinct, np.linspace(0, 1, min(_KNOTS, len(distinct))))
        return cls(tuple(knots.tolist()), median)

    @classmethod
    def of_clock(cls, elapsed: Floats) -> "CurveBasis":
        """From the times since the event, of the rows that come after it."""
        finest = float(np.quantile(elapsed[elapsed > 0], _FINEST))
        knots = np.linspace(0, np.log1p(elapsed.max() / finest), _KNOTS)
        return cls(tuple(knots.tolist()), 0.0, finest)

    @property
    def is_clock(self) -> bool:
        return self.finest is not None

    @property
    def size(self) -> int:
        return len(self.knots) - (not self.is_clock)

    def at(self, values: Floats) -> Floats:
        """(functions, values). A clock's values are the times since its event, which are below 0 until it comes."""
        functions = np.zeros((self.size, len(values)))
        anchor = self._line_and_bends(np.array([self.anchor]))
        for first in range(0, len(values), _BLOCK):
            block = values[first : first + _BLOCK]
            out = functions[:, first : first + _BLOCK]
            if self.is_clock:
                has_come = block >= 0
                out[0] = has_come
                out[1:, has_come] = self._line_and_bends(block[has_come]) - anchor
            else:
                out[:] = self._line_and_bends(block) - anchor
        return functions

    def _line_and_bends(self, values: Floats) -> Floats:
        """Beyond the knots a covariate's curve goes straight on, and a clock's stays where it is."""
        if self.finest is not None:
            values = np.minimum(np.log1p(values / self.finest), self.knots[-1])
        share = self._share(values)
        return np.vstack([_SLOPE * share, self._weights.T @ self._cubes(share)])

    def _share(self, values: Floats) -> Floats:
        return (values - self.knots[0]) / (self.knots[-1] - self.knots[0])

    def _cubes(self, share: Floats) -> Floats:
        return np.abs(np.subtract.outer(self._share(np.array(self.knots)), share)) ** 3

    @cached_property
    def _weights(self) -> Floats:
        """(knots, bends) on the cubes |x − knot|³. Weights that no line can see leave a spline straight at its ends."""
        knots = self._share(np.array(self.knots))
        natural = np.linalg.qr(np.vander(knots, 2), mode="complete")[0][:, 2:]
        cubes = self._cubes(knots)
        roughness, directions = np.linalg.eigh(natural.T @ cubes @ natural)
        weights = natural @ directions / np.sqrt(np.maximum(roughness, 1e-14 * roughness[-1]))
        departures = natural.T @ cubes @ weights  # from a straight line, at the knots
        return weights / np.sqrt((departures**2).sum() / len(knots))
