"""Clusters, such as hospitals, which take the subjects' place as the independent units."""

import numpy as np
from scipy import sparse

from tvcm.runtime.arrays import Floats, Ints


def by_cluster(values: Floats, cluster: Ints, axis: int = 0) -> Floats:
    """Adds up the subjects along `axis` within each cluster. If `cluster` is empty, each is their own."""
    if not len(cluster):
        return values
    places = np.unique(cluster, return_inverse=True)[1]
    adding, moved = sparse.csr_array((np.ones(len(places)), (places, np.arange(len(places))))), values.swapaxes(0, axis)
    return (adding @ moved.reshape(len(places), -1)).reshape(-1, *moved.shape[1:]).swapaxes(0, axis)


def small_sample_factor(cluster: Ints) -> float:
    """Of a sandwich: G / (G − 1), since the scores of G clusters add up to nothing."""
    count = len(np.unique(cluster))
    return count / (count - 1) if count > 1 else 1.0
