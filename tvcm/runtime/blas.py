"""Matrix products on tvcm's own threads.

BLAS's threads spin after each call and starve ours, and their number changes the last digits of a result.
"""

import contextlib
import functools
import itertools
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from tvcm.runtime import accelerate, parallel
from tvcm.runtime.arrays import Floats

_BLOCK_ROWS = 1536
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
        with accelerate.one_thread():
            yield
    finally:
        with _lock:
            limit = _holders.pop()
            if not _holders:
                limit.restore_original_limits()


def cross_product(matrix: Floats) -> Floats:
    """A'A."""
    return cross_product_of(lambda rows: matrix[rows], *matrix.shape)


def cross_product_of(part: Callable[[slice], Floats], rows: int, columns: int) -> Floats:
    """A'A, where `part` gives some rows of A. The whole is never held: fresh memory costs as much as the product."""
    blocks = 1 if rows * columns**2 < 3e7 else 2 * -(-rows // (2 * _BLOCK_ROWS))
    cuts = np.linspace(0, rows, blocks + 1).astype(int)
    return summed_cross_products(part, list(itertools.starmap(slice, itertools.pairwise(cuts))))


def summed_cross_products(part: Callable[[slice], Floats], blocks: list[slice]) -> Floats:
    """Σ A'A over the matrices that `part` gives, added in order."""

    def product(block: slice) -> Floats:
        some = part(block)
        return some.T @ some

    parts = parallel.stream(product, blocks) if len(blocks) > 1 else map(product, blocks)
    total = next(parts)
    for more in parts:
        total += more
    return total
