"""The regression at past dates of a dataset, against the demand that followed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from stocknorm.inventory.arrays import Bools, Floats
from stocknorm.inventory.forecasting.arithmetic import per, running
from stocknorm.inventory.forecasting.cycles import cycle_lengths
from stocknorm.inventory.forecasting.features import Description, describe
from stocknorm.inventory.forecasting.histories import Histories
from stocknorm.inventory.forecasting.profile import Profile
from stocknorm.inventory.forecasting.regression import SCORES, evaluate, standardised_features

ORIGINS = 12
"""How many past dates are replayed."""
REPLAYED = np.array([1, 3, 8])
"""The horizons, in periods."""
SHARED_DEVIATION = 2
"""How many times larger a correction for all items may be than that for one feature."""


class Replay(NamedTuple):
    """A row for each item, origin and horizon."""

    design: Floats
    weight: Floats
    age: Floats
    """Of the origin, from 0 to 1."""
    log_odds: Floats
    sold: Floats
    scores: Floats
    """Normal scores of the outcome, spread evenly over the chances that a count of that size spans."""


def plain_features(description: Description) -> Floats:
    plain = [not name.startswith("adjusted_") for name in sorted(description.features)]
    return standardised_features(description)[:, plain]


def is_judged(description: Description) -> Bools:
    return np.isnan(description.constant) & (description.sales > 1)


def centre_of(description: Description) -> Floats:
    judged = is_judged(description)
    centre: Floats = judged @ plain_features(description) / max(judged.sum(), 1)
    return centre


def design_of(description: Description, centre: Floats, horizon: Floats, log_odds: Floats) -> tuple[Floats, Floats]:
    """The columns that depend on the item alone, and those that depend on the horizon too.

    A feature counts by how far it lies from the items' mean of that date, as in a regression with fixed effects. What
    all items have in common would explain a dozen dates perfectly, and mean nothing for the next.
    """
    length = np.log(horizon.clip(REPLAYED[0], REPLAYED[-1]) / REPLAYED[1]) / 2
    shared = np.stack(np.broadcast_arrays(1, length, np.tanh(log_odds / 3)), axis=-1)
    return plain_features(description) - centre, SHARED_DEVIATION * shared


def replays(sample: Histories, profile: Profile) -> Iterator[Replay]:
    """Origins lie in the later half of the history. They stay where they are as it grows, and the oldest fade out.

    A reorder point must hold at any time of a short cycle, so an item that has one is judged on the demand that follows
    from each period of it. Else the correction would learn which week is next, and levels would swing with the cycle.
    """
    periods = sample.quantity.shape[1]
    stride = min(periods // (3 * ORIGINS) + 1, 4)
    span, cycle = min(ORIGINS * stride, periods / 2), cycle_lengths(sample.quantity, sample.clock.longest_cycle)
    each, offset = np.nonzero(np.arange(cycle.max()) < cycle[:, None])
    totals = [running(one) for one in (sample.quantity, sample.weight)]
    for origin in range(stride, periods, stride):
        if (age := (periods - origin) / (span + 1)) >= 1 or origin < 3:
            continue
        then = describe(sample._replace(quantity=sample.quantity[:, :origin], weight=sample.weight[:, :origin]))
        lengths = REPLAYED[origin + REPLAYED <= periods]
        seen = totals[1][:, origin + lengths] - totals[1][:, [origin]]
        usable = is_judged(then)[:, None] & (seen > lengths / 2)
        usable &= origin + cycle[:, None] - 1 + lengths <= periods
        forecast = evaluate(then, profile, horizon := np.maximum(seen, 0.5))
        of_item, of_horizon = design_of(then, centre_of(then), horizon, forecast.log_odds)
        rows, columns = np.nonzero(usable[each])
        items, start = each[rows], origin + offset[rows]
        outcome = (totals[0][items, start + lengths[columns]] - totals[0][items, start]).round(12)
        sizes = forecast.sizes[items, columns]
        low, high = (_chance_up_to(edge, sizes) for edge in (outcome - then.estimates.unit[items], outcome))
        chances = low[:, None] + (high - low)[:, None] * np.linspace(1, 15, 8) / 16
        # Horizons from one origin overlap, and so do the longer ones from neighbouring origins.
        weight = 0.6 * np.sqrt(np.minimum(stride / lengths[columns], 1)) * min(4 * (1 - age), 1) / cycle[items]
        design, odds = np.column_stack([of_item[items], of_horizon[items, columns]]), forecast.log_odds[items, columns]
        yield Replay(
            design, weight, np.full(len(items), age), odds, 1.0 * (outcome > 0), ndtri(chances.clip(1e-3, 0.999))
        )


def _chance_up_to(size: Floats, quantiles: Floats) -> Floats:
    """The inverse of `size_at`, as a chance."""
    passed = per(size[:, None] - quantiles[:, :-1], np.diff(quantiles)).clip(0, 1)
    chance: Floats = ndtr(SCORES[0] + passed @ np.diff(SCORES))
    return chance
