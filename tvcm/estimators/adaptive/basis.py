"""The components that a varying term is made of, as coefficients of the splines on the plane's nodes.

Each is the leading eigenfunctions of a covariance, or products of those, scaled by their standard
deviations. Independent coefficients of one variance so give a curve with that covariance.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tvcm.estimators.adaptive.axes import Axis, Span, node_weights
from tvcm.estimators.adaptive.courses import Shapes
from tvcm.estimators.visits import Visits
from tvcm.request.smoothing import Effect
from tvcm.runtime.arrays import Floats

CONSTANT = "constant"
FINE = "fine s"  # for a change that sets in over a few weeks, some time before the event. Only the mean level has it.
OWN = ("own t", "own s")  # the shapes that subjects differ in
SINCE_ENTRY, BEFORE_EVENT = ("t", "edge t", OWN[0]), ("s", "edge s", OWN[1], FINE)
AT_EDGES = ("edge t", "edge s", "both edges", "edge s by t", "edge t by s", FINE)
_SMOOTH_LENGTH = 0.35  # of the longest T
_EDGE_LENGTH = 2.6  # in log(1 + distance / τ)
_FINE_LENGTH, _FINE_FADING = 0.7, 0.5  # in the same unit; as a share of the edge width
_BROAD_LENGTH = 0.45  # of the longest T


@dataclass(frozen=True)
class Basis:
    since_entry: Axis
    before_event: Axis
    values: Floats  # (nodes, functions)
    components: dict[str, slice]  # of the functions, ordered so that each kind of effect takes one run of them

    @classmethod
    def of(cls, visits: Visits) -> "Basis":
        in_t, in_s = Span.of_time(visits), Span.of(visits)
        axes = Axis.of(visits, in_t, False), Axis.of(visits, in_s, True)
        t, s = (axis.nodes for axis in axes)
        along_t, along_s = _smooth(in_t.share(t))[:, None], _smooth(in_s.share(s))[None]
        edge_t, edge_s = (
            along_t[..., :0] if visits.of_ages else _edge(axes[0], in_t)[:, None],
            _edge(axes[1], in_s)[None],
        )
        parts = {
            "t": along_t,
            "edge t": edge_t,
            CONSTANT: np.ones((1, 1, 1)),
            "s": along_s,
            "edge s": edge_s,
            "T": _smooth(in_t.share(np.add.outer(t, s))),
            "trend": _leading_products(_broad(in_t.share(t))[:, None], _broad(in_s.share(s))[None], 6),
            "t by s": _leading_products(along_t, along_s, 7),
            "both edges": _leading_products(edge_t, edge_s, 6),
            "edge s by t": _products(edge_s[..., :5], along_t[..., :3]),
            "edge t by s": _products(edge_t[..., :5], along_s[..., :3]),
        }
        return cls._of_parts(axes[0], axes[1], parts)

    @classmethod
    def _of_parts(cls, since_entry: Axis, before_event: Axis, parts: dict[str, Floats]) -> "Basis":
        """Each part is (nodes in t or 1, nodes in s or 1, functions), and may have none."""
        t, s = len(since_entry.nodes), len(before_event.nodes)
        values = np.concatenate([np.broadcast_to(f, (t, s, f.shape[2])) for f in parts.values()], axis=2)
        ends = np.cumsum([f.shape[2] for f in parts.values()]).tolist()
        components = {name: slice(end - f.shape[2], end) for (name, f), end in zip(parts.items(), ends, strict=True)}
        return cls(since_entry, before_event, np.ascontiguousarray(values.reshape(t * s, -1)), components)

    def with_shapes(self, shapes: Shapes, covariance: Floats, with_fine: bool) -> "Basis":
        """With the shapes in t, and those in s, each as a component that has their `covariance` between subjects.

        The weighted equations know least in these directions, so a penalty alone would shrink real differences there.
        They see change within subjects well, and so can afford the fine component, unless the response is as coarse
        as a count or a yes or no.
        """
        t, s, parts = self.since_entry.nodes, self.before_event.nodes, {}
        on_nodes = {"t": shapes.at(t, 0 * t)[:, None], "s": shapes.at(0 * s, s)[None]}
        for name, run in self.components.items():
            parts[name] = self.values[:, run].reshape(len(t), len(s), run.stop - run.start)
            time = {"edge t": "t", "edge s": "s"}.get(name)
            if own := [k for k, (along, _) in enumerate(shapes.kinds) if along == time]:
                block = covariance[np.ix_(own, own)]
                root = np.linalg.cholesky(block + 1e-6 * covariance.trace() * np.eye(len(own)))
                parts[f"own {time}"] = on_nodes[f"{time}"][..., own] @ root
        if with_fine:
            parts[FINE] = _edge(self.before_event, shapes.span, _FINE_LENGTH, 12, _FINE_FADING)[None]
        return self._of_parts(self.since_entry, self.before_event, parts)

    def functions(self, effect: Effect, is_intercept: bool) -> slice:
        constant, fine = self.components[CONSTANT], self.components.get(FINE)
        return {
            "surface": slice(0, fine.start if fine and not is_intercept else self.values.shape[1]),
            "time": slice(0, constant.stop),
            "time_to_event": slice(constant.start, self.components["T"].start),
            "constant": constant,
        }[effect]

    def node_weights(self, t: Floats, s: Floats) -> sparse.csr_array:
        return node_weights(self.since_entry, self.before_event, t, s)

    def at(self, t: Floats, s: Floats) -> Floats:
        """(points, functions)"""
        return self.node_weights(t, s) @ self.values


def _matern(u: Floats, v: Floats, length: float) -> Floats:
    r = math.sqrt(5) / length * np.abs(np.subtract.outer(u, v))
    return (1 + r + r * r / 3) * np.exp(-r)


def _leading(covariance: Floats, count: int) -> Floats:
    """V / √λ, which turns covariances with the grid into the scaled eigenfunctions (Nyström's extension)."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors[:, : -count - 1 : -1] / np.sqrt(np.maximum(values[: -count - 1 : -1], 1e-12 * values[-1]))


@functools.cache
def _smooth_table() -> tuple[Floats, Floats]:
    """Twelve functions with mean zero on [0, 1]. They go on to 2, because a corner node's t + s does."""
    grid, shares = np.linspace(0, 1, 100), np.linspace(0, 2, 2001)
    covariance, centring = _matern(grid, grid, _SMOOTH_LENGTH), np.eye(len(grid)) - 1 / len(grid)
    with_grid = _matern(shares, grid, _SMOOTH_LENGTH) - covariance.mean(axis=0)
    return shares, with_grid @ _leading(centring @ covariance @ centring, 12)


def _smooth(share: Floats) -> Floats:
    shares, table = _smooth_table()
    return np.stack([np.interp(share, shares, function) for function in table.T], axis=-1)


def _broad(share: Floats) -> Floats:
    """(nodes, 6) of a Gaussian covariance. A plain slope or bow so costs few degrees of freedom."""
    grid = np.linspace(0, 1, 20)

    def covariance(u: Floats) -> Floats:
        return np.exp(-0.5 * (np.subtract.outer(u, grid) / _BROAD_LENGTH) ** 2)

    return covariance(share) @ _leading(covariance(grid), 6)


def _edge(axis: Axis, span: Span, length: float = _EDGE_LENGTH, count: int = 10, fades: float = 1) -> Floats:
    """(nodes, 10) smooth in the logarithm of the distance from the edge, and fading with that distance."""
    logs = np.log1p((axis.nodes - axis.origin) / axis.finest)
    grid = np.linspace(0, min(logs[-1], math.log1p(12 * fades * span.edge_width / axis.finest)), 60)

    def covariance(u: Floats) -> Floats:
        fade = np.exp(-np.add.outer(np.expm1(u), np.expm1(grid)) * axis.finest / (fades * span.edge_width))
        return fade * _matern(u, grid, length)

    # More variance at the very edge. Without it, a rise that is steepest at death is cut short there.
    emphasis = 0.3 + 0.7 * np.exp(-logs)
    return 1.5 * emphasis[:, None] * covariance(logs) @ _leading(covariance(grid), count)


def _products(one: Floats, other: Floats) -> Floats:
    both = one[..., :, None] * other[..., None, :]
    return both.reshape(*both.shape[:2], one.shape[2] * other.shape[2])


def _leading_products(one: Floats, other: Floats, count: int) -> Floats:
    """Those whose two ranks add up to less than `count`. The rest have almost no variance."""
    i, j = np.nonzero(np.add.outer(range(one.shape[2]), range(other.shape[2])) < count)
    return one[..., i] * other[..., j]
