"""The largest of many correlated standardised errors: the basis of simultaneous bands and of the tests.

Multiplying each influence term by a standard normal draw gives a Gaussian vector whose covariance is the sandwich.
It is drawn from that covariance directly, so the cost does not grow with the number of subjects.
"""

import functools

import numpy as np

from tvcm.runtime.arrays import Floats

MOST_POINTS = 401
_BLOCKS, _BLOCK = 160, 64  # blocks keep each matrix product on one thread
DRAWS = _BLOCKS * _BLOCK


@functools.cache
def _normals() -> np.ndarray:
    """The same draws every time, so that a band does not flicker and a p-value can be reproduced."""
    return np.random.default_rng(0).standard_normal((_BLOCKS, MOST_POINTS, _BLOCK), dtype=np.float32)


def draw_maxima(covariance: Floats) -> Floats:
    """Draws of max |Z_k| / sd(Z_k). Every variance must be above zero."""
    sd = np.sqrt(np.diag(covariance))
    # Near points make the matrix singular; the ridge is far below the Monte Carlo error.
    factor = np.linalg.cholesky(covariance / np.outer(sd, sd) + 1e-7 * np.eye(len(sd))).astype(np.float32)
    draws = factor @ _normals()[:, : len(sd)]
    return np.abs(draws, out=draws).max(axis=1).ravel()
