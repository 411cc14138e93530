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
from threadpoolctl import OpenBLASController, ThreadpoolController

from tvcm.runtime import accelerate, openmp, parallel
from tvcm.runtime.arrays import Floats

_BLOCK_ROWS, _TRIANGLE_ROWS = 1536, 128
_WORTH_THREADS = 2e7  # multiplications
_lock = threading.Lock()
_holders: list[Any] = []


@functools.cache
def _controller() -> ThreadpoolController:
    """Of the libraries that have one limit for the whole process."""
    found = ThreadpoolController().select(user_api="blas")
    return found.select(filepath=[blas.filepath for blas in found.lib_controllers if not openmp.runs(blas)])


@contextlib.contextmanager
def _from_any_thread() -> Iterator[None]:
    """Newer versions of threadpoolctl silently ignore every thread but the first that set a limit."""
    release = getattr(OpenBLASController, "clear_controlling_thread", lambda force: None)
    release(force=True)
    try:
        yield
    finally:
        release(force=True)


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The limit is the whole process's, so the last of several users to leave lifts it."""
    with _lock, _from_any_thread():
        _holders.append(_holders[0] if _holders else _controller().limit(limits=1, user_api="blas"))
    try:
        with accelerate.one_thread(), openmp.one_thread():
            yield
    finally:
        with _lock, _from_any_thread():
            limit = _holders.pop()
            if not _holders:
                limit.restore_original_limits()


def product(one: Floats, other: Floats) -> Floats:
    """(..., inner) @ (inner, columns). A large one is cut along its longer side, by its size alone."""
    left = one.reshape(-1, one.shape[-1])
    out, work = np.empty((len(left), other.shape[1])), one.size * other.shape[1]
    parts = _cuts(max(out.shape), work)

    def fill(part: slice) -> None:
        rows, columns = (part, slice(None)) if len(out) >= out.shape[1] else (slice(None), part)
        np.matmul(left[rows], other[:, columns], out=out[rows, columns])

    parallel.each(fill, parts)
    return out.reshape(*one.shape[:-1], other.shape[1])


def triangular_product(upper: Floats, other: Floats) -> Floats:
    """With a square `upper` that has zeros below its diagonal, which are passed over."""
    out = np.empty((len(upper), other.shape[1]))

    def fill(first: int) -> None:
        rows = slice(first, first + _TRIANGLE_ROWS)
        np.matmul(upper[rows, first:], other[first:], out=out[rows])

    parallel.each(fill, range(0, len(upper), _TRIANGLE_ROWS), upper.size * other.shape[1] > _WORTH_THREADS)
    return out


def cross_product(matrix: Floats) -> Floats:
    """A'A."""
    return sum_over_rows(lambda rows: matrix[rows].T @ matrix[rows], len(matrix), matrix.shape[1] ** 2 // 2)


def sum_over_rows(part: Callable[[slice], Floats], rows: int, work_per_row: int) -> Floats:
    """Of `part` for each block of rows, added in order. No whole matrix need be held: fresh memory is dear."""
    blocks = _cuts(rows, rows * work_per_row)
    parts = parallel.stream(part, blocks) if len(blocks) > 1 else map(part, blocks)
    total = next(parts)
    for more in parts:
        total += more
    return total


def _cuts(length: int, work: float) -> list[slice]:
    count = 1 if work < _WORTH_THREADS else 2 * -(-length // (2 * _BLOCK_ROWS))
    return list(itertools.starmap(slice, itertools.pairwise(length * k // count for k in range(count + 1))))
