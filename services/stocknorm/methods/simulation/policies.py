"""From today's values or a run's result to the levels that the kernels follow."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from stocknorm.errors import InputError
from stocknorm.inventory.arrays import Floats, known_or, round_up
from stocknorm.inventory.progress import Progress
from stocknorm.methods.kind import Result
from stocknorm.methods.safety_stock.ordering import ordering_policy
from stocknorm.methods.safety_stock.parameters import SafetyStockParameters
from stocknorm.methods.simulation.fits import Fits
from stocknorm.methods.simulation.parameters import CurrentPolicy, Policy, SafetyStockPolicy
from stocknorm.points.stock_points import KEY

FIGURES = ("reorder_point", "order_quantity", "centre", "spread", "promised_service_level", "promised_fill_rate")


@dataclass(frozen=True)
class PolicyLevels:
    rows: pl.DataFrame
    """`item`, `location`, the `date` from which a row holds, `FIGURES`, and perhaps the lead times from then on.
    Of rows with one date the last wins."""
    parameters: dict[str, Any]
    """Of the run that set them."""

    @property
    def echelon(self) -> bool:
        return "depot" in self.parameters

    @property
    def counts_on_substitutes(self) -> bool:
        return bool(self.parameters.get("substitution", "none") != "none")


def levels_for(policy: Policy, fits: Fits, basis: Result | None, progress: Progress) -> PolicyLevels:
    if isinstance(policy, CurrentPolicy):
        return PolicyLevels(_on_top_of_demand(fits, None), {})
    if isinstance(policy, SafetyStockPolicy):
        return levels_in(fits.result("safety_stock", sizing_of(policy), progress), fits)
    assert basis is not None
    return levels_in(basis, fits)


def sizing_of(policy: SafetyStockPolicy) -> SafetyStockParameters:
    return SafetyStockParameters(**{name: getattr(policy, name) for name in SafetyStockParameters.model_fields})


def is_plain_auto(parameters: dict[str, Any]) -> bool:
    """Whether a run with these parameters reports each stock point's demand as `auto` sees it."""
    plain = {"distribution": "auto", "pooling": "exact", "substitution": "none"}
    return plain.items() <= parameters.items() and parameters["target"].get("safety_factor") is None


def kind_of(result: Result) -> str:
    columns = result.tables.get("items", pl.DataFrame()).columns
    if "norms" in result.tables:
        return "echelon"
    if "target_service_level" in columns:
        return "safety_stock"
    if "action" in columns:
        return "review"
    raise InputError(
        "Only a safety_stock, echelon or review run can be a policy. The stock of a placement or value_stream run "
        "rests on quoted service times and availabilities, which are not simulated, and other kinds set no levels."
    )


def levels_in(result: Result, fits: Fits) -> PolicyLevels:
    kind = kind_of(result)
    if kind == "review":
        return PolicyLevels(_on_top_of_demand(fits, result.tables["items"]), {})
    if kind == "echelon":
        names = {"order_up_to": "reorder_point", "lead_time_demand": "centre", "lead_time_demand_sd": "spread"}
    else:
        names = {"reorder_point": "reorder_point", "fill_rate": "promised_fill_rate"}
    now = result.tables["norms" if kind == "echelon" else "items"]
    now = now.rename(names | {"service_level": "promised_service_level"})
    later = result.tables["periods"].rename(names, strict=False) if "periods" in result.tables else None
    return PolicyLevels(dated(now, later), result.parameters)


def dated(now: pl.DataFrame, later: pl.DataFrame | None) -> pl.DataFrame:
    """The present levels, then those of future periods, which keep the figures that they do not restate."""
    unknown = [pl.lit(None, pl.Float64).alias(name) for name in FIGURES if name not in now.columns]
    now = now.with_columns(*unknown, date=date.min).select(*KEY, "date", *FIGURES)
    now = now.fill_nan(None).drop_nulls("reorder_point")
    if later is None:
        return now
    restated = ["date", *(name for name in FIGURES if name in later.columns)]
    later = later.select(*KEY, *restated).fill_nan(None).drop_nulls("reorder_point")
    return pl.concat([now, later.join(now.drop(restated), on=KEY).select(now.columns)])


def _on_top_of_demand(fits: Fits, reviewed: pl.DataFrame | None) -> pl.DataFrame:
    """Today's levels, or a review's. A safety stock alone lies on top of the demand expected over the exposure."""
    network = fits.job(SafetyStockParameters()).network
    points, demand = network.points, network.demand
    fixed, buffer = points.numbers("current_reorder_point"), points.numbers("current_safety_stock")
    if reviewed is not None:
        found = points.locate(reviewed.select(*KEY, "safety_stock", "reorder_point"), "the run")
        fixed, buffer = known_or(points.spread(found, "reorder_point"), fixed), points.spread(found, "safety_stock")

    def level(rows: Any, mean: Floats) -> Floats:
        return round_up(buffer[rows] + network.exposure[rows] * mean, network.whole[rows])

    rules = ordering_policy(network, fits.tables["substitutes"], demand.mean, np.arange(len(points)))
    now = points.keys.with_columns(
        reorder_point=known_or(fixed, level(slice(None), demand.mean)),
        order_quantity=rules.order_quantity,
        promised_service_level=points.numbers("service_level"),
        promised_fill_rate=points.numbers("fill_rate"),
    )
    moving, ahead = np.nonzero(np.isnan(fixed[demand.forecast_points, None]) & np.isfinite(demand.outlook))
    rows = demand.forecast_points[moving]
    dates = network.calendar.dates(network.calendar.count + ahead)
    return dated(now, points.keys[rows].with_columns(dates, reorder_point=level(rows, demand.outlook[moving, ahead])))
