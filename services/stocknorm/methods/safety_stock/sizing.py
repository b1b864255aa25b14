"""From lead time demand and a target to stock levels, for the present or for one future period."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from stocknorm.inventory.arrays import Bools, Floats, Ints, ratio, round_up
from stocknorm.inventory.distributions import Distribution, Joined, Share, Tabulated
from stocknorm.inventory.families import Names, by_family, mean_undershoot, plus_undershoot, settled
from stocknorm.inventory.service import Replenishment


@dataclass(frozen=True)
class ItemArrays:
    """Arrays with one entry for each row of the result."""

    def take(self, rows: Ints) -> Self:
        return replace(self, **{name: values[rows] for name, values in self.columns().items()})

    def columns(self) -> dict[str, np.ndarray]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}


@dataclass(frozen=True)
class LeadTimeDemand(ItemArrays):
    """Demand over the lead time and the review interval."""

    mean: Floats
    sd: Floats
    family: Names
    countable: Bools
    undershoot: Floats
    pool_mean: Floats
    pool_sd: Floats
    pool_share: Floats
    """The part of its pool's buffer that a substitute holds; NaN outside a pool."""
    tabulated: tuple[Ints, Tabulated] | None = None
    """The rows that have quantiles in place of a family."""
    in_lots: tuple[Ints, Tabulated] | None = None
    """The rows that must also cover their customers' lots, and what a cycle of those brings."""

    @cached_property
    def distribution(self) -> Joined:
        pooled = ~np.isnan(self.pool_share)
        alone = ~pooled
        if self.tabulated:
            alone[self.tabulated[0]] = False
        pool = by_family(self.family[pooled], self.pool_mean[pooled], self.pool_sd[pooled])
        lumpy, (family, mean, sd) = self.undershoot > 0, self.with_undershoot
        groups: list[tuple[Ints, Distribution]] = [
            *([self.tabulated] if self.tabulated else []),
            (np.flatnonzero(alone), by_family(self.family[alone], self.mean[alone], self.sd[alone])),
            (np.flatnonzero(pooled), Share(pool, self.mean[pooled], self.pool_share[pooled])),
            (np.flatnonzero(lumpy), by_family(family[lumpy], mean[lumpy], sd[lumpy])),
            *([self.in_lots] if self.in_lots else []),
        ]
        return Joined(len(self.mean), groups)

    @cached_property
    def with_undershoot(self) -> tuple[Names, Floats, Floats]:
        sd = np.where(np.isnan(self.pool_share), self.sd, self.pool_share * self.pool_sd)
        return plus_undershoot(self.mean, sd, self.undershoot, self.countable)

    @property
    def lot_rows(self) -> Bools:
        return np.isin(np.arange(len(self.mean)), self.in_lots[0] if self.in_lots else [])

    def only(self, rows: Ints) -> Self:
        """These rows, none of which is tabulated."""
        return replace(self.take(rows), tabulated=None, in_lots=None)

    def rescaled(self, mean: Floats, sd: Floats) -> Self:
        """The same shapes for other moments. A pool moves with its member."""
        pool_mean, pool_sd = self.pool_mean * ratio(mean, self.mean, 1), self.pool_sd * ratio(sd, self.sd, 1)
        family = settled(self.family, mean, sd)
        return replace(self, mean=mean, sd=sd, family=family, pool_mean=pool_mean, pool_sd=pool_sd)

    def allowing_undershoot(self, where: Bools, mean: Floats, sd: Floats) -> Self:
        """With the undershoot that these moments of a period's demand imply, as far as the fitted demand agrees."""
        by_period, fitted = (mean_undershoot(*pair, self.countable) for pair in ((mean, sd), (self.mean, self.sd)))
        return replace(self, undershoot=np.where(where, np.fmin(by_period, fitted), 0))


@dataclass(frozen=True)
class ItemTargets(ItemArrays):
    """Each row has one of the first four; the others are NaN."""

    service_level: Floats
    fill_rate: Floats
    safety_factor: Floats
    allowance: Floats
    """A level that was found elsewhere, less the mean."""
    at_least_mean: Bools

    @classmethod
    def of(cls, size: int, **given: Floats | Bools) -> Self:
        blank = dict.fromkeys(("service_level", "fill_rate", "safety_factor", "allowance"), np.full(size, np.nan))
        return replace(cls(**blank, at_least_mean=np.zeros(size, bool)), **given)  # type: ignore[arg-type]

    def fixed_at(self, allowance: Floats, rows: Bools) -> Self:
        """With these rows keeping an allowance above the mean, in place of their own targets."""
        others = {
            name: np.where(rows, np.nan, getattr(self, name))
            for name in ("service_level", "fill_rate", "safety_factor")
        }
        return replace(self, allowance=np.where(rows, allowance, self.allowance), **others)


@dataclass(frozen=True)
class OrderingPolicy(ItemArrays):
    """How each row orders, and what bounds its safety stock."""

    order_quantity: Floats
    cycle_share: Floats
    substitution_factor: Floats
    floor: Floats
    cap: Floats
    whole: Bools
    ahead: tuple[Ints, Tabulated] | None = None
    """For the rows that face lots: what comes before a unit of demand."""

    def take(self, rows: Ints) -> Self:
        return replace(super().take(rows), ahead=None)

    def replenishment(self, demand: Distribution) -> Replenishment:
        return Replenishment(demand, self.order_quantity, self.cycle_share, self.ahead)


@dataclass(frozen=True)
class Levels(ItemArrays):
    target_level: Floats
    """The reorder point that the target asks for, before substitution, bounds and rounding."""
    buffer: Floats
    """The safety stock before rounding."""
    safety_stock: Floats
    reorder_point: Floats


def size_levels(lead_time_demand: LeadTimeDemand, targets: ItemTargets, policy: OrderingPolicy) -> Levels:
    demand = lead_time_demand.distribution
    by_chance, by_fill = ~np.isnan(targets.service_level), ~np.isnan(targets.fill_rate)
    level = demand.mean + np.nan_to_num(targets.safety_factor) * demand.sd + np.nan_to_num(targets.allowance)
    if by_chance.any():
        level = np.where(by_chance, demand.quantile(np.where(by_chance, targets.service_level, 0.5)), level)
    if by_fill.any():
        level = np.where(by_fill, policy.replenishment(demand).level_for(np.nan_to_num(targets.fill_rate)), level)
    level = np.maximum(level, demand.mean * targets.at_least_mean)
    buffer = np.clip(np.maximum(level - demand.mean, 0) * policy.substitution_factor, policy.floor, policy.cap)
    reorder_point = np.where(buffer > 0, demand.mean + buffer, np.minimum(level, demand.mean))
    return Levels(level, buffer, round_up(buffer, policy.whole), round_up(reorder_point, policy.whole))
