"""What each stock point should hold: its turns or weeks, and its safety stock."""

import numpy as np
import polars as pl

from stocknorm.errors import InputError
from stocknorm.inventory.arrays import Floats
from stocknorm.methods.efficient_inventory.parameters import (
    CycleWeeksByClass,
    EfficientInventoryParameters,
    InventoryTarget,
)
from stocknorm.methods.kind import Result
from stocknorm.network.abc import abc_classes
from stocknorm.network.build import Network

TARGET = pl.Schema({"location": pl.String} | dict.fromkeys(("wip_turns", "finished_turns", "A", "B", "C"), pl.Float64))
SAFETY_STOCK_IN = {"items": "safety_stock", "norms": "local_safety_stock"}


def targets(network: Network[EfficientInventoryParameters]) -> pl.DataFrame:
    """Each stock point's `abc_class`, and the `wip_turns`, `finished_turns` and `cycle_weeks` that apply to it."""
    parameters, keys = network.parameters, network.points.keys
    locations = set(keys.filter(network.stocked)["location"].unique())
    for stray in parameters.targets.keys() - locations:
        network.warnings.add_general("unknown_location", f"targets names {stray!r}, where nothing is stocked.")
    if parameters.targets:
        for location in locations - parameters.targets.keys():
            network.warnings.add_general("fallback", f"targets does not name {location!r}; default_target is used.")

    rows = [_row(location, parameters.targets.get(location, parameters.default_target)) for location in locations]
    found = keys.join(pl.DataFrame(rows, TARGET, orient="row"), on="location", how="left", maintain_order="left")
    found = found.with_columns(
        abc_class=pl.Series(abc_classes(network), dtype=pl.String).replace("", None),
        made=network.links.bom.sum(axis=0) > 0,
    )
    weeks = pl.when(abc_class="A").then("A").when(abc_class="B").then("B").otherwise("C")
    both = pl.col("finished_turns").is_not_null() & weeks.is_not_null()
    return found.select(
        "abc_class",
        pl.when(~both | pl.col("made")).then(pl.col("wip_turns", "finished_turns")),
        cycle_weeks=pl.when(~both | ~pl.col("made")).then(weeks),
    )


def _row(location: str, target: InventoryTarget) -> tuple[str | float | None, ...]:
    weeks = target.cycle_weeks
    by_class = (weeks.A, weeks.B, weeks.C) if isinstance(weeks, CycleWeeksByClass) else (weeks,) * 3
    return location, target.wip_turns, target.finished_turns, *by_class


def safety_stock_of_run(network: Network[EfficientInventoryParameters], basis: Result | None) -> Floats:
    """NaN where the earlier run has none, and everywhere if today's values were asked for."""
    if basis is None or not network.parameters.basis_run():
        return np.full(len(network.points), np.nan)
    for name, column in SAFETY_STOCK_IN.items():
        if name in basis.tables and column in basis.tables[name].columns:
            rows = basis.tables[name].join(
                network.points.frame.select("item", "location", "point"), ["item", "location"]
            )
            return network.points.spread(rows, column)
    raise InputError("The earlier run sets no safety stock by item and location. Name a safety_stock run.")
