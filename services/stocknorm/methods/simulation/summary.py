"""Each policy's overall figures, and how they differ from the first policy's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import Bools, Floats, ratio
from stocknorm.inventory.simulation.estimates import margin, products
from stocknorm.methods.simulation import Interval, PolicyFigures, PolicyOutcome
from stocknorm.methods.simulation.figures import Prices, overall, quotients

NAMES = ("service_level", "fill_rate", "average_stock_value", "annual_cost")


def summarised(
    names: Sequence[str], outcomes: Sequence[pl.DataFrame], totals: Sequence[Floats], by_sample: Floats, prices: Prices
) -> dict[str, Any]:
    """Values come from the totals of all samples; the spread between samples gives their intervals."""
    reported = [outcome["reported"].to_numpy() for outcome in outcomes]

    def figures(policy: int, against: int) -> Floats:
        """A row for the totals and one for each sample, over the rows that both policies cover."""
        scope = (reported[policy] & reported[against])[None].astype(float)
        total = overall(*quotients(totals[policy], prices), prices, scope)
        sums = np.concatenate([total, by_sample[:, policy, against]])
        means: Floats = ratio(sums[..., 0], sums[..., 1], np.nan) * [1, 1, *total[0, 2:, 1]]
        return means

    policies = []
    for number, (name, outcome) in enumerate(zip(names, outcomes, strict=True)):
        own = _intervals(figures(number, number), outcome, reported[number], bounded=True)
        change = _intervals(figures(number, 0) - figures(0, number), outcome, reported[number] & reported[0], False)
        served = outcome.filter("reported", pl.col("total_demanded") != 0, pl.col("service_level").is_not_null())
        promised = served.select(pl.mean("promised_service_level")).item()
        difference = change if number else None
        asked, late = outcome.filter("reported").select(pl.sum("total_own_demanded", "total_own_late")).row(0)
        more = {"promised_service_level": promised, "customer_fill_rate": 1 - late / asked if asked > 0 else None}
        policies.append(PolicyOutcome(name=name, difference=difference, **more, **dict(own)))
    first = dict(policies[0])
    top = {name: first[name] and first[name].value for name in NAMES}
    return (
        top
        | {name: first[name] for name in ("items", "promised_service_level", "customer_fill_rate")}
        | {"policies": policies}
    )


def _intervals(figures: Floats, outcome: pl.DataFrame, scope: Bools, bounded: bool) -> PolicyFigures:
    found: dict[str, Interval | None] = {}
    for name, (value, *samples) in zip(NAMES, figures.T, strict=True):
        seen = np.array([sample for sample in samples if not np.isnan(sample)])
        half = margin(seen.sum(), np.array(len(seen), float), products(seen, np.ones(len(seen))).sum(axis=0), len(seen))
        ends = np.array([value, value - half, value + half])
        if bounded:
            ends = np.clip(ends, 0, 1 if name in NAMES[:2] else None)
        middle, low, high = (None if np.isnan(end) else float(end) for end in ends)
        known = middle is not None and outcome[name].filter(scope).count()
        found[name] = Interval(value=middle or 0.0, low=low, high=high) if known else None
    return PolicyFigures(items=int(scope.sum()), **found)
