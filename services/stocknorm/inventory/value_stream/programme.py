"""Linear programmes that grow by cuts: minimise costs x columns, within their ranges, with rows x columns <= limits."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from stocknorm.inventory.arrays import Floats
from stocknorm.inventory.searching import Deadline, new_programme, solution

RESTARTS, STEPS = 6, 50
"""The first-order method's effort between two rounds of cuts."""
SMALLEST_SIZE = 1e-9
"""Availabilities multiply to nearly nothing in a deep network. A row this small gets no price, which would overflow."""


class Programme(ABC):
    def __init__(self, costs: Floats, lower: Floats, upper: Floats) -> None:
        self.scale = float(np.abs(costs).mean()) or 1.0
        self.costs, self.lower, self.upper = costs / self.scale, lower, upper
        self.rows, self.limits, self.prices = sparse.csr_array((0, len(costs))), np.zeros(0), np.zeros(0)
        self.columns = (lower + upper) / 2

    def add(self, rows: sparse.csr_array, limits: Floats) -> None:
        self.rows, self.limits = sparse.vstack([self.rows, rows], format="csr"), np.concatenate([self.limits, limits])
        self.prices = np.concatenate([self.prices, np.zeros(len(limits))])

    @abstractmethod
    def improve(self, deadline: Deadline) -> None:
        """Bring `columns` and `prices` to the optimum, or nearer to it."""

    def bound(self) -> tuple[float, Floats]:
        """A lower bound, and the reduced costs. Any prices prove one, so it rests on no solver's tolerances."""
        reduced = self.costs + self.prices @ self.rows
        least = np.minimum(reduced * self.lower, reduced * self.upper).sum() - self.prices @ self.limits
        return float(least * self.scale) if np.isfinite(least) else -np.inf, reduced * self.scale


class Simplex(Programme):
    """Exact, by HiGHS. Its steps grow slow on thousands of nodes that share components."""

    def __init__(self, costs: Floats, lower: Floats, upper: Floats) -> None:
        super().__init__(costs, lower, upper)
        self.highs = new_programme()
        self.highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
        self.highs.addVars(len(costs), lower, upper)
        self.highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), self.costs)

    def add(self, rows: sparse.csr_array, limits: Floats) -> None:
        super().add(rows, limits)
        starts, columns = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
        self.highs.addRows(len(limits), np.full(len(limits), -np.inf), limits, rows.nnz, starts, columns, rows.data)

    def improve(self, deadline: Deadline) -> None:
        if (columns := solution(self.highs, deadline)) is not None:
            self.columns, self.prices = columns, np.maximum(-np.array(self.highs.getSolution().row_dual), 0)


class FirstOrder(Programme):
    """Approximate, by restarted Halpern steps of the primal-dual hybrid gradient method.

    Unlike the one in HiGHS, it can be cancelled, and it carries its prices over from one round of cuts to the next.
    """

    def improve(self, deadline: Deadline) -> None:
        rows, transposed, sizes = self.rows, self.rows.T.tocsr(), abs(self.rows)
        column_step, row_size = 0.5 / np.maximum(sizes.sum(axis=0), SMALLEST_SIZE), sizes.sum(axis=1)
        price_step = 2 / np.where(row_size > SMALLEST_SIZE, row_size, np.inf)
        for _ in range(RESTARTS):
            columns, prices = first_columns, first_prices = self.columns, self.prices
            for step in range(STEPS):
                if deadline.passed():
                    return
                slope = self.costs + transposed @ prices
                self.columns = np.clip(columns - column_step * slope, self.lower, self.upper)
                ahead = 2 * self.columns - columns
                self.prices = np.maximum(prices + price_step * (rows @ ahead - self.limits), 0)
                columns = ahead + (first_columns - ahead) / (step + 2)
                prices = (first_prices + (step + 1) * (2 * self.prices - prices)) / (step + 2)
        useful = (self.prices > 0) | (rows @ self.columns > self.limits - 1e-3)
        self.rows, self.limits, self.prices = rows[useful], self.limits[useful], self.prices[useful]
