"""`distribution: auto` for the stock points whose history tells the whole story."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import Bools, Ints, ratio
from stocknorm.inventory.distributions import Tabulated
from stocknorm.inventory.forecasting.histories import Block
from stocknorm.inventory.forecasting.prediction import Drivers, predict
from stocknorm.inventory.forecasting.quantiles import LEVELS
from stocknorm.inventory.progress import Progress, stage
from stocknorm.methods.kind import Job
from stocknorm.methods.safety_stock.peers import by_clock, learned_peers
from stocknorm.network.build import Network
from stocknorm.points.units import countable

DORMANT_SHARE, DORMANT_ORDERS = 0.1, 0.25
"""An item is dormant under this share of its usual demand, and under so many orders a year."""


@dataclass(frozen=True)
class AutoFit:
    distribution: Tabulated
    """Demand over the exposure, a row for each stock point asked for."""
    evidence: pl.DataFrame
    """A row each too: `model`, the name shown in the result, and whatever `explain_auto` needs."""
    peers: pl.DataFrame


def fit_auto(job: Job[Any], points: Ints, progress: Progress) -> AutoFit:
    network = job.network
    history, period = network.demand.history, network.calendar.period
    peers = learned_peers(job)
    exposure, exposure_sd, whole = network.exposure, network.exposure_sd, countable(network.points)
    blocks = (
        Block(quantity, weight, exposure[rows], exposure_sd[rows], whole[rows])
        for rows, quantity, weight in history.blocks(points)
    )
    quantiles, drivers = predict(blocks, len(points), period, by_clock(peers), stage(progress, 0.1, 1))
    dormant = _is_dormant(network, points, Tabulated(LEVELS, quantiles), drivers)
    message = "No more demand is expected, so no stock is planned. To keep some all the same, give min_safety_stock."
    network.warnings.add("dormant", points[dormant], message)
    quantiles[dormant] = drivers.level[dormant] = 0
    evidence = pl.DataFrame(drivers._asdict()).with_columns(
        model=pl.Series(np.where(drivers.profile_items > 0, "similar_items", "own_history")),
        period=pl.lit(period),
        periods=history.total.periods[points],
    )
    return AutoFit(Tabulated(LEVELS, quantiles, drivers.pack), evidence, peers)


def _is_dormant(network: Network[Any], points: Ints, demand: Tabulated, drivers: Drivers) -> Bools:
    """Where all that is left of demand is the small chance of its return.

    A fill rate, or a service level by order cycle, judges only the demand that comes, however unlikely that is. It
    would stock a retired item for its largest order. An item that always sold seldom keeps its usual rate, and is not
    dormant. For orders at random, mean^2 / variance is about their number.
    """
    exposure, history = network.exposure[points], network.demand.history.total
    usual = history.mean[points] - ratio(drivers.one_off, history.periods[points])
    orders = ratio(demand.mean**2, demand.sd**2, np.inf) * np.maximum(ratio(network.calendar.per_year, exposure), 1)
    seldom = (orders < DORMANT_ORDERS) | (demand.mean == 0)
    dormant: Bools = seldom & (demand.mean < DORMANT_SHARE * usual * exposure)
    return dormant
