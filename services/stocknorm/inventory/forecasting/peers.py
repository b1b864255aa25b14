"""What followed similar moments across the whole dataset: a quantile regression forest (Meinshausen 2006)."""

import numpy as np
from scipy.special import ndtr

from stocknorm.inventory.arrays import Floats, Ints
from stocknorm.inventory.forecasting.replay import Lessons
from stocknorm.inventory.forecasting.sums import per

TREES = 30
LEAF = 1.3
"""The least lessons in a leaf, over the cube root of all lessons."""
FEATURE_SHARE = 0.4
SPLIT_LEVELS = np.array([0.2, 0.5, 0.8, 0.93, 0.98])
"""Trees split on how often these quantiles of the surprise were passed, so they learn its spread and tail too."""
BIN_LEVELS: Floats = np.r_[0, ndtr(np.linspace(-3, 3.7, 68))]
RANKS = np.linspace(0, 1, 257)


class Peers:
    def __init__(self, lessons: Lessons) -> None:
        from sklearn.ensemble import ExtraTreesRegressor  # slow to import, and small datasets never need it

        surprise = lessons.surprise
        self._marks = np.quantile(lessons.features, RANKS, axis=0, method="lower").T
        self._edges: Floats = np.quantile(surprise[lessons.sold], BIN_LEVELS)
        passed = (surprise[:, None] > np.quantile(surprise, SPLIT_LEVELS)) / np.sqrt(SPLIT_LEVELS * (1 - SPLIT_LEVELS))
        leaf = round(LEAF * len(surprise) ** (1 / 3))
        self._forest = ExtraTreesRegressor(TREES, min_samples_leaf=leaf, max_features=FEATURE_SHARE, random_state=0)
        ranks = self._ranks(lessons.features)
        self._forest.fit(ranks, passed)
        bins = np.searchsorted(self._edges, surprise).clip(1, len(self._edges) - 1) * lessons.sold
        self._leaf_chances = [self._chances(leaves, bins) for leaves in self._forest.apply(ranks).T]

    def quantiles(self, features: Floats, levels: Floats) -> tuple[Floats, Floats]:
        """For each row of `features`, a column of the surprise at each level, and the chance of no demand."""
        chances = np.zeros((len(features), len(self._edges)))
        for table, leaves in zip(self._leaf_chances, self._forest.apply(self._ranks(features)).T, strict=True):
            chances += table[leaves]
        return np.array([np.interp(levels * TREES, row, self._edges) for row in chances]).T, chances[:, 0] / TREES

    def _ranks(self, features: Floats) -> Floats:
        """The trees cut at random between a feature's extremes; on ranks, every cut is a useful one."""
        ranks = [np.searchsorted(marks, column) for marks, column in zip(self._marks, features.T, strict=True)]
        return np.array(ranks, float).T

    def _chances(self, leaves: Ints, bins: Ints) -> Floats:
        """For each leaf of one tree, the share of its lessons at or under each edge. The first is no demand."""
        counts = np.zeros((leaves.max() + 1, len(self._edges)))
        np.add.at(counts, (leaves, bins), 1)
        return per(counts.cumsum(axis=1), counts.sum(axis=1, keepdims=True))
