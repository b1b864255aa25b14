"""ABC classes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stocknorm.inventory.arrays import ratio
from stocknorm.network.build import Network

EDGES = (0.8, 0.95)


def abc_classes(network: Network[Any]) -> NDArray[np.str_]:
    """Each stock point's own class, else one by yearly value: A makes up the first 80% and B the next 15%.

    Empty for a stock point with neither a class nor a cost.
    """
    value = network.demand.mean * network.points.numbers("unit_cost")
    counted = np.where(network.stocked, np.nan_to_num(value), 0)
    order = np.argsort(-counted, kind="stable")
    before = np.empty(len(order))
    before[order] = ratio(np.cumsum(counted[order]) - counted[order], counted.sum(), 1)
    computed = np.where(np.isnan(value), "", np.array(["A", "B", "C"])[np.digitize(before.round(12), EDGES)])
    given = network.points.frame["abc_class"].cast(str).fill_null("").to_numpy().astype(str)
    return np.where(given == "", computed, given)
