"""`distribution: auto` for the stock points whose history tells the whole story."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import Ints, Progress
from stocknorm.inventory.distributions import Tabulated
from stocknorm.inventory.empirical import LEVELS, empirical_quantiles
from stocknorm.methods.explanation import Explanation
from stocknorm.network.build import Network


@dataclass(frozen=True)
class AutoFit:
    distribution: Tabulated
    """Demand over the exposure, a row for each stock point asked for."""
    evidence: pl.DataFrame
    """A row each too: `model`, the name shown in the result, and whatever `explain_auto` needs."""


def fit_auto(network: Network[Any], points: Ints, progress: Progress) -> AutoFit:
    exposure, exposure_sd = network.exposure, network.exposure_sd
    values = [
        empirical_quantiles(quantity, weight, exposure[rows], exposure_sd[rows])
        for rows, quantity, weight in network.demand.history.blocks(points)
    ]
    return AutoFit(Tabulated(LEVELS, np.concatenate(values)), pl.DataFrame({"model": ["empirical"] * len(points)}))


def explain_auto(explanation: Explanation, evidence: dict[str, Any]) -> None:
    """Add what drove the model, and why it differs from the textbook.

    The explanation already holds demand_mean, demand_sd, exposure, lead_time_demand, lead_time_demand_sd,
    reorder_point and, if the deviation is known, textbook_reorder_point.
    """
