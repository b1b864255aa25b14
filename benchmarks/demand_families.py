"""Seeded synthetic demand of known kinds, in steps of a quarter period, so that any lead time has a true outcome."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stocknorm.inventory.arrays import Floats

STEPS = 4


class Draws:
    """Random figures for `items` series of `periods` periods."""

    def __init__(self, items: int, periods: int, seed: int) -> None:
        self.random, self.shape = np.random.default_rng(seed), (items, periods * STEPS)
        self.time = (np.arange(periods * STEPS) + 0.5) / STEPS

    def between(self, low: float, high: float) -> Floats:
        return self.random.uniform(low, high, (self.shape[0], 1))

    def scale(self, low: float, high: float) -> Floats:
        return np.exp(self.between(np.log(low), np.log(high)))

    def counts(self, rate: Floats, variation: float = 1e-6) -> Floats:
        """Poisson counts at a rate a period, which itself varies by this share from period to period."""
        shape = 1 / (STEPS * variation**2)
        return self.random.poisson(rate / STEPS * self.random.gamma(shape, 1 / shape, self.shape)).astype(float)


def normal(draws: Draws) -> Floats:
    noise = draws.scale(0.05, 0.2) * STEPS**0.5 * draws.random.normal(size=draws.shape)
    return np.maximum(draws.scale(50, 500) / STEPS * (1 + noise), 0)


def lumpy(draws: Draws) -> Floats:
    sizes = draws.scale(2, 60) * np.exp(draws.scale(0.1, 1) * draws.random.normal(size=draws.shape))
    return np.ceil(sizes) * (draws.counts(draws.scale(0.08, 0.5)) > 0)


def trending(draws: Draws) -> Floats:
    return draws.counts(draws.scale(10, 300) * (1 + draws.between(-0.8, 3) * draws.time / draws.time[-1]), 0.15)


def seasonal(draws: Draws) -> Floats:
    wave = np.sin(2 * np.pi * (draws.time / 52 + draws.between(0, 1)))
    return draws.counts(draws.scale(10, 300) * (1 + draws.between(0.2, 0.8) * wave), 0.2)


def autocorrelated(draws: Draws) -> Floats:
    kept, wander = 0.7 ** (1 / STEPS), draws.random.normal(size=draws.shape)
    for step in range(1, draws.shape[1]):
        wander[:, step] = kept * wander[:, step - 1] + np.sqrt(1 - kept**2) * wander[:, step]
    return draws.counts(draws.scale(50, 500) * np.maximum(1 + 0.25 * wander, 0))


def new_and_dying(draws: Draws) -> Floats:
    age = draws.time - draws.between(-0.6, 0.9) * draws.time[-1]
    fading = np.exp(-np.maximum(age - draws.between(15, 80), 0) / 3)
    return draws.counts(draws.scale(2, 100) * np.clip(age / 3, 0, 1) * fading, 0.35)


class Family(NamedTuple):
    period: str
    periods: int
    make: Callable[[Draws], Floats]

    def steps(self, items: int, seed: int = 1) -> Floats:
        """A row an item, `STEPS` columns a period."""
        return self.make(Draws(items, self.periods, seed))


FAMILIES = {
    "poisson": Family("week", 60, lambda draws: draws.counts(draws.scale(2, 100))),
    "normal": Family("week", 60, normal),
    "intermittent": Family("month", 60, lambda draws: draws.counts(draws.scale(0.05, 0.7))),
    "lumpy": Family("month", 72, lumpy),
    "trending": Family("month", 48, trending),
    "seasonal": Family("week", 140, seasonal),
    "autocorrelated": Family("week", 80, autocorrelated),
    "new and dying": Family("month", 48, new_and_dying),
}
