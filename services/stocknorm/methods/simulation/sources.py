"""How demand is drawn for each stock point that has some of its own."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from stocknorm.errors import LimitError
from stocknorm.inventory.arrays import Bools, Floats, Ints, ratio
from stocknorm.inventory.families import family_by_ratio
from stocknorm.inventory.graph import CELLS_AT_ONCE, mask, matrix
from stocknorm.inventory.simulation.demand import (
    EMPIRICAL,
    FAMILIES,
    GAMMA,
    NEGATIVE_BINOMIAL,
    TABULATED_GAMMA,
    gamma_table,
)
from stocknorm.inventory.simulation.keys import hashed
from stocknorm.methods.safety_stock.exposure import PERIODS_FOR_EMPIRICAL, moments_by_period
from stocknorm.methods.simulation.layout import Layout
from stocknorm.methods.simulation.plan import stretches
from stocknorm.network.build import Network
from stocknorm.network.explosion import Series
from stocknorm.points.stock_points import KEY
from stocknorm.points.units import countable

HISTORY_FACTORS = 128
"""A history up to this long keeps its correlations exactly. A longer one is folded, which keeps them on average."""
LARGEST_CORRELATED_GROUP = 2_000
LEAST_SHAPE = 1e-4


class Expected(NamedTuple):
    """For each stock point, all its demand in a period."""

    mean: Floats
    sd: Floats
    drawn_whole: Bools
    """Where that is drawn at once, and not added up from its customers' draws."""


def expected_demand(network: Network[Any], fitted: pl.DataFrame | None, linked: bool) -> Expected:
    """History's figures, or those behind the rows of a safety stock run.

    Such a run fits each stock point to its exploded history, so its figures need not add up through the BOM. They are
    drawn as they are, unless stock points are `linked` and must see the same units. So are parts that follow a
    forecast, as parents draw them ahead of their own demand.
    """
    demand, points = network.demand, network.points
    ahead = mask(demand.forecast_points, len(points)) & (network.graph.depth > 0) & (not linked)
    ahead[demand.forecast_points] &= ~np.isclose(demand.drawn, demand.drawn[:, :1]).all(axis=1)
    if fitted is None:
        return Expected(demand.mean, np.nan_to_num(demand.sd), ahead)
    rows = fitted.join(points.frame.select(*KEY, "point"), on=KEY)
    total, total_sd = (points.spread(rows, name) for name in ("lead_time_demand", "lead_time_demand_sd"))
    known = demand.from_history & (network.exposure > 0) & ~np.isnan(total + total_sd)
    return Expected(*moments_by_period(network, total, total_sd), ahead | (known & (not linked)))


def source_frames(layout: Layout, steps: int, expected: Expected) -> dict[str, pl.DataFrame]:
    """The frames of `Sources`, block by block. Own demand takes its share of the expected totals."""
    network, demand = layout.network, layout.network.demand
    share = np.where(expected.drawn_whole, 1, ratio(demand.own_mean, demand.mean))
    sd_share = np.where(expected.drawn_whole | ~(demand.sd > 0), share, np.nan_to_num(ratio(demand.own_sd, demand.sd)))
    mean, sd = np.where(demand.mean > 0, share * expected.mean, demand.own_mean), sd_share * expected.sd
    whole = expected.drawn_whole & mask(demand.forecast_points, len(mean))
    forecast = mask(demand.forecast.sources, len(mean)) | whole
    level, spread = np.where(whole, demand.level, demand.own_level), np.where(whole, demand.spread, demand.own_spread)
    mean, sd = np.where(forecast & (level > 0), level, mean), np.where(forecast, np.nan_to_num(spread), sd)
    rows = np.flatnonzero(((mean > 0) | (sd > 0) | forecast)[layout.points])
    points, block = layout.points[rows], layout.block[rows]

    family = _families(network, points, mean[points], sd[points], steps)
    series, lengths = _series(network, points, family == EMPIRICAL, whole)
    loadings, keys = _loadings(layout, rows, family != EMPIRICAL, expected.drawn_whole[points])
    edges = stretches("loadings", loadings.indptr) | stretches("series", np.r_[0, np.cumsum(lengths)])
    shape = ratio(mean[points] ** 2, steps * sd[points] ** 2)
    lumpy = (family == GAMMA) & (np.diff(loadings.indptr) > 0) & (lengths == 0) & (shape > LEAST_SHAPE) & (shape < 1)
    shapes, table = np.unique(np.log(shape[lumpy]).round(2), return_inverse=True)
    tables, family[lumpy] = gamma_table(np.exp(shapes)), TABULATED_GAMMA
    edges["series_from"][lumpy] = len(series) + table * tables.shape[1]
    edges["series_to"][lumpy] = edges["series_from"][lumpy] + tables.shape[1]
    factors, local = _by_block(loadings, block)
    sources = {
        "block": block,
        "row": rows - np.searchsorted(layout.block, block),
        "family": family,
        "key": layout.stream_keys("demand")[rows],
        "mean": mean[points],
        "variance": sd[points] ** 2,
        "own_weight": np.sqrt(np.maximum(1 - loadings.power(2).sum(axis=1), 0)),
    }
    return {
        "sources": pl.DataFrame(sources | edges),
        "factors": pl.DataFrame({"block": factors // len(keys), "key": keys[factors % len(keys)]}),
        "loadings": pl.DataFrame({"factor": local.astype(np.int32), "weight": loadings.data.astype(np.float32)}),
        "series": pl.DataFrame({"quantity": np.concatenate([series, tables.ravel()])}),
    }


def _families(network: Network[Any], points: Ints, mean: Floats, sd: Floats, steps: int) -> Ints:
    chosen, demand = network.parameters.distribution, network.demand
    if chosen == "auto":  # judged on one step, so that a day's demand is next to never negative
        pieces = countable(network.points)[points]
        names = family_by_ratio(mean / steps, sd / np.sqrt(steps), pieces)
        by_ratio = np.select([names == name for name in FAMILIES], range(len(FAMILIES)))
        return np.where(pieces & (mean < 1) & (sd > 0), NEGATIVE_BINOMIAL, by_ratio)
    if chosen != "empirical":
        return np.full(len(points), FAMILIES.index(chosen))
    enough = (demand.history.own.periods[points] >= PERIODS_FOR_EMPIRICAL) & ~np.isin(points, demand.forecast_points)
    message = f"Drawing from history needs {PERIODS_FOR_EMPIRICAL} periods of it and no forecast; a gamma is used."
    network.warnings.add("fallback", points[~enough], message)
    return np.where(enough, EMPIRICAL, GAMMA)


def _series(network: Network[Any], points: Ints, empirical: Bools, whole: Bools) -> tuple[Floats, Ints]:
    """The histories to draw from and the forecasts to follow, end to end, and the length of each."""
    demand, series = network.demand, dict.fromkeys(points.tolist(), np.zeros(0))
    if empirical.sum() * demand.history.periods > CELLS_AT_ONCE:
        raise LimitError("This is too much history to draw from. Set history_periods, or choose a longer period.")
    for rows, quantity, weight in demand.history.own_blocks(points[empirical]):
        filled = np.where(weight > 0, quantity + (1 - weight) * demand.history.own.mean[rows, None], np.nan)
        series |= zip(rows.tolist(), filled, strict=True)
    forecasts = dict(zip(demand.forecast.sources.tolist(), demand.own_rates, strict=True))
    forecasts |= zip(np.flatnonzero(whole).tolist(), demand.drawn[whole[demand.forecast_points]], strict=True)
    series |= {point: means for point, means in forecasts.items() if point in series}
    return np.concatenate([np.zeros(0), *series.values()]), np.array([len(one) for one in series.values()], np.int64)


def _loadings(layout: Layout, rows: Ints, drawn: Bools, whole: Bools) -> tuple[sparse.csr_array, Ints]:
    """`[source, factor]`, whose products are the correlations between sources; and the key of each factor.

    History is consulted for the sources that share a part or a substitute, unless forecast errors give their spread.
    """
    network, points = layout.network, layout.points[rows]
    demand, uses, twins = network.demand, network.graph.uses, layout.substitutes
    related = (uses.sum(axis=0) + uses.sum(axis=1) > 0)[points] | (twins.sum(axis=0) + twins.sum(axis=1) > 0)[rows]
    history, measured = demand.history, drawn & related & np.isnan(demand.error_variance[points])
    own = _from_history(history.own_blocks(points[measured & ~whole]), history.own.mean, history.periods)
    exploded = _from_history(history.blocks(points[measured & whole]), history.total.mean, history.periods)
    stated = _from_stated(network, points)
    seed, used = network.parameters.seed, np.unique(stated.indices)
    keys = np.zeros(stated.shape[1], np.int64)
    keys[used] = hashed([f"{seed}\0factor\0{item}\0{location}" for item, location in network.points.keys[used].rows()])
    history_keys = hashed([f"{seed}\0history\0{number}" for number in range(HISTORY_FACTORS)])
    both = sparse.hstack([(own + exploded)[points], stated], "csr")
    return sparse.csr_array(both).sorted_indices(), np.concatenate([history_keys, keys])


def _from_history(blocks: Iterator[Series], mean: Floats, periods: int) -> sparse.csr_array:
    """`[stock point, factor]`: each period is a factor, on which a series loads by its deviation from its mean then."""
    signs, numbers = np.random.default_rng(0).choice([-1, 1], periods), np.arange(periods)
    fold = matrix(signs, numbers, numbers % HISTORY_FACTORS, (periods, HISTORY_FACTORS))
    points, loadings = [np.zeros(0, np.int64)], [np.zeros((0, HISTORY_FACTORS))]
    for rows, quantity, weight in blocks:
        folded = ratio(quantity - weight * np.nan_to_num(mean[rows, None]), np.sqrt(weight)).round(9) @ fold
        points.append(rows)
        loadings.append(ratio(folded, np.linalg.norm(folded, axis=1, keepdims=True)))
    rows = np.concatenate(points)
    place = matrix(1, rows, np.arange(len(rows)), (len(mean), len(rows)))
    return sparse.csr_array(place @ sparse.csr_array(np.concatenate(loadings)))


def _from_stated(network: Network[Any], points: Ints) -> sparse.csr_array:
    """The symmetric square root of each group's matrix of `correlations`: a factor for each member."""
    given = network.demand.correlations
    group = connected_components(given, directed=False)[1]
    cells: list[tuple[Any, ...]] = [(np.zeros(0),) * 3]
    for label in np.unique(group[points[np.diff(given.indptr)[points] > 0]]):
        members = np.flatnonzero(group == label)
        if len(members) > LARGEST_CORRELATED_GROUP:
            raise LimitError(f"correlations links {len(members):,} items; {LARGEST_CORRELATED_GROUP:,} can be drawn.")
        values, vectors = np.linalg.eigh(given[members][:, members].toarray() + np.eye(len(members)))
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        cells.append((root.round(9).ravel(), np.repeat(members, len(members)), np.tile(members, len(members))))
    weights, row, column = map(np.concatenate, zip(*cells, strict=True))
    return matrix(weights, row, column, given.shape)[points]


def _by_block(loadings: sparse.csr_array, block: Ints) -> tuple[Ints, Ints]:
    """The factors that each block uses, as block * factors + factor, and each loading's place among its block's."""
    width, block_of_loading = loadings.shape[1], np.repeat(block, np.diff(loadings.indptr))
    used = np.sort(pl.Series(block_of_loading * width + loadings.indices).unique().to_numpy())
    place = np.searchsorted(used, block_of_loading * width + loadings.indices)
    return used, place - np.searchsorted(used, block_of_loading * width)
