"""Each subject's part in the Gaussian likelihood of individual courses, and its gradient.

With R for the serial processes and the noise, a subject enters through A = [Z r]'R⁻¹[Z r] and log |R| alone. Write
S = L (I + L'A_zz L)⁻¹ L'. By Woodbury's identity,

    log |V/σ²| = log |R| + log |I + L'A_zz L|,        σ² r'V⁻¹r = A_rr − A_rz S A_zr.
"""

from typing import NamedTuple

import numpy as np

from tvcm.runtime.arrays import Floats, Ints
from tvcm.runtime.compiled import compiled, inlined
from tvcm.runtime.vectors import LANES, load, plus_scaled, store, times, zeros


class Parts(NamedTuple):
    """The axis of length 2 is for log |V/σ²| and σ² r'V⁻¹r."""

    values: Floats  # (subjects, 2)
    differences: Floats  # (subjects, 2, variants) how each other variant of R changes them, to first order
    shape_products: Floats  # (subjects, shapes, shapes) σ² Z'V⁻¹Z, the first's gradient in LL'
    shape_scores: Floats  # (subjects, shapes) σ² Z'V⁻¹r, whose outer product is minus the second's


class Wandering(NamedTuple):
    """R at each visit. Its variants each take a small step in one parameter, in the order of `Serial`."""

    sd: Floats  # (rows, 2) as `Serial.terms` gives them
    kept: Floats  # (rows, 2)
    gaps: Floats  # (rows,)
    lateness: Floats  # (rows,)
    step: float
    rates: tuple[float, float]  # one over each process's range
    variants: int


def subject_parts(offsets: Ints, columns: Floats, serial: Wandering, factor: Floats) -> Parts:
    """`columns` is [Z r], filled up with zeros to one vector."""
    subjects = len(offsets) - 1
    shapes = len(factor)
    parts = Parts(
        values=np.empty((subjects, 2)),
        differences=np.empty((subjects, 2, serial.variants)),
        shape_products=np.empty((subjects, shapes, shapes)),
        shape_scores=np.empty((subjects, shapes)),
    )
    _fill_parts(offsets, columns, serial, factor, parts)
    return parts


@compiled
def _fill_parts(offsets: Ints, columns: Floats, serial: Wandering, factor: Floats, out: Parts) -> None:
    subjects = len(offsets) - 1
    q = len(factor)
    longest = 0
    for i in range(subjects):  # NumPy's functions would take seconds to compile
        longest = max(longest, offsets[i + 1] - offsets[i])
    white, turned, squares = np.empty((longest, LANES)), np.empty((longest, LANES)), np.empty(LANES)
    a, inner, root, solved = np.empty((LANES, LANES)), np.empty((q, q)), np.zeros((LANES, LANES)), np.empty((q, LANES))
    for i in range(subjects):
        first, count = offsets[i], offsets[i + 1] - offsets[i]
        log_det = _whiten_serial(columns, first, serial, 0, first, count, white, squares)
        for j in range(q + 1):
            total = zeros()
            for row in range(count):
                total = plus_scaled(total, white[row, j], load(white, row * LANES))
            store(a, j * LANES, total)
        out.values[i, 0] = log_det + _eliminate(a, factor, inner, root, solved)
        out.values[i, 1] = a[q, q]
        for j in range(q):
            out.shape_scores[i, j] = a[q, j]
            for k in range(q):
                out.shape_products[i, j, k] = a[j, k]

        # A change in R acts through log |R| + tr(S A_zz), and through e'R⁻¹e with e = r − Z S A_zr.
        for row in range(count):
            total = zeros()
            for k in range(q + 1):
                total = plus_scaled(total, columns[np.uint64(first + row), k], load(root, k * LANES))
            store(turned, row * LANES, total)
        trace_now, squares_now = float(q), a[q, q]
        for k in range(q):
            effect = 0.0
            for j in range(k, q):
                trace_now, effect = trace_now - inner[j, k] ** 2, effect + inner[j, k] * solved[j, q]
            squares_now -= effect**2
        for variant in range(serial.variants):
            trace = _whiten_serial(turned, 0, serial, variant + 1, first, count, white, squares) - log_det
            for k in range(q):
                trace += squares[k]
            out.differences[i, 0, variant] = trace - trace_now
            out.differences[i, 1, variant] = squares[q] - squares_now


@inlined
def _whiten_serial(
    columns: Floats, start: int, serial: Wandering, variant: int, first: int, count: int, out: Floats, squares: Floats
) -> float:
    """A Kalman filter for R alone, on one subject's rows of `columns` from `start`. It returns log |R|, and `squares`
    takes each whitened column's sum of them. Variant 0 is R itself.
    """
    slow, quick, both, log_det, product = 1.0, 1.0, 0.0, 0.0, 1.0  # the states' variances and covariance
    slow_state, quick_state, total = zeros(), zeros(), zeros()
    in_sd, in_growth, in_quick_sd = (
        (variant == 1) * serial.step,
        (variant == 3) * serial.step,
        (variant == 4) * serial.step,
    )
    in_range = (variant == 2) * serial.step * serial.rates[0]
    in_quick_range = (variant == 5) * serial.step * serial.rates[1]
    for row in range(count):
        at = np.uint64(first + row)
        g = serial.sd[at, 0] * (1 + in_sd + in_growth * serial.lateness[at])
        h = serial.sd[at, 1] * (1 + in_quick_sd)
        c = serial.kept[at, 0] * (1 + in_range * serial.gaps[at])
        d = serial.kept[at, 1] * (1 + in_quick_range * serial.gaps[at])
        slow, quick, both = 1 + c * c * (slow - 1), 1 + d * d * (quick - 1), c * d * both
        with_slow, with_quick = slow * g + both * h, both * g + quick * h
        precision = 1 / (1 + g * with_slow + h * with_quick)
        slow_gain, quick_gain = with_slow * precision, with_quick * precision
        surprise = plus_scaled(
            plus_scaled(load(columns, (start + row) * LANES), -g * c, slow_state), -h * d, quick_state
        )
        slow_state = plus_scaled(plus_scaled(zeros(), c, slow_state), slow_gain, surprise)
        quick_state = plus_scaled(plus_scaled(zeros(), d, quick_state), quick_gain, surprise)
        total = plus_scaled(total, precision, times(surprise, surprise))
        if not variant:
            store(out, row * LANES, plus_scaled(zeros(), np.sqrt(precision), surprise))
        slow, quick, both = slow - slow_gain * with_slow, quick - quick_gain * with_quick, both - slow_gain * with_quick
        product *= precision
        if product < 1e-200:
            log_det, product = log_det - np.log(product), 1.0
    store(squares, 0, total)
    return log_det - np.log(product)


@inlined
def _eliminate(a: Floats, factor: Floats, inner: Floats, root: Floats, solved: Floats) -> float:
    """A becomes A − A_·z S A_z·, and log |CC'| is returned, where CC' = I + L'A_zz L.

    `inner` is left with C⁻¹. `root` is left with the transpose of C⁻¹L', whose square is S, beside a last column that
    makes e of [Z r]. Each row of `a`, `root` and `solved` is one vector.
    """
    q, product = len(factor), 1.0
    for j in range(q):
        row = zeros()
        for m in range(j, q):
            row = plus_scaled(row, factor[m, j], load(a, m * LANES))
        store(solved, j * LANES, row)
        for k in range(j + 1):
            total = 1.0 if j == k else 0.0
            for m in range(k, q):
                total += solved[j, m] * factor[m, k]
            for m in range(k):
                total -= root[j, m] * root[k, m]
            root[j, k] = total * root[k, k] if k < j else 1 / np.sqrt(max(total, 1.0))  # C, with its diagonal inverted
        product *= root[j, j]
        for k in range(j + 1):
            total = 1.0 if j == k else 0.0
            for m in range(k, j):
                total -= root[j, m] * inner[m, k]
            inner[j, k] = total * root[j, j]
    for j in range(q - 1, -1, -1):
        row = zeros()
        for m in range(j + 1):
            row = plus_scaled(row, inner[j, m], load(solved, m * LANES))
        store(solved, j * LANES, row)
    for k in range(q):
        last = 0.0
        for j in range(q):
            total = 0.0
            for m in range(min(j, k) + 1):
                total += inner[j, m] * factor[k, m]
            root[k, j] = total
            last -= total * solved[j, q]
        root[k, q] = last
    root[q, q] = 1.0
    for j in range(q + 1):
        row = load(a, j * LANES)
        for m in range(q):
            row = plus_scaled(row, -solved[m, j], load(solved, m * LANES))
        store(a, j * LANES, row)
    return -2 * np.log(product)
