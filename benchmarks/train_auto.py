"""Fit the coefficients of `auto` to synthetic plants, and write them into the package.

    uv run --with jax python benchmarks/train_auto.py

Run it after any change to the features, the regression or `training_demand.py`. It is seeded, and reads no data.
"""

import argparse
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr
from training_demand import draw

from stocknorm.inventory.forecasting import regression
from stocknorm.inventory.forecasting.features import Estimates, describe
from stocknorm.inventory.forecasting.histories import CLOCKS, read
from stocknorm.inventory.forecasting.profile import FEW_ITEMS, MANY_ITEMS, profile_of
from stocknorm.inventory.forecasting.season import mean_index, spread_factor

LENGTHS = {"month": (0.45, 36), "week": (0.45, 90), "day": (0.1, 80)}
"""For each clock, its share of the plants and the median length of their histories."""
WIDTH, BATCH, LEARNING_RATE, DECAY = 72, 1024, 4e-3, 0.12
ALONE = 0.3
"""The share of items that are shown without their plant's profile."""
STEADINESS = 0.4
"""The price of a level that moves from one period to the next on stationary demand, against that of an error."""


class Moments(NamedTuple):
    """What the optimiser remembers of one layer's gradients."""

    first: object
    second: object
    products: list
    axes: list


def training_sample(plants, seed):
    """Arrays with a row an item. Those under `earlier_` describe a calm plant's items one period before."""
    random, columns = np.random.default_rng(seed), defaultdict(list)
    for clock, periods in _lengths(plants, random):
        items = round(np.exp(random.uniform(np.log(FEW_ITEMS + 10), np.log(MANY_ITEMS * 1.2))))
        sample = draw(clock, items, periods, random)
        now = describe(histories := read(sample.history, clock))
        profile, usable = profile_of(now), np.isnan(now.constant)
        shared = {
            "horizon": sample.horizon,
            "profile": np.tile(profile.means, (items, 1)),
            "profile_weight": np.full((items, 1), profile.weight),
        }
        outcome = sample.outcome / histories.scale[:, None]
        spread_out = np.maximum(outcome - now.estimates.unit[:, None] * random.random(outcome.shape), outcome / 100)
        parts = {"": (_inputs(now, sample.horizon) | shared | {"outcome": spread_out}, usable)}
        if sample.stationary.mean() > 0.8 and periods >= 20:
            past = sample.history._replace(
                quantity=sample.history.quantity[:, :-1], weight=sample.history.weight[:, :-1]
            )
            before = describe(then := read(past, clock))
            steady = usable & sample.stationary & np.isnan(before.constant) & (before.sales > 3)
            parts["later_"] = _inputs(now, sample.horizon) | shared | {"scale": histories.scale}, steady
            parts["earlier_"] = _inputs(before, sample.horizon) | shared | {"scale": then.scale}, steady
        for prefix, (arrays, rows) in parts.items():
            for name, values in arrays.items():
                columns[prefix + name].append(values[rows].astype(np.float32))
    return {name: np.concatenate(values) for name, values in columns.items()}


def _lengths(plants, random):
    """In order, so that the weights for a length are built once. A tenth are very short."""
    for name, (share, median) in LENGTHS.items():
        count, clock = round(share * plants), CLOCKS[name]
        lengths = np.where(
            random.random(count) < 0.1, random.uniform(1, 20, count), median * random.lognormal(0, 0.55, count)
        )
        yield from ((clock, int(periods)) for periods in np.sort(lengths).clip(1, clock.longest_history))


def _inputs(description, horizon):
    index = mean_index(description.coming_season, horizon)
    features = regression.feature_table(description)
    return description.estimates._asdict() | {"features": features, "index": index, "spread": spread_factor(index)}


def loss(coefficients, batch):
    """Log loss of whether there was demand, quantile loss of how much (Koenker and Bassett 1978), and unsteadiness."""
    import jax
    import jax.numpy as jnp

    @jax.custom_gradient
    def bounded(outputs):
        """One freak in a batch must not set the step."""
        return outputs, lambda gradient: jnp.nan_to_num(gradient).clip(-20 / BATCH, 20 / BATCH)

    def forecast(prefix):
        rows = {name.removeprefix(prefix): values for name, values in batch.items() if name.startswith(prefix)}
        outputs = bounded(regression.network(coefficients, rows["features"], rows["profile"], rows["profile_weight"]))
        own = Estimates(*(rows[name] for name in Estimates._fields))
        return regression.forecast(
            sum(rows["knots"][..., knot, None] * outputs[:, None, knot] for knot in range(len(regression.KNOTS))),
            own,
            rows["horizon"],
            rows["index"],
            rows["spread"],
        )

    def width(sizes):
        mean = sizes @ regression.SCORE_CHANCES
        return 2.8 * jnp.abs(sizes - mean[..., None]) @ regression.SCORE_CHANCES + 1e-4 * mean

    def buffer(forecast):
        upper = forecast.sizes[..., 6:9].mean(axis=-1)
        return upper - forecast.sizes[..., 4] + 1e-4 * upper

    now, sold, scores = forecast(""), batch["outcome"] > 0, regression.SCORES[1:-1]
    occurrence = jax.nn.softplus(jnp.where(sold, -now.log_odds, now.log_odds))
    # Each quantile counts in standard deviations of its own distribution, and the upper ones, which set stock, double.
    short = (batch["outcome"][..., None] - now.sizes[..., 1:-1]) / jax.lax.stop_gradient(width(now.sizes))[..., None]
    importance = np.where((scores > 1) & (scores < 2.5), 2, 1) * np.exp(np.minimum(scores**2, 6) / 2) * 0.4
    size = jnp.maximum(ndtr(scores) * short, (ndtr(scores) - 1) * short) @ importance * sold

    # A small count is rounded up, so it matters most on which side of one or two packs a quantile falls.
    for packs in (1, 2):
        edge = packs * batch["unit"][:, None]
        passed = (edge[..., None] - now.sizes[..., :-1]) / (jnp.diff(now.sizes) + 1e-4 * now.sizes[..., 1:])
        score = regression.SCORES[0] + passed.clip(0, 1) @ np.diff(regression.SCORES)
        size += (
            jax.nn.softplus(jnp.where(batch["outcome"] > edge, 1.6, -1.6) * score * (1 + 0.044 * score**2))
            * sold
            * (edge > 0)
            / 2
        )

    earlier, later = forecast("earlier_"), forecast("later_")
    rescaled = jnp.log(batch["later_scale"] / batch["earlier_scale"])[:, None]
    moves = [jnp.log(figure(later) / figure(earlier)) + rescaled for figure in (lambda f: f.rate, buffer)]
    unsteadiness = sum(jnp.sqrt(move**2 + 0.02**2).mean() for move in moves)
    accuracy = 1.5 * occurrence.mean() + size.mean()
    return accuracy + STEADINESS * unsteadiness, (occurrence.mean(), jnp.minimum(size, 20).mean(), unsteadiness)


def train(sample, steps, seed):
    """Adam along the principal axes of each layer's gradients (Vyas et al. 2024), at a rate that falls to nothing."""
    import jax
    import jax.numpy as jnp

    random = np.random.default_rng(seed)
    ranges = {"item_range": _range(sample["features"]), "profile_range": _range(sample["profile"])}
    inputs = {"item": sample["features"].shape[1], "profile": sample["profile"].shape[1] + 1}
    layers = {name: (count, WIDTH) for name, count in (inputs | {"second": WIDTH, "third": WIDTH}).items()}
    layers["output"] = WIDTH, len(regression.KNOTS) * regression.OUTPUTS
    fitted = {
        name: jnp.asarray(random.normal(0, (0.02 if name == "output" else 0.6) / rows**0.5, (rows + 1, columns)))
        for name, (rows, columns) in layers.items()
    }
    for prefix in ("", "earlier_", "later_"):
        sample[prefix + "knots"] = regression.knot_weights(sample[prefix + "horizon"]).astype(np.float32)

    def start(one):
        sides = [jnp.eye(size) for size in one.shape]
        return Moments(one * 0, one * 0, [1e-12 * side for side in sides], sides)

    def moved(one, gradient, moments, rate):
        left, right = moments.axes
        first = 0.95 * moments.first + 0.05 * gradient
        second = 0.99 * moments.second + 0.01 * (left.T @ gradient @ right) ** 2
        products = [
            0.99 * old + 0.01 * side @ side.T
            for old, side in zip(moments.products, (gradient, gradient.T), strict=True)
        ]
        move = left @ (left.T @ first @ right / (jnp.sqrt(second) + 1e-7)) @ right.T
        return one - rate * (move + DECAY * one), Moments(first, second, products, moments.axes)

    @jax.jit
    def step(fitted, moments, sample, rows, pairs, rate):
        batch = _batch(sample, rows, pairs)
        gradient, parts = jax.grad(lambda layers: loss(layers | ranges, batch), has_aux=True)(fitted)
        norm = jnp.sqrt(sum((one**2).sum() for one in gradient.values()))
        gradient = {
            name: jnp.where(jnp.isfinite(norm), one / jnp.maximum(norm, 1), 0) for name, one in gradient.items()
        }
        both = {name: moved(fitted[name], gradient[name], moments[name], rate) for name in fitted}
        return *({name: pair[which] for name, pair in both.items()} for which in (0, 1)), jnp.array([*parts, norm])

    moments, recent = {name: start(one) for name, one in fitted.items()}, []
    sample = {name: jnp.asarray(values) for name, values in sample.items()}
    for number in range(steps):
        if number % 40 == 10:
            moments = {
                name: one._replace(axes=[np.linalg.eigh(np.asarray(side))[1] for side in one.products])
                for name, one in moments.items()
            }
        rows = random.integers(len(sample["outcome"]), size=BATCH)
        pairs = random.integers(len(sample["later_scale"]), size=BATCH // 16)
        rate = LEARNING_RATE * min(number / 200, 1 - number / steps)
        fitted, moments, parts = step(fitted, moments, sample, rows, pairs, rate)
        recent.append(np.asarray(parts))
        if (number + 1) % (steps // 10) == 0:
            print(number + 1, "occurrence, size, unsteadiness, gradient:", np.mean(recent, axis=0).round(4), flush=True)
            recent = []
    return {name: np.asarray(one, np.float16) for name, one in fitted.items()} | ranges


def _range(values):
    low, high = np.quantile(values[::5], [0.0002, 0.9998], axis=0)
    return np.array([low, values[::5].mean(axis=0), high, values[::5].std(axis=0) + 1e-3], np.float32)


def _batch(sample, rows, pairs):
    batch = {
        name: values[pairs if name.startswith(("earlier_", "later_")) else rows] for name, values in sample.items()
    }
    for name in ("profile_weight", "earlier_profile_weight", "later_profile_weight"):
        batch[name] *= np.linspace(0, 1, len(batch[name]))[:, None] > ALONE
    return batch


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--plants", type=int, default=20_000)
    parser.add_argument("--steps", type=int, default=36_000)
    parser.add_argument("--members", type=int, nargs="+", default=[0, 1], help="the networks to fit, by number")
    parser.add_argument("--out", type=Path, default=regression.COEFFICIENTS)
    arguments = parser.parse_args()
    stored = {}
    for member in arguments.members:
        fitted = train(training_sample(arguments.plants, seed=2 * member + 1), arguments.steps, seed=2 * member + 2)
        stored |= {f"{member} {name}": values for name, values in fitted.items()}
    np.savez_compressed(arguments.out, **stored)
