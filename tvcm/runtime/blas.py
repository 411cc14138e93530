"""Matrix products on tvcm's own threads.

BLAS's threads spin after each call and starve ours, and their number changes the last digits of a result.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from tvcm.runtime import parallel
from tvcm.runtime.arrays import Floats

_BLOCK_ROWS = 4096
_lock = threading.Lock()
_holders: list[Any] = []


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The limit is the whole process's, so the last of several users to leave lifts it."""
    with _lock:
        _holders.append(_holders[0] if _holders else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            limit = _holders.pop()
            if not _holders:
                limit.restore_original_limits()


def cross_product(matrix: Floats, row_scale: Floats | None = None) -> Floats:
    """A'A, with A the matrix with its rows scaled."""
    blocks = 1 if matrix.size * matrix.shape[1] < 3e7 else 2 * -(-len(matrix) // (2 * _BLOCK_ROWS))
    cuts = np.linspace(0, len(matrix), blocks + 1).astype(int)

    def product(block: int) -> Floats:
        rows = slice(cuts[block], cuts[block + 1])
        part = matrix[rows] if row_scale is None else matrix[rows] * row_scale[rows, None]
        return part.T @ part

    parts = parallel.stream(product, range(blocks)) if blocks > 1 else iter([product(0)])
    total = next(parts)
    for part in parts:
        total += part
    return total
