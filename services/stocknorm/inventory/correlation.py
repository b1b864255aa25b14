"""Repair of correlation matrices that no demand could have."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigsh

from stocknorm.inventory.arrays import Floats

TOLERANCE = 1e-9
LARGEST_DENSE_GROUP = 300


def nearest_correlation(matrix: Floats) -> Floats:
    """The valid correlation matrix closest in the Frobenius norm, by the alternating projections of Higham (2002).

    >>> nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))[0].round(4).tolist()
    [1.0, 0.7607, 0.1573]
    """
    unit, correction = matrix.copy(), np.zeros_like(matrix)
    for _ in range(200):
        values, vectors = np.linalg.eigh(unit - correction)
        definite = (vectors * np.maximum(values, 0)) @ vectors.T
        correction = definite - (unit - correction)
        unit = definite.copy()
        np.fill_diagonal(unit, 1)
        if np.abs(unit - definite).max() < TOLERANCE:
            break
    scale = np.sqrt(np.diag(definite))
    nearest: Floats = definite / np.outer(scale, scale)
    return nearest


def repaired(pairs: sparse.csr_array) -> tuple[sparse.csr_array, float]:
    """Off-diagonal correlations made valid, and the least eigenvalue found (0 if nothing needed repair).

    Each group of linked items is repaired alone. One too large for that is shrunk towards independence.
    """
    _, group = connected_components(pairs, directed=False)
    least, changes = 0.0, []
    for label in np.flatnonzero(np.bincount(group) > 2):
        members = np.flatnonzero(group == label)
        block, small = pairs[members][:, members], len(members) <= LARGEST_DENSE_GROUP
        start = np.linspace(1, 2, len(members))
        lowest = 1 + (np.linalg.eigvalsh(block.toarray()) if small else eigsh(block, 1, which="SA", v0=start)[0])[0]
        if lowest < -TOLERANCE:
            least = min(least, float(lowest))
            identity = sparse.eye_array(len(members))
            valid = nearest_correlation((block + identity).toarray()) - identity if small else block / (1 - lowest)
            change = sparse.coo_array(sparse.csr_array(valid) - block)
            changes.append(sparse.coo_array((change.data, (members[change.row], members[change.col])), pairs.shape))
    return sparse.csr_array(sum(changes, pairs)), least
