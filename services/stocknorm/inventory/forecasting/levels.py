"""Estimates of today's level and trend, and how well such estimates have done in the item's past."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stocknorm.inventory.arrays import Floats, Ints
from stocknorm.inventory.forecasting.arithmetic import dot, per, running, upper_quantiles

MEMORIES = (1.0, 2.0, 4.0, 9.0, 22.0, np.inf)
"""Of the exponentially weighted means, in periods: a ladder from the latest few to the whole history."""
TREND_MEMORIES = (5.0, 14.0, np.inf)
JUDGED_MEMORIES = (1.5, 4.0, 12.0, np.inf)
WINDOWS = (2, 4, 7, 14)
"""Runs of periods over which errors are summed, to see whether they add up or cancel."""


class Levels(NamedTuple):
    """The first three have a column for each estimate: the means, the mean since a break, and the trend lines."""

    level: Floats
    slope: Floats
    memory: Floats
    """The number of equally weighted periods that would give as sure an estimate."""
    mean: Floats
    noise: Floats
    """The variance of a period about the level."""
    features: dict[str, Floats]


def estimate_levels(demand: Floats, count: Ints) -> Levels:
    """The last `count` periods of each row are its history, and those before are zero."""
    periods = demand.shape[1]
    seen = (np.arange(periods) >= periods - count[:, None]) * 1.0
    mean = demand.sum(axis=1) / count + 1e-12
    noise, features = _noise(demand, seen, count, mean)
    sd = np.sqrt(noise)

    weights = fading(periods, MEMORIES)
    means, memory = demand @ weights / (seen @ weights), (seen @ weights) ** 2 / (seen @ weights**2)
    since_break, length, evidence = _since_break(demand, count, mean, noise)
    lines, slopes, scatter = _trend_lines(demand, seen)
    level = np.column_stack([means, since_break, lines])
    slope = np.column_stack([np.zeros_like(means), np.zeros_like(mean), slopes])
    memory = np.column_stack([memory, length, (seen @ fading(periods, TREND_MEMORIES)) / 2])

    scatter_about_mean = dot(demand, demand) / count - mean**2
    shifts = (level - mean[:, None]) / sd[:, None] * np.sqrt(memory)
    features |= {f"shift_{which}": np.arcsinh(shift / 2) for which, shift in enumerate(shifts.T) if which != 5}
    features |= {f"ratio_{which}": np.log(level[:, which] / mean + 0.03) for which in (1, 3, 6)}
    features |= {"break": np.arcsinh(evidence / 3), "since_break": np.log(length)}
    between = (since_break - mean) ** 2 * length / np.maximum(count - length, 1)
    features["scatter_break"] = np.log(np.maximum(scatter_about_mean - between, 0) / noise + 0.05)
    for which, (rise, rest) in enumerate(zip(slopes.T, scatter.T, strict=True)):
        features[f"slope_{which}"] = np.arcsinh(rise / sd * memory[:, which - len(TREND_MEMORIES)] ** 1.5)
        features[f"scatter_{which}"] = np.log(rest / noise + 0.05)
    for age in (1, 2, 3, 4):
        latest = demand[:, -min(age, periods)]
        features[f"latest_{age}"] = np.arcsinh((latest - means[:, 3]) / sd / 2) * (count >= age)
    return Levels(level, slope, memory, mean, noise, features | _past_errors(demand, seen, count, noise))


def fading(periods: int, memories: tuple[float, ...]) -> Floats:
    """Weights that fall by a share of 1 / memory with each period of age, a column for each memory."""
    weights: Floats = (1 - 1 / np.array(memories)) ** np.arange(periods)[::-1, None]
    return weights


def _noise(demand: Floats, seen: Floats, count: Ints, mean: Floats) -> tuple[Floats, dict[str, Floats]]:
    """Half the mean squared successive difference (von Neumann 1941), which a trend or a break hardly touches.

    A prior that fades with the cube of the count keeps a few equal periods from looking certain.
    """
    steps, paired, weights = np.diff(demand) * seen[:, :-1], seen[:, :-1], fading(demand.shape[1] - 1, (8.0, 24.0))
    noise = per(dot(steps, steps) / 2, count - 1) + mean**2 / count**3.0 / 2
    recent = per(steps**2 @ weights / 2, paired @ weights) / noise[:, None]
    return noise, {
        "variation": np.log(noise / mean**2) / 2,
        "recent_noise": np.log(recent[:, 0] + 0.02),
        "later_noise": np.log(recent[:, 1] + 0.02),
        "usual_step": per(np.abs(steps).sum(axis=1), count - 1) / np.sqrt(noise),
    }


def _since_break(demand: Floats, count: Ints, mean: Floats, noise: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean since one change of level, the periods since, and the log-likelihood ratio for such a change.

    Each date is weighted by its likelihood under normal noise (Chernoff and Zacks 1964). A level takes two periods.
    """
    after = np.arange(1.0, demand.shape[1] + 1)
    before = count[:, None] - after
    means = np.cumsum(demand[:, ::-1], axis=1) / after
    ratio = (means - mean[:, None]) ** 2 * (after / np.maximum(before, 1)) * (count / noise / 2)[:, None]
    possible = (before >= 0) & (after >= np.minimum(count, 2)[:, None])
    best = (ratio * possible).max(axis=1)
    likelihood = np.exp(np.clip(ratio - best[:, None], -50, 0)) * possible
    total = likelihood.sum(axis=1)
    return dot(likelihood, means) / total, likelihood @ after / total, best + np.log(total / count)


def _trend_lines(demand: Floats, seen: Floats) -> tuple[Floats, Floats, Floats]:
    """Discounted least squares (Brown 1963): each line's value in the latest period, its slope, and the scatter."""
    weights, time = fading(demand.shape[1], TREND_MEMORIES), np.arange(1.0 - demand.shape[1], 1)[:, None]
    total = seen @ weights
    mean, centre = demand @ weights / total, seen @ (weights * time) / total
    covariance = demand @ (weights * time) / total - mean * centre
    slope = covariance / (seen @ (weights * time**2) / total - centre**2 + 1 / total**2)
    scatter = np.maximum(demand**2 @ weights / total - mean**2 - slope * covariance, 0)
    return np.maximum(mean - slope * centre, 0), slope, scatter


def _past_errors(demand: Floats, seen: Floats, count: Ints, noise: Floats) -> dict[str, Floats]:
    """How each memory would have forecast the next period, and how errors add up over several."""
    periods, sd, features = demand.shape[1], np.sqrt(noise), {}
    judged = seen * (np.arange(periods) > periods - count[:, None])
    forecasts = [demand @ weights * scaling[periods - count] for weights, scaling in _smoothers(periods)]
    errors = [(demand - forecast) * judged for forecast in forecasts]
    losses = [np.log(per(dot(error, error), count - 1) / noise + 0.05) for error in errors]
    for which, loss in enumerate(losses):
        features[f"loss_{which}"] = loss
    for which, loss in enumerate(losses[:-1]):
        features[f"gain_{which}"] = np.arcsinh((losses[-1] - loss) * np.sqrt(count))
    error = errors[2] / sd[:, None]
    features["skew"] = np.arcsinh(per(dot(error * error, error), count - 1))
    features["persistence"] = dot(error[:, 1:], error[:, :-1]) / (dot(error, error) + 1)

    total = running(demand)
    for window in WINDOWS:
        starts, windows = max(periods - window + 1, 0), np.maximum(count - window, 0)
        missed = (total[:, window:] - total[:, :starts] - window * forecasts[2][:, :starts]) * judged[:, :starts]
        features[f"window_{window}"] = np.log((dot(missed, missed) / noise / window + 1) / (windows + 1))
        if window <= 4:
            tail = upper_quantiles(missed, count, [0.85, 0.95, 1]) if starts else np.zeros((3, len(demand)))
            features |= {f"tail_{window}_{n}": np.arcsinh(top / sd / window**0.5) for n, top in enumerate(tail)}
    return features


@lru_cache(maxsize=2)
def _smoothers(periods: int) -> list[tuple[Floats, Floats]]:
    """For each memory, the weight of each period (a row) in the forecast of each later one (a column).

    With it comes one over the sum of those weights, a row for each period in which a history may start.
    """
    age = np.arange(periods) - np.arange(periods)[:, None] - 1
    weights = [(age >= 0) * (1 - 1 / memory) ** np.maximum(age, 0) for memory in JUDGED_MEMORIES]
    return [(one, 1 / np.maximum(np.cumsum(one[::-1], axis=0)[::-1], 1)) for one in weights]
