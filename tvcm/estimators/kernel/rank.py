"""Which windows have full rank, found from the rows' places and covariates, with no weighted sum and no binning.

Weights are positive, so a window has full rank if its rows z = (1, x) ⊗ (1, t, s) span the whole space; at degree 0,
z = (1, x). Each square of a quadtree keeps a few witnesses: rows that span all of its rows. Nearby points share what
lies inside all their windows, and a square whose witnesses add nothing to that is passed over whole. So the work
follows the rare rows near a window's rim, and not the rows in the window.

A span is held as the vectors normal to it, `normals[:missing]`, of shape (missing, size).
"""

import math
import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tvcm.estimators.kernel.weights import LIMIT, monomials
from tvcm.estimators.visits import Box, Visits, coordinates
from tvcm.runtime.arrays import Floats, Ints
from tvcm.runtime.compiled import compiled, helper, inlined
from tvcm.runtime.progress import Progress

# A sum that cancels to this share of its terms is zero. Both are far below what `is_independent` accepts, so a window
# that lacks rank here lacks it there too.
_CANCELLED_PRODUCT = 1e-8
_CANCELLED_ENTRY = 1e-9  # or of 1, the entry that every normal starts with

_LEAST_UNIT = 1e-4  # of the span; in smaller units the round-off in s = T − t would show

_MOST_DEPTH = 9
_ROWS_PER_WITNESS = 2  # in a leaf, roughly
_ROWS_BETWEEN_REPORTS = 2**19
_POINTS_BETWEEN_REPORTS = 2**19
_MOST_SPLITS = 64
_FIRST_ITEMS = 2**20

Frame = tuple[float, float, float]  # origin in t, origin in s, 1 / unit. Rank is the same in any; round-off is not.


class Quadtree(NamedTuple):
    """Square k has the children 4k + 1 to 4k + 4. Leaves are the last squares, and all of one size."""

    order: Ints  # (rows,) leaf by leaf
    starts: Ints  # (leaves + 1,) in `order`
    boxes: Floats  # (squares, 4) the smallest closed box round each one's rows
    witnesses: Ints  # (squares, size)
    ranks: Ints  # (squares,) how many witnesses each has; 0 if it is empty


class Trees:
    """A cohort's quadtrees, built when first wanted. They depend on the degree alone, so a search shares them."""

    def __init__(self, visits: Visits) -> None:
        self.visits, self._building = visits, threading.Lock()
        self._by_size: dict[int, Quadtree] = {}

    def with_witnesses(self, size: int, report: Progress) -> Quadtree:
        with self._building:
            if size not in self._by_size:
                self._by_size[size] = _quadtree(self.visits, size, report)
            return self._by_size[size]


class Ranks:
    """Judges the windows of one degree; with `fold`, each leaves out its own point's fold."""

    def __init__(self, trees: Trees, degree: int, fold: Ints | None, report: Progress) -> None:
        visits = self._visits = trees.visits
        self._trees, self.degree, self._report = trees, degree, report
        self._fold = np.zeros(len(visits.event_time), np.int64) if fold is None else fold
        self._folds = [-1] if fold is None else list(range(int(fold.max()) + 1))
        # A tree that another bandwidth has built counts as unbuilt, or the choices would depend on which came first.
        self._size, self._has_judged = (len(visits.x) + 1) * monomials(degree), False

    def seconds_per_point(self, points: int) -> float:
        """Predicted work on one core, on the scale of `direct_seconds`, if so many share the building of the tree."""
        building = 0 if self._has_judged else (60 + 5 * self._size) * len(self._visits.time) / points
        return 1e-9 * (200 + 40 * self._size + building)

    def are_full(self, points: Ints, bandwidth: float) -> NDArray[np.bool_]:
        """For the window at each of these rows."""
        visits, fold = self._visits, self._fold
        tree, self._has_judged = self._trees.with_witnesses(self._size, self._report), True
        full, items = np.zeros(len(points), np.bool_), np.empty(_FIRST_ITEMS, np.int32)
        folds, batch = fold[visits.subject[points]], _POINTS_BETWEEN_REPORTS // self._size
        for own in self._folds:
            in_fold = np.flatnonzero(folds == max(own, 0))
            for first in range(0, len(in_fold), batch):
                self._report(0, "")
                places = in_fold[first : first + batch]
                at = np.array(coordinates(visits, points[places]))
                while not _judge(visits, tree, at, places, LIMIT * bandwidth**2, fold, own, items, full):
                    items = np.empty(4 * len(items), np.int32)
        return full


def _quadtree(visits: Visits, size: int, report: Progress) -> Quadtree:
    rows = len(visits.time)
    depth = min(max(round(math.log(rows / (_ROWS_PER_WITNESS * size), 4)), 0), _MOST_DEPTH)
    leaves, squares = 4**depth, (4 ** (depth + 1) - 1) // 3
    order, counts = np.empty(rows, np.int32), np.zeros(leaves, np.int64)
    for placing in (False, True):  # a counting sort
        if placing:
            starts = np.concatenate([[0], np.cumsum(counts)])
            counts = starts[:-1].copy()
        for first in range(0, rows, _ROWS_BETWEEN_REPORTS):
            report(0, "")
            _sort_into_leaves(visits, first, min(first + _ROWS_BETWEEN_REPORTS, rows), depth, placing, counts, order)
    tree = Quadtree(order, starts, np.empty((squares, 4)), np.empty((squares, size), np.int32), np.zeros(squares, int))
    square = squares
    while square:
        report(0, "")
        square = _find_witnesses(visits, tree, square, _ROWS_BETWEEN_REPORTS // size)
    return tree


@compiled
def _sort_into_leaves(
    visits: Visits, first: int, stop: int, depth: int, placing: bool, ends: Ints, order: Ints
) -> None:
    time, subject, event_time = visits.time, visits.subject, visits.event_time
    side = 1 << depth
    scale = side / event_time[-1] if event_time[-1] else 0.0
    spread = np.zeros(side, np.int64)  # each number with a zero between its bits
    for i in range(1, side):
        spread[i] = 4 * spread[i >> 1] + (i & 1)
    for row in range(first, stop):
        t, s = time[row], max(event_time[subject[row]] - time[row], 0.0)
        leaf = 2 * spread[min(int(t * scale), side - 1)] + spread[min(int(s * scale), side - 1)]
        if placing:
            order[ends[leaf]] = row
        ends[leaf] += 1


# The helpers below take bare arrays and have one loop each. Otherwise Numba counts references at every call, which
# costs several times the arithmetic.


@inlined
def _frame(box: Box, radius: float, span: float) -> Frame:
    """Times in or near the box get coordinates near 1: not near 0, where round-off would pass for a value."""
    unit = max(box[1] - box[0], box[3] - box[2], min(radius, span), _LEAST_UNIT * span)
    return box[0] - math.sqrt(2) * unit, box[2] - math.sqrt(2) * unit, 1 / unit


@inlined
def _write_row(x: Floats, row: int, t: float, s: float, frame: Frame, z: Floats) -> None:
    terms = len(x) + 1
    u, v, apart = (t - frame[0]) * frame[2], (s - frame[1]) * frame[2], terms if len(z) > terms else 0
    for a in range(terms):
        value = x[np.uint64(a - 1), np.uint64(row)] if a else 1.0
        z[np.uint64(2 * apart + a)] = v * value
        z[np.uint64(apart + a)] = u * value
        z[np.uint64(a)] = value


@inlined
def _product(normals: Floats, i: int, z: Floats) -> float:
    total = gross = 0.0
    for a in range(len(z)):
        term = normals[np.uint64(i), np.uint64(a)] * z[np.uint64(a)]
        total += term
        gross += abs(term)
    return total if abs(total) > _CANCELLED_PRODUCT * gross else 0.0


@inlined
def _leaves_span(normals: Floats, missing: int, z: Floats) -> bool:
    i = 0
    while i < missing and _product(normals, i, z) == 0:
        i += 1
    return i < missing


@helper
def _extend_span(normals: Floats, missing: int, z: Floats, products: Floats) -> int:
    """Takes in a row that leaves the span: n_i −= n_p (n_i·z) / (n_p·z), and the pivot n_p goes."""
    pivot = 0
    for i in range(missing):
        products[i] = _product(normals, i, z)
        if abs(products[i]) > abs(products[pivot]):
            pivot = i
    for i in range(missing):
        if i != pivot and products[i]:
            factor = products[i] / products[pivot]
            for a in range(normals.shape[1]):
                left = normals[i, a] - factor * normals[pivot, a]
                normals[i, a] = left if abs(left) > _CANCELLED_ENTRY * max(abs(normals[i, a]), 1.0) else 0.0
    for a in range(normals.shape[1]):
        normals[pivot, a] = normals[missing - 1, a]
    return missing - 1


@compiled
def _find_witnesses(visits: Visits, tree: Quadtree, square: int, most_rows: int) -> int:
    """For the squares before `square`, last first, until `most_rows` are read. Returns where to go on."""
    order, starts, boxes, witnesses, ranks = tree
    time, subject, ends, x = visits.time, visits.subject, visits.event_time, visits.x
    size, first_leaf = witnesses.shape[1], len(ranks) - len(starts) + 1
    identity, normals, z, products = np.eye(size), np.eye(size), np.empty(size), np.empty(size)
    inherited = np.empty(4 * size, np.int32)
    while square and most_rows > 0:
        square -= 1
        t_from, t_to, s_from, s_to = np.inf, -np.inf, np.inf, -np.inf
        if square >= first_leaf:
            rows = order[starts[square - first_leaf] : starts[square - first_leaf + 1]]
            for row in rows:
                t, s = time[row], ends[subject[row]] - time[row]
                t_from, t_to, s_from, s_to = min(t_from, t), max(t_to, t), min(s_from, s), max(s_to, s)
        else:
            count = 0
            for child in range(4 * square + 1, 4 * square + 5):
                t_from, t_to = min(t_from, boxes[child, 0]), max(t_to, boxes[child, 1])
                s_from, s_to = min(s_from, boxes[child, 2]), max(s_to, boxes[child, 3])
                for k in range(ranks[child]):
                    inherited[count] = witnesses[child, k]
                    count += 1
            rows = inherited[:count]
        boxes[square, 0], boxes[square, 1], boxes[square, 2], boxes[square, 3] = t_from, t_to, s_from, s_to
        missing, frame = size, _frame((t_from, t_to, s_from, s_to), 0.0, ends[-1])
        if len(rows):
            _copy(identity, 0, normals, 0, size)
        for row in rows:
            if not missing:
                break
            _write_row(x, row, time[row], ends[subject[row]] - time[row], frame, z)
            if _leaves_span(normals, missing, z):
                witnesses[square, size - missing] = row
                missing = _extend_span(normals, missing, z, products)
        ranks[square] = size - missing
        most_rows -= len(rows)
    return square


@inlined
def _copy(source: Floats, first: int, out: Floats, at: int, count: int) -> None:
    for i in range(count):
        for a in range(source.shape[1]):
            out[np.uint64(at + i), a] = source[np.uint64(first + i), a]


@compiled
def _judge(
    visits: Visits,
    tree: Quadtree,
    at: Floats,
    places: Ints,
    reach2: float,
    fold: Ints,
    own: int,
    items: Ints,
    full: np.ndarray,
) -> bool:
    """Halves the points, `at` (2, points), until a group's windows all have full rank or all lack it.

    A group takes into its span what all its windows hold. It hands its halves that span, and the items that only some
    windows hold and that might add to it: square k as k, and row r as −1 − r. Those of the group at depth d are
    items[marks[d] : marks[d + 1]]. Returns False if `items` is too short.
    """
    order, starts, boxes, witnesses, ranks = tree
    time, subject, ends, x = visits.time, visits.subject, visits.event_time, visits.x
    size, first_leaf, span = witnesses.shape[1], len(ranks) - len(starts) + 1, ends[-1]
    normals, z, products = np.eye(size), np.empty(size), np.empty(size)
    saved, saved_missing = np.empty(((_MOST_SPLITS + 1) * size, size)), np.full(_MOST_SPLITS + 1, size)
    _copy(normals, 0, saved, 0, size)
    marks = np.zeros(_MOST_SPLITS + 2, np.int64)
    items[0], marks[1] = 0, 1
    groups = [(0, len(places), 1, (0.0, 0.0, 1.0))]
    while groups:
        first, stop, depth, frame = groups.pop()
        box = _bounds(at, first, first + 1 if depth == _MOST_SPLITS else stop)  # by then they differ by round-off
        width, missing = max(box[1] - box[0], box[3] - box[2]), saved_missing[depth - 1]
        _copy(saved, (depth - 1) * size, normals, 0, missing)
        if missing == size:  # an empty span is tied to no frame
            frame = _frame(box, math.sqrt(reach2), span)

        # The parent's items are read first, and then those of the squares that are opened: so large ones come first,
        # and few small ones need opening. What is kept overwrites what has been read.
        reading, kept, end = marks[depth - 1], marks[depth], 2 * marks[depth] - marks[depth - 1]
        queue = end
        while missing and reading < end:
            item, tested = items[reading], reading < marks[depth] and depth > 1 and missing == saved_missing[depth - 2]
            reading = queue if reading + 1 == marks[depth] else reading + 1
            if item < 0:
                t, s = time[-1 - item], ends[subject[-1 - item]] - time[-1 - item]
                square, count = (t, t, s, s), 1
            else:
                square, count = (boxes[item, 0], boxes[item, 1], boxes[item, 2], boxes[item, 3]), ranks[item]
            near, far = _squared_distances(box, square)
            if near > reach2:
                continue
            in_all = far <= reach2 or (item < 0 and not width)
            adds = tested and not in_all  # the span has not grown since the parent kept it
            for k in range(0 if adds else count):
                row = -1 - item if item < 0 else witnesses[item, k]
                _write_row(x, row, time[row], ends[subject[row]] - time[row], frame, z)
                if _leaves_span(normals, missing, z):
                    if in_all and fold[subject[row]] != own:
                        missing = _extend_span(normals, missing, z, products)
                    else:
                        adds = True
                        if not in_all:
                            break
            if not adds:
                continue

            leaf = item - first_leaf
            if end + (4 if leaf < 0 else starts[leaf + 1] - starts[leaf]) >= len(items):
                return False
            if not in_all and max(square[1] - square[0], square[3] - square[2]) < width:
                items[kept] = item
                kept += 1
            elif leaf < 0:
                for child in range(4 * item + 1, 4 * item + 5):
                    items[end] = child
                    end += ranks[child] > 0
            else:
                for k in range(starts[leaf], starts[leaf + 1]):
                    items[end] = -1 - order[k]
                    end += fold[subject[order[k]]] != own

        if not missing:
            for k in range(first, stop):
                full[places[k]] = True
            continue
        marks[depth + 1], saved_missing[depth] = kept, missing
        _copy(normals, 0, saved, depth * size, missing)

        # Halving is of use only if all that was kept, taken together, would fill the span.
        for place in range(marks[depth], kept):
            item = items[place]
            for k in range(1 if item < 0 else ranks[item]):
                row = -1 - item if item < 0 else witnesses[item, k]
                _write_row(x, row, time[row], ends[subject[row]] - time[row], frame, z)
                if _leaves_span(normals, missing, z):
                    missing = _extend_span(normals, missing, z, products)
            if not missing:
                break
        if not missing:
            axis, low, high = (0, box[0], box[1]) if box[1] - box[0] == width else (1, box[2], box[3])
            middle = _partition(at, places, first, stop, axis, max((low + high) / 2, np.nextafter(low, high)))
            groups.append((first, middle, depth + 1, frame))
            groups.append((middle, stop, depth + 1, frame))
    return True


@inlined
def _bounds(at: Floats, first: int, stop: int) -> Box:
    t_from, t_to, s_from, s_to = np.inf, -np.inf, np.inf, -np.inf
    for k in range(first, stop):
        t, s = at[0, np.uint64(k)], at[1, np.uint64(k)]
        t_from, t_to, s_from, s_to = min(t_from, t), max(t_to, t), min(s_from, s), max(s_to, s)
    return t_from, t_to, s_from, s_to


@inlined
def _partition(at: Floats, places: Ints, first: int, stop: int, axis: int, bound: float) -> int:
    """Moves the points below the bound to the front, and returns where the others start."""
    for k in range(first, stop):
        below = at[axis, k] < bound
        at[0, k], at[0, first] = at[0, first], at[0, k]
        at[1, k], at[1, first] = at[1, first], at[1, k]
        places[k], places[first] = places[first], places[k]
        first += below
    return first


@inlined
def _squared_distances(one: Box, other: Box) -> tuple[float, float]:
    """The least and the greatest between two boxes."""
    near_t, near_s = max(one[0] - other[1], other[0] - one[1], 0.0), max(one[2] - other[3], other[2] - one[3], 0.0)
    far_t, far_s = max(one[1] - other[0], other[1] - one[0]), max(one[3] - other[2], other[3] - one[2])
    return near_t * near_t + near_s * near_s, far_t * far_t + far_s * far_s
