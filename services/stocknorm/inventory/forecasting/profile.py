"""What kind of demand a dataset has: the means of a few features over its items.

One item's history says little about whether its level wanders, but hundreds do. Each feature is bounded or grows like a
logarithm, so one item moves a mean by about one over their number. No lead time enters.
"""

from typing import NamedTuple

import numpy as np

from stocknorm.inventory.arrays import Floats
from stocknorm.inventory.forecasting.features import Description

AVERAGED = (
    *("gain_1", "gain_2", "persistence", "window_4", "window_14", "break"),  # whether levels move
    *("shift_3", "slope_2", "busier_2", "latest_1"),  # which way they have gone
    *("season_evidence", "season_overlap", "adjusted_gain_2"),
    *("overdue", "longest_gap", "launched", "runs"),  # whether items come and go
    *("share", "sales", "periods", "variation", "size_variation", "skew"),
)
SQUARED = ("shift_3", "busier_2", "larger_2", "slope_2", "overdue", "orders")
FEW_ITEMS = 20
"""Up to this many, items share too much luck to say anything about each other."""
MANY_ITEMS = 200
"""More than this adds no weight. It is the size of the largest dataset in the training sample."""


class Profile(NamedTuple):
    means: Floats
    items: int

    @property
    def weight(self) -> float:
        """How far the means can be relied on, from 0 towards 1."""
        items = min(self.items, MANY_ITEMS)
        return max(items - FEW_ITEMS, 0) / (items + FEW_ITEMS)


NO_PROFILE = Profile(np.zeros(len(AVERAGED) + len(SQUARED)), 0)


def profile_of(description: Description) -> Profile:
    """Over the items that have sold more than once, and not always the same. Copies of one series count once."""
    features = description.features
    rows = np.column_stack([*(features[name] for name in AVERAGED), *(features[name] ** 2 for name in SQUARED)])
    rows = np.unique(rows[(description.sales > 1) & np.isnan(description.constant)].round(6), axis=0)
    return Profile(rows.sum(axis=0) / max(len(rows), 1), len(rows))
