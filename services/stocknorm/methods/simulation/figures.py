"""The four figures that get a confidence interval, for each row and overall. Each is a quotient of two tallies."""

from typing import NamedTuple

import numpy as np

from stocknorm.inventory.arrays import Floats, ratio
from stocknorm.inventory.simulation.records import TALLIES
from stocknorm.methods.kind import Frames
from stocknorm.tables.schema import DAYS_IN

FIGURES = ("service_level", "fill_rate", "average_stock", "annual_cost")


class Prices(NamedTuple):
    """A unit's value, and the yearly cost of a unit held, a unit short a step and an order a step; 0 if unknown."""

    unit: Floats
    holding: Floats
    shortage: Floats
    order: Floats

    @classmethod
    def of(cls, plan: Frames) -> "Prices":
        steps_a_year = DAYS_IN["year"] / plan["clock"]["step_days"].item()
        unit, holding, shortage, order = (
            np.nan_to_num(plan["rows"][f"{name}_cost"].to_numpy()) for name in cls._fields
        )
        return cls(unit, holding, shortage * steps_a_year, order * steps_a_year)

    def of_rows(self, rows: slice) -> "Prices":
        return Prices(*(values[rows] for values in self))


def quotients(tallies: Floats, prices: Prices) -> tuple[Floats, Floats]:
    """The top and bottom of each of `FIGURES`, a column each."""
    counted = dict(zip(TALLIES, tallies.T, strict=True))
    cycles, demanded, short, stock = (counted[name] for name in ("cycles", "demanded", "short", "stock"))
    cost = stock * prices.holding + short * prices.shortage + counted["orders"] * prices.order
    top = np.column_stack([cycles - counted["stockouts"], demanded - short, stock, cost])
    return top, np.column_stack([cycles, demanded, counted["steps"], counted["steps"]])


def overall(top: Floats, bottom: Floats, prices: Prices, scopes: Floats) -> Floats:
    """`[scope, figure, 2]`: sums whose quotient is the figure's mean over the rows that a scope marks with 1.

    The service level counts each row with demand once, the fill rate each unit, and stock counts by its value.
    """
    weight = (bottom != 0).astype(float)
    weight[:, 0] *= weight[:, 1]
    weight[:, 1] = bottom[:, 1]
    weighted = ratio(top, bottom) * weight
    weighted[:, 2] *= prices.unit
    sums: Floats = np.einsum("sr,rf->sf", scopes, np.hstack([weighted, weight]))
    return sums.reshape(len(scopes), 2, -1).transpose(0, 2, 1)
