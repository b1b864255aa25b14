"""The demand that each echelon norm must cover: its mean, its deviation, and its course under a forecast."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stocknorm.inventory.arrays import Floats, Ints
from stocknorm.inventory.families import exposure_deviation
from stocknorm.inventory.graph import Graph
from stocknorm.network.build import Network


@dataclass(frozen=True)
class EchelonDemand:
    """For each sized stock point, in its own unit."""

    own_mean: Floats
    own_sd: Floats
    """Of all its demand, pooled, over its own exposure."""
    mean: Floats
    sd: Floats
    """Over its own exposure and then those downstream: the paper's mu_div and sigma_div."""
    fed_sd: Floats
    """The sum of `sd` over what it feeds. Stock that has been allocated is no longer pooled, so deviations add."""
    forecast_rows: Ints
    outlook: Floats
    """`mean` in each future period, for the rows that a forecast reaches."""


def echelon_demand(network: Network[Any], points: Ints, graph: Graph) -> EchelonDemand:
    demand, exposure = network.demand, network.exposure[points]
    own_mean = demand.end_mean(network.exposure)[points]
    own_sd = exposure_deviation(own_mean, demand.sd[points], exposure, network.exposure_sd[points])
    sd = own_sd.copy()
    for rows, uses in graph.levels:
        sd[rows] = np.hypot(own_sd[rows], uses @ sd)

    _, rows, reached = np.intersect1d(points, demand.forecast_points, return_indices=True)
    steady = exposure * own_mean
    steady[rows] = 0
    mean = graph.explode(steady)
    rates = demand.rates[reached]
    now = np.maximum(np.arange(rates.shape[1]), network.calendar.elapsed)
    outlook = mean[rows, None] + _forecast_along_paths(graph, rows, rates, exposure[rows], now)
    mean[rows] = outlook[:, :1].reshape(-1)
    return EchelonDemand(exposure * own_mean, own_sd, mean, sd, graph.uses @ sd, rows, outlook)


def _forecast_along_paths(graph: Graph, rows: Ints, rates: Floats, exposure: Floats, now: Floats) -> Floats:
    """Remark 2: a norm covers each stock point downstream for the periods in which an order passes through it.

    There is a column for each moment in `now` at which it is placed.
    """
    uses, total = graph.uses[rows][:, rows], np.zeros_like(rates)
    origin = here = np.arange(len(rows))
    usage, start = np.ones(len(rows)), np.zeros(len(rows))
    while len(here):
        end = start + exposure[here]
        before, after = (_cumulative(rates[here], now + ahead[:, None]) for ahead in (start, end))
        np.add.at(total, origin, usage[:, None] * (after - before))
        step = uses[here].tocoo()
        origin, here, usage, start = origin[step.row], step.col, usage[step.row] * step.data, end[step.row]
    return total


def _cumulative(rates: Floats, until: Floats) -> Floats:
    """Demand over the first `until` periods. The last rate is held beyond the end."""
    last = np.minimum(until.astype(int), rates.shape[1] - 1)
    before, rate = (np.take_along_axis(values, last, axis=1) for values in (np.cumsum(rates, axis=1) - rates, rates))
    total: Floats = before + (until - last) * rate
    return total
