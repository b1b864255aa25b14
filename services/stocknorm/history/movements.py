"""Each stock point's own demand, as the steps hand it on."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from stocknorm.inventory.arrays import Bools, Floats, Ints
from stocknorm.inventory.graph import scaled_rows


@dataclass(frozen=True)
class Movements:
    """Matrices have a row for each stock point and a column for each period."""

    quantity: sparse.csr_array
    weight: Floats
    """Of each period, for the whole plant: its share of open working time. A day's is its load in the week."""
    lost: sparse.csr_array
    """The share of that time which was spent out of stock, or with its location closed."""
    recorded: Bools
    """Whether a stock point has any history of its own, even if only zeros or from before the periods in use."""
    start: Ints
    """The first whole period from `first_date` on, or -1 without one."""
    outlier_limit: Floats
    unconverted: Bools
    """Whether some of its rows are in a unit that has no factor."""
    retired: Bools
    """Whether its history has passed to an item that replaces it."""

    def scaled(self, factor: Floats) -> "Movements":
        limit = self.outlier_limit * np.where(factor > 0, factor, 1)
        return replace(self, quantity=scaled_rows(self.quantity, factor), outlier_limit=limit)
