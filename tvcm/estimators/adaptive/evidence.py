"""Whom an adaptive estimate rests on, and so whether it is supported and on how many degrees of freedom."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tvcm.estimators.adaptive.constant_edges import ConstantEdge
from tvcm.estimators.adaptive.leverage import Leverage
from tvcm.estimators.adaptive.nearby import Nearby
from tvcm.estimators.protocol import MIN_EFFECTIVE_SUBJECTS, Estimates, Reason, WeightedSums
from tvcm.estimators.support import SHARE_OUTSIDE, Support
from tvcm.request.smoothing import Effect
from tvcm.runtime.arrays import Flags, Floats, Ints


class Evidence(NamedTuple):
    """Each is (combinations, points), but for the last."""

    effective: Floats  # subjects
    largest_df: Floats  # that weights and clusters leave
    reasons: Ints
    subjects: Ints  # (points,)

    def labelled(self, estimate: Floats, variance: Floats, influence_terms: Floats) -> Estimates:
        effective, largest_df, reasons, subjects = self
        unseen = np.broadcast_to(subjects == 0, reasons.shape)
        causes = [reasons != Reason.NONE, unseen, effective < MIN_EFFECTIVE_SUBJECTS]
        return Estimates(
            estimate=estimate,
            variance=variance,
            df=np.maximum(np.minimum(np.maximum(effective, MIN_EFFECTIVE_SUBJECTS), largest_df), 1),
            effective=effective,
            reason=np.select(causes, [reasons, Reason.NO_VISITS, Reason.TOO_FEW], Reason.NONE),
            outside=causes[0] | unseen,
            subjects=subjects,
            polynomial_degree=np.full(len(subjects), 2),
            influence_terms=influence_terms,
        )


@dataclass(frozen=True)
class Witnesses:
    """Who was seen where, in one fit."""

    support: Support
    nearby: Nearby
    effects: tuple[Effect, ...]
    edges: tuple[ConstantEdge, ...]
    leverage: Leverage | None
    is_clustered: bool

    def at_points(self, t: Floats, s: Floats, combinations: Floats, largest_df: Floats) -> Evidence:
        needed = self.support.needed(combinations[:, None])
        concerned = self._concerned(needed)
        clusters = self.nearby.fewest_clusters(t, s, concerned)
        return Evidence(
            effective=np.minimum(self.nearby.fewest(t, s, concerned), self.support.fewest_effective(concerned)),
            largest_df=_local_df(largest_df[:, None], clusters, self.support.fewest_clusters(concerned)),
            reasons=self._reasons(t, s, needed),
            subjects=self.nearby.subjects(t, s),
        )

    def of_sums(self, sums: WeightedSums, standardised: Floats) -> Evidence:
        """`standardised` (curves, points, terms) are the sums' weights on the standardised terms."""
        needed = self.support.needed(sums.weights)
        concerned = self._concerned(needed)

        def least(of_points: Floats) -> Floats:
            return np.minimum.reduceat(of_points, sums.starts[:-1], axis=1)

        effective = self.nearby.behind_sums(sums, self.nearby.fewest(sums.t, sums.s, concerned))
        everyone = np.broadcast_to(self.nearby.subjects(sums.t, sums.s), sums.mass.shape)
        df = np.full(effective.shape, np.inf)
        if self.leverage is not None:
            df = self.leverage.df_of_sums(standardised, sums.starts)
        if self.is_clustered:
            nearby = np.where(sums.mass > 0, self.nearby.fewest_clusters(sums.t, sums.s, concerned), 0)
            clusters = np.maximum.reduceat(nearby, sums.starts[:-1], axis=1)  # a sum draws on all its points' clusters
            df = _local_df(df, clusters, least(self.support.fewest_clusters(concerned)))
        return Evidence(
            effective=np.minimum(effective, least(self.support.fewest_effective(concerned))),
            largest_df=df,
            reasons=sums.reasons(self._reasons(sums.t, sums.s, needed), SHARE_OUTSIDE),
            subjects=self.nearby.behind_sums(sums, everyone).max(axis=0).astype(np.int64),
        )

    def _concerned(self, needed: Flags) -> Flags:
        """The groups whose effective numbers count. One with a surface of its own does not rest on everyone's."""
        has_surface = [self.effects[group.term] == "surface" for group in self.support.groups[1:]]
        concerned = needed.copy()
        concerned[..., 0] = ~(needed[..., 1:] & np.array(has_surface, bool)).any(axis=-1)
        return concerned

    def _reasons(self, t: Floats, s: Floats, needed: Flags) -> Ints:
        reasons = self.support.reasons(t, s, needed, self.effects)
        for edge in self.edges:
            reasons = np.where(edge.holds(t, s), Reason.CONSTANT, reasons)
        return reasons


def _local_df(df: Floats, nearby: Floats, in_all: Floats) -> Floats:
    """Satterthwaite's `df` take the clusters as spread alike over the times. They fall where only some are `nearby`:
    to one less than those, or in proportion if that leaves more.
    """
    if np.isinf(in_all).all():
        return df
    return np.minimum(df, np.maximum(nearby - 1, df * nearby / np.maximum(in_all, 1)))
