"""Scores of the risk priority number (Bhonsle, Rossetti and Robinson)."""

from collections.abc import Sequence

import numpy as np

from stocknorm.inventory.arrays import Floats


def banded(value: Floats, edges: Sequence[float], scores: Sequence[float]) -> Floats:
    """The score of each value's band. A band includes its upper edge, and the last score is for all beyond.

    >>> banded(np.array([0.2, 0.205, 9.0]), [0.2, 0.4], [2, 3, 4]).tolist()
    [2.0, 3.0, 4.0]
    """
    return np.asarray(scores, float)[np.searchsorted(edges, value.round(9))]
