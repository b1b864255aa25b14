"""How much each stock point uses in a year, and how long it has lain unused."""

from typing import Any

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import Floats
from stocknorm.inventory.efficiency import DEAD_DAYS, SLOW_DAYS
from stocknorm.inventory.series import first_window_means
from stocknorm.network.build import Network
from stocknorm.points.stock_points import KEY
from stocknorm.tables.schema import DAYS_IN


def annual_demand(network: Network[Any]) -> Floats:
    """With a forecast, its mean over the coming year, so that one season does not set the target."""
    demand, per_year = network.demand, network.calendar.per_year
    mean = demand.usual_mean.copy()
    if len(demand.forecast_points):
        mean[demand.forecast_points] = first_window_means(demand.rates, np.full(len(demand.rates), per_year))
    year = np.full(len(mean), DAYS_IN["year"])
    return mean * per_year * demand.coming_share(year)


def idle_days(network: Network[Any], rows: pl.DataFrame) -> Floats:
    """Days since the last period with demand, or since history began; NaN where there is no history at all.

    Rows that the series leave out, such as those of the unfinished period, show use too. Stated demand counts as use
    today, as does a forecast for the next six months; one for the six after those keeps an item from being dead.
    """
    demand, calendar, history = network.demand, network.calendar, network.demand.history
    cells, since = history.movements.quantity.tocoo(), np.minimum(history.own_start, calendar.count)
    np.maximum.at(since, cells.row[cells.data > 0], cells.col[cells.data > 0] + 1)
    idle = np.where(calendar.count > 0, calendar.today - calendar.start(since), np.inf)

    used = (
        pl.col("kind").is_in(["sale", "consumption", "one_off"])
        & (pl.col("quantity") > 0)
        & (pl.col("date") < calendar.as_of)
    )
    last = rows.filter(used).group_by(KEY).agg(day=pl.max("date").cast(pl.Int64))
    last = last.join(network.points.frame.select(*KEY, "point"), on=KEY)
    idle = np.fmin(idle, calendar.today - 1 - network.points.spread(last, "day"))
    idle[demand.stated_mean > 0] = 0
    for horizon, at_most in ((DEAD_DAYS, DEAD_DAYS - 1), (SLOW_DAYS, 0)):
        coming = demand.forecast.future[:, : round(horizon / calendar.days)]
        expected = demand.forecast.sources[(coming > 0).any(axis=1)]
        idle[expected] = np.minimum(idle[expected], at_most)

    for points, uses in network.graph.levels:
        idle[points] = np.minimum(idle[points], np.minimum.reduceat(idle[uses.indices], uses.indptr[:-1]))
    return np.where(np.isinf(idle), np.nan, idle)
