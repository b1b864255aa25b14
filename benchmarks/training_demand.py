"""The synthetic plants on which `auto` is trained. They are its prior: all that it believes before it sees a history.

A plant draws how common each trait is among its items, and how strong. Items then draw their own from that, so a
plant's profile says something about each of them. Ranges are wide, and nearly all are uniform in the logarithm.
"""

import itertools
from typing import NamedTuple

import numpy as np

from stocknorm.inventory.arrays import Bools, Floats
from stocknorm.inventory.forecasting.histories import Block, Clock
from stocknorm.inventory.series import launch

FUTURE = 33
HORIZONS = 5
TRAITS = {
    "quick wandering": 0.5,
    "slow wandering": 0.65,
    "shared shocks": 0.45,
    "trend": 0.45,
    "breaks": 0.3,
    "life cycles": 0.65,
    "dormancy": 0.25,
    "season": 0.4,
    "promotions": 0.15,
    "holidays": 0.3,
}
"""What keeps demand from being stationary, and the share of mixed plants that have it."""
ORDERS = {"slow": (0.03, 1.5), "mixed": (0.05, 25), "fast": (1, 300)}
"""A period, in plants of each pace."""
KINDS = {"stationary": 0.19, "one trait": 0.35, "mixed": 0.46}
CYCLES = {"day": (7, 14, 30.44), "week": (2, 4, 4.35, 4.35, 4.35, 6, 8.7, 13), "month": (2, 3, 3, 6)}
CALLING = 0.08
"""The periods between two call-offs, and the share of plants whose customers order that way."""
RARE = 0.003
"""Any item may have any trait with this chance, so that its own history can overrule its plant's."""


class Sample(NamedTuple):
    history: Block
    horizon: Floats
    """In periods, `HORIZONS` for each item."""
    outcome: Floats
    """The demand over each."""
    stationary: Bools


class Plant:
    def __init__(self, clock: Clock, items: int, periods: int, random: np.random.Generator) -> None:
        self.clock, self.items, self.periods, self.random = clock, items, periods, random
        self.time, self.shape = np.arange(periods + FUTURE), (items, periods + FUTURE)
        self.kind, shares = random.choice(list(KINDS), p=list(KINDS.values())), np.array(list(TRAITS.values()))
        self.only_trait = random.choice(list(TRAITS), p=shares / shares.sum()) if self.kind == "one trait" else None
        self.pace = random.choice(list(ORDERS), p=[0.38, 0.32, 0.3])
        self.changing = np.zeros((items, 1), bool)

    def chance(self, share: float) -> Bools:
        return self.random.random((self.items, 1)) < share

    def some(self, plants: float) -> Bools:
        """The items with a trait that this share of plants has, in a few of their items or in all."""
        share = self.random.uniform(0, 1.35) ** 1.5 * (self.random.random() < plants)
        return self.chance(max(share, RARE))

    def having(self, trait: str, at_least: float = RARE) -> Bools:
        """The same for one of `TRAITS`."""
        having = self.some(TRAITS[trait] * (self.kind == "mixed")) | self.chance(at_least - RARE)
        if trait == self.only_trait:
            having = self.chance(self.random.uniform(0.3, 2))
        self.changing |= having
        return having

    def uniform(self, low: float, high: float) -> Floats:
        return self.random.uniform(low, high, (self.items, 1))

    def between(self, low: float, high: float) -> Floats:
        """A figure for each item. Most plants keep to a part of the range."""
        if self.random.random() < 0.65:
            low, high = np.sort(self.random.uniform(low, high, 2))
        return self.uniform(low, high)

    def scale(self, low: float, high: float) -> Floats:
        return np.exp(self.between(np.log(low), np.log(high)))

    def future_out_of_step(self) -> Floats:
        """Time, with a jump after today: a reorder point must hold whatever the day in a short cycle."""
        return self.time + (self.time >= self.periods) * self.random.integers(0, 420, (self.items, 1))


def wandering(plant: Plant) -> Floats:
    """A quick and a slow first-order autoregression, and one that all items share. Slow movers swing more."""
    total, swing = np.zeros(plant.shape), 1.7 if plant.pace == "slow" else 1
    for trait, memory, sd in (("quick wandering", (1.3, 8), (0.1, 0.65)), ("slow wandering", (8, 120), (0.12, 0.9))):
        path = _autoregression(plant, plant.scale(*memory))
        path = (path + np.roll(path, 1, axis=1) * plant.uniform(0, 0.5)) / 1.2  # as the sum over a period is smoother
        total += path * plant.scale(*sd) * swing * plant.having(trait)
    shared = _autoregression(plant, np.maximum(np.exp(plant.random.uniform(-2, 3.5, (1, 1))), 1))
    total += shared * plant.scale(0.03, 0.35) * plant.having("shared shocks")
    additive = plant.some(0.5) & (total.std(axis=1, keepdims=True) < 0.45)
    return np.where(additive, np.maximum(1 + total, 0), np.exp(total - total.var(axis=1, keepdims=True) / 2))


def dormancy(plant: Plant) -> Floats:
    """Spells with next to no demand, after which it comes back."""
    asleep = _autoregression(plant, plant.scale(4, 50)) > plant.between(-0.3, 1.3)
    asleep &= plant.having("dormancy") & (plant.pace == "slow" or plant.random.random() < 0.35)
    return np.where(asleep, plant.scale(0.005, 0.3), 1)


def _autoregression(plant: Plant, memory: Floats) -> Floats:
    kept, path = 1 - 1 / memory[:, 0], plant.random.standard_normal((len(plant.time), len(memory)))
    path[1:] *= np.sqrt(1 - kept**2)
    for before, now in itertools.pairwise(path):
        now += kept * before
    return path.T


def trend(plant: Plant) -> Floats:
    """Straight or compounding. Some start late, and some come to an end."""
    span, growth = max(plant.periods, 24), plant.between(-2, 1.5)
    start = plant.uniform(0, plant.periods) * plant.some(0.25)
    end = np.where(plant.some(0.3), start + plant.uniform(0.3, 1.5) * span, np.inf)
    along = (np.clip(plant.time, start, end) - start) / span
    straight = np.maximum(1 + np.expm1(growth) * along, 0.04)
    return np.where(
        plant.having("trend"), np.where(plant.chance(plant.random.uniform(0.2, 2)), straight, np.exp(growth * along)), 1
    )


def breaks(plant: Plant) -> Floats:
    """Changes of level. None rises in the very last period, since one period must not set a level."""
    factor, having = np.ones(plant.shape), plant.having("breaks", at_least=0.02)
    for share, first, last in ((0.7, 0, plant.periods + FUTURE), (0.3, plant.periods - 20, plant.periods + 4)):
        when = plant.uniform(first, last).round()
        size = plant.scale(0.25, 1.6) * np.where(plant.chance(0.5), 1, -1)
        moved = having & plant.chance(share) & ((when != plant.periods - 1) | (size < 0))
        factor *= np.where(moved & (plant.time >= when), np.exp(size), 1)
    return factor


def life_cycle(plant: Plant) -> Floats:
    """Launches, with a ramp or with a pipeline to fill; ends, sudden or slow; and pauses."""
    span = max(plant.periods, 20)
    age = plant.time + 1 - plant.uniform(plant.random.uniform(-1.5, 0) * span, plant.periods)
    ramp = np.clip(age / np.where(plant.some(0.45), plant.scale(1, 5), 1), 0, 1)
    ramp *= 1 + plant.uniform(0, 1) * plant.some(0.4) * np.exp(-np.maximum(age, 0) / 3)
    life = plant.scale(0.3, 2.5) * span * plant.random.weibull(plant.random.uniform(0.8, 4), (plant.items, 1))
    over = np.where(age[:, :1] > life, plant.time - plant.uniform(0.1, 1.3) * span, age - life)
    left = (
        plant.scale(0.02, 0.4) * plant.chance(0.8)
        if plant.pace == "slow"
        else plant.scale(0.005, 0.1) * plant.some(0.2)
    )
    fade = left + (1 - left) * np.exp(-np.maximum(over, 0) / plant.scale(0.15, 12))
    resumed = plant.some(0.2) & plant.chance(0.5) & (over > plant.scale(1.5, 8))
    return np.where(plant.having("life cycles"), ramp * np.where(resumed, 1, fade), 1)


def season(plant: Plant) -> Floats:
    """A wave, a high season with sharp edges, or a figure for each month. On daily data, a pattern of weekdays."""
    random, year = plant.random, plant.clock.year
    if not year:
        days = np.exp(random.normal(0, random.uniform(0, 0.5), 7)) * (np.arange(7) < random.choice([5, 5, 6, 7, 7]))
        return (days / days.mean())[plant.future_out_of_step() % 7]
    slip = random.normal(0, 0.012, (plant.items, len(plant.time) // year + 1)) * plant.some(0.4)
    phase = (plant.time / year + plant.between(0, 1) + slip[:, plant.time // year]) % 1
    ripple = plant.uniform(0, 0.6) * plant.some(0.5) * np.sin(4 * np.pi * (phase + plant.uniform(0, 1)))
    wave = np.maximum(1 + plant.scale(0.1, 0.9) * (np.sin(2 * np.pi * phase) + ripple), 0.02)
    low = 1 / plant.scale(1.4, 25) * ~plant.some(0.4)
    edged = np.where(phase < plant.scale(0.06, 0.55), 1, low)
    months = np.exp(random.standard_normal((plant.items, 12)) * plant.scale(0.05, 0.5))
    kind = plant.between(0, 1)
    shape = np.where(kind < 0.45, wave, np.take_along_axis(months, (phase * 12).astype(int) % 12, axis=1))
    shape = np.where(kind > 0.68, edged, shape)
    return np.where(plant.having("season", at_least=0.012), shape / np.maximum(shape.mean(1, keepdims=True), 0.1), 1)


def promotions(plant: Plant) -> Floats:
    started = plant.random.random(plant.shape) < plant.scale(0.02, 0.15)
    on = started | np.roll(started, 1, axis=1) & plant.some(0.5)
    return np.where(
        on & plant.having("promotions"), 1 + plant.scale(0.4, 4) * plant.random.gamma(4, 0.25, plant.shape), 1
    )


def holidays(plant: Plant) -> Floats:
    """Periods in which all items sell less. They are no reason to expect as much more in others."""
    random, periods = plant.random, len(plant.time)
    lost = (random.random(periods) < random.uniform(0.03, 0.15)) * random.uniform(0.15, 0.9, periods)
    return 1 - lost * (0.4 if plant.clock.name == "month" else 1) * plant.having("holidays")


def orders(plant: Plant, factor: Floats) -> tuple[Floats, Floats, Floats]:
    """Compound Poisson demand, or a flow with normal noise. Also its usual mean, and its variance over its mean."""
    random = plant.random
    usual = plant.scale(*ORDERS[plant.pace])
    single = plant.some(0.5)
    size, variation = np.where(single, 1, plant.scale(1.1, 60)), plant.scale(0.15, 1.8) * ~single + 1e-3
    in_sizes = plant.uniform(0, 0.7) * (plant.some(0.3) & ~single)
    mixing = plant.scale(0.08, 0.8) * plant.some(0.55) + 1e-3
    rate = np.minimum(usual * factor ** (1 - in_sizes) * random.gamma(mixing**-2, mixing**2, plant.shape), 1e7)
    count = random.poisson(rate)
    if (regular := plant.some(0.15)).any():
        due = np.cumsum(rate, axis=1) + plant.uniform(0, 1)
        jump = (plant.time >= plant.periods) * plant.uniform(0, 1)
        count = np.where(regular, np.floor(due + jump) - np.floor(due + jump - rate), count)

    sigma = np.sqrt(np.log1p(variation**2 / np.maximum(count, 1)))  # of a sum of lognormals (Fenton 1960)
    lognormal = count * np.exp(sigma * random.standard_normal(plant.shape) - sigma**2 / 2)
    total = np.where(plant.some(0.7), lognormal, random.gamma(count / variation**2, variation**2))
    demand = np.where(single, count, np.maximum((total * size * factor**in_sizes).round(), count > 0))
    dispersion = size * (1 + variation**2 + usual * mixing**2)

    flow, mean, noise = plant.some(0.45 * (plant.pace != "slow")), plant.scale(20, 3000), plant.scale(0.02, 0.4)
    normal = np.maximum(mean * factor * (1 + noise * random.standard_normal(plant.shape)), 0).round()
    return (
        np.where(flow, normal, demand),
        np.where(flow, mean, usual * size),
        np.where(flow, mean * noise**2, dispersion),
    )


def lumps(plant: Plant, usual: Floats) -> Floats:
    """A large customer, who comes at random or about every so many periods."""
    random, gap = plant.random, plant.scale(3, 25)
    due = (plant.future_out_of_step() + plant.uniform(0, 25)) / gap
    regular = np.floor(due) > np.floor(due - 1 / gap)
    regular = np.where(
        plant.chance(0.5),
        np.roll(regular & (late := random.random(plant.shape) < 0.4), 1, 1) | regular & ~late,
        regular,
    )
    comes = np.where(plant.chance(0.4), regular, random.random(plant.shape) < 1 / gap)
    size = (
        np.maximum(usual, 1)
        * plant.scale(1.5, 25)
        * np.exp(plant.scale(0.01, 0.7) * random.standard_normal(plant.shape))
    )
    return (size * comes).round() * (plant.some(0.2) | plant.chance(0.015))


def called_off(plant: Plant, demand: Floats) -> tuple[Floats, Floats]:
    """A share of demand gathers, and is called off on a fixed cycle. Gives what flows on, and the call-offs."""
    random = plant.random
    cycle = random.choice(CYCLES[plant.clock.name]) * np.where(plant.some(0.25), plant.uniform(0.7, 2), 1)
    first = np.where(plant.some(0.6), plant.uniform(0, 1), random.random()) * cycle
    time = plant.future_out_of_step() + first
    due = np.floor(time / cycle) > np.floor((time - 1) / cycle)
    share = np.minimum(plant.between(0.5, 1.4), 1) * plant.chance(
        random.uniform(0.2, 1.6) * (random.random() < CALLING)
    )
    gathering = (demand * share).round()
    total = np.pad(np.cumsum(gathering, axis=1), ((0, 0), (1, 0)))
    since = np.maximum(plant.time + 1 - np.broadcast_to(cycle, (plant.items, 1)).round().astype(int), 0)
    size = (total[:, 1:] - np.take_along_axis(total, since, axis=1)) * due
    return demand - gathering, (size * np.exp(plant.scale(0.02, 0.6) * random.standard_normal(plant.shape))).round()


def draw(clock: Clock, items: int, periods: int, random: np.random.Generator) -> Sample:
    plant = Plant(clock, items, periods, random)
    life = life_cycle(plant)
    traits = (wandering, trend, breaks, season, promotions, holidays, dormancy)
    factor = life * np.prod([trait(plant) for trait in traits], axis=0)
    small, usual, dispersion = orders(plant, factor)
    slipped = (small * plant.between(0.1, 0.7) * plant.some(0.2) * random.random(plant.shape) * (usual > 20)).round()
    small += np.roll(slipped, 1, axis=1) * (plant.time > 0) - slipped  # booked a period late
    small, large = called_off(plant, small)
    large += (lumps(plant, usual) * life).round()

    horizon = np.exp(random.uniform(0, np.log(24 if clock.name == "month" else 32), (items, HORIZONS)))
    horizon[:, 1:3] = random.uniform(0.7, [2.5, 8], (items, 2))
    horizon = np.where(random.random(horizon.shape) < 0.6, horizon.round(), horizon)
    horizon[:, 0] = 32 ** -(random.random(items) ** 1.3)
    outcome = _over(small[:, periods:], horizon, dispersion, random) + _over(
        large[:, periods:], horizon, np.inf, random
    )

    past = (small + large)[:, :periods]
    when = np.where(plant.chance(0.35), periods - 1, plant.uniform(0, periods).astype(int))
    before = when - plant.time[:periods]
    project = (before >= 0) & (before < random.choice([1, 1, 1, 2, 3], (items, 1))) & plant.chance(0.035)
    past += project * (np.maximum(usual, 1) * np.exp(plant.uniform(0, 3.5))).round()
    weight = np.where(plant.chance(0.04) & (random.random(past.shape) < 0.15), random.choice([0, 0.5], past.shape), 1)
    past = np.where(weight == 1, past, random.binomial(past.astype(int), weight))
    weight = weight * (plant.time[:periods] >= launch(past, weight)[:, None])
    whole = ~plant.chance(0.1)[:, 0]
    blur = np.where(whole[:, None] | (past.max(axis=1, keepdims=True) < 20), 1, random.uniform(0.99, 1.01, past.shape))
    block = Block(past * blur, weight, np.ones(items), np.zeros(items), np.ones(items, bool))
    return Sample(block, horizon, outcome, ~plant.changing[:, 0])


def _over(future: Floats, horizon: Floats, order_size: Floats | float, random: np.random.Generator) -> Floats:
    """Demand over each horizon. The last period's is cut into orders, each of which falls inside by chance."""
    whole = horizon.astype(int)
    before, last = (np.take_along_axis(one, whole, axis=1) for one in (np.cumsum(future, axis=1) - future, future))
    count = np.maximum(last / order_size + random.random(last.shape), 1).astype(int)
    return before + (last * random.binomial(count, horizon - whole) / count).round()
