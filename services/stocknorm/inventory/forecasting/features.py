"""All that the model knows of an item: its estimates of the level, and features that have no unit."""

from typing import NamedTuple

import numpy as np

from stocknorm.inventory.arrays import Floats, Ints
from stocknorm.inventory.forecasting.arithmetic import dot, per, upper_quantiles
from stocknorm.inventory.forecasting.histories import CLOCKS, Histories
from stocknorm.inventory.forecasting.levels import Levels, estimate_levels, fading
from stocknorm.inventory.forecasting.outliers import as_if_seen_in_full, without_one_off
from stocknorm.inventory.forecasting.season import find_season, no_season

PERIODS_TO_BE_CONSTANT = 6


class Estimates(NamedTuple):
    """What the regression scales its answer by. In the first four, axis 1 is the history as it is, then adjusted."""

    level: Floats
    slope: Floats
    mean: Floats
    noise: Floats
    order_size: Floats
    """Demand over the number of orders that would leave as many periods empty."""
    unit: Floats
    """The pack size, on the scale of the rest."""
    periods: Floats


class Description(NamedTuple):
    estimates: Estimates
    features: dict[str, Floats]
    coming_season: Floats
    memory: Floats
    """Of each estimate of the level."""
    sales: Ints
    idle_periods: Floats
    one_off: Floats
    """What was left out of the largest period."""
    constant: Floats
    """The demand of every period, where it never varied; else NaN."""


def describe(histories: Histories) -> Description:
    seen, unit, year = histories.weight > 0, histories.pack / histories.scale, histories.clock.year
    count, periods = np.maximum(seen.sum(axis=1), 1), seen.shape[1]
    recorded = as_if_seen_in_full(histories.quantity, histories.weight)
    demand = without_one_off(recorded, unit)
    season = find_season(demand, seen.astype(float), year) if 0 < year < periods else no_season(demand)

    # From here on, periods that were not seen are skipped: they age nothing, and are no sign of an end.
    gaps = np.flatnonzero((seen[:, :-1] & ~seen[:, 1:]).any(axis=1))
    order = np.argsort(seen[gaps], axis=1, kind="stable")

    def closed_up(series: Floats) -> Floats:
        series = series.copy()
        series[gaps] = np.take_along_axis(series[gaps], order, axis=1)
        return series

    series, sold = closed_up(demand), closed_up((histories.quantity > 0).astype(float))
    plain = adjusted = estimate_levels(series, count)
    if season.adjusted is not demand:
        adjusted = estimate_levels(closed_up(without_one_off(season.adjusted, unit)), count)
    order_size, idle, features = _occurrence(series, sold, closed_up(histories.weight), plain)

    features |= plain.features | {f"adjusted_{name}": value for name, value in adjusted.features.items()}
    features |= {f"season_{name}": value for name, value in season.features.items()}
    features |= {name: np.full(len(count), name == histories.clock.name, float) for name in CLOCKS}
    features |= {
        "periods": np.log(count),
        "young": 1 / count,
        "launched": (~seen[:, 0]).astype(float),
        "season_noise": np.arcsinh(np.log(adjusted.noise / plain.noise) * 2),
        "season_shift": np.arcsinh((adjusted.level[:, 1] - plain.level[:, 1]) / np.sqrt(plain.noise)),
        "unit_to_noise": np.log(unit / np.sqrt(plain.noise) + 0.03),
        "unit_to_order": np.minimum(unit / order_size, 2),
        "poisson": np.minimum(unit * plain.mean / plain.noise, 3),
    }
    both = (np.stack([getattr(view, name) for view in (plain, adjusted)], axis=1) for name in Estimates._fields[:4])
    level, slope, mean, noise = both
    largest = demand.max(axis=1)
    steady = (largest - per(demand.sum(axis=1), count) <= 1e-9 * largest) & (count >= PERIODS_TO_BE_CONSTANT)
    return Description(
        Estimates(level, slope, mean, noise, order_size, unit, count * 1.0),
        features,
        season.coming,
        plain.memory,
        np.count_nonzero(sold, axis=1),
        idle,
        recorded.max(axis=1) - largest,
        np.where(steady | (largest < 1e-100), largest, np.nan),
    )


def _occurrence(
    demand: Floats, sold: Floats, weight: Floats, levels: Levels
) -> tuple[Floats, Floats, dict[str, Floats]]:
    """The size of an order, the periods since the last, and features of how often and in what sizes demand comes.

    Occurrence and size are kept apart, as in Croston (1972) and Teunter, Syntetos and Babai (2011).
    """
    sales, periods = sold.sum(axis=1), np.maximum(weight.sum(axis=1), sold.sum(axis=1))
    share = (sales + 0.5) / (periods + 1)
    orders = -np.log1p(-share)
    idle, age = sold[:, ::-1].argmax(axis=1) * 1.0, sold.shape[1] - sold.argmax(axis=1)
    sizes = demand * sold
    size = per(sizes.sum(axis=1), sales) + 1e-12
    time = np.arange(1.0, sold.shape[1] + 1)
    last_sale = np.maximum.accumulate(time * sold, axis=1)[:, :-1]
    longest_gap = ((time[:-1] - last_sale) * sold[:, 1:] * (last_sale > 0)).max(axis=1, initial=0)
    hazard = -np.log1p(-sales / np.maximum(periods - idle + 1, sales + 1))
    features = {
        "longest_gap": np.log1p(longest_gap * hazard),
        "share": share,
        "orders": np.log(orders),
        "sales": np.log(sales + 0.5),
        "idle": np.log1p(idle),
        "overdue": np.log1p(idle * hazard),
        "selling": np.minimum(age / (periods + 1), 1),
        "runs": np.arcsinh((dot(sold[:, 1:], sold[:, :-1]) - (sales - 1) * share) / np.sqrt(1 + sales * share)),
        "size_variation": np.log(np.maximum(per(dot(sizes, sizes), sales) / size**2 - 1, 0) + 0.003) / 2,
        "dispersion": np.log(levels.noise / levels.mean / size + 0.01),
    }
    for which, quantile in enumerate(upper_quantiles(sizes, sales.astype(int), [0, 0.5, 0.8, 0.92, 1])):
        features[f"size_{which}"] = np.arcsinh((quantile - size) / np.sqrt(levels.noise + size**2 * (1 - share)))
    weights = fading(sold.shape[1], (3.0, 8.0, 20.0))
    for which, (seen, lately, total) in enumerate(zip(*((x @ weights).T for x in (weight, sold, sizes)), strict=True)):
        features[f"busier_{which}"] = np.arcsinh((lately - share * seen) / np.sqrt(seen * share * (1 - share) + 0.5))
        features[f"larger_{which}"] = np.log((total / size + 0.2) / (lately + 0.2))
    order_size = np.minimum(levels.mean / orders, levels.noise / levels.mean + levels.mean * (1 - share))
    return order_size, idle, features
