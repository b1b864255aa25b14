"""ABC classes."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from stocknorm.inventory.arrays import Floats, ratio
from stocknorm.network.build import Network

EDGES = (0.8, 0.95)


def abc_classes(network: Network[Any]) -> NDArray[np.str_]:
    """Each stock point's own class, else one by yearly value: A makes up the first 80% and B the next 15%.

    Empty for a stock point with neither a class nor a cost.
    """
    value = network.demand.mean * network.points.numbers("unit_cost") * network.stocked
    return classes_by_value(value, network.points.frame["abc_class"])


def classes_by_value(value: Floats, own: pl.Series) -> NDArray[np.str_]:
    counted = np.nan_to_num(value)
    order = np.argsort(-counted, kind="stable")
    before = np.empty(len(order))
    before[order] = ratio(np.cumsum(counted[order]) - counted[order], counted.sum(), 1)
    computed = np.where(np.isnan(value), "", np.array(["A", "B", "C"])[np.digitize(before.round(12), EDGES)])
    given = own.cast(str).fill_null("").to_numpy().astype(str)
    return np.where(given == "", computed, given)
