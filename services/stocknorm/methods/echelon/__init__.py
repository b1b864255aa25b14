"""Norms for a common item or a depot together with all that it feeds."""

from datetime import date
from statistics import NormalDist
from typing import Literal

from pydantic import Field

from stocknorm.methods.kind import Kind, Summary
from stocknorm.parameters import Parameters, Period
from stocknorm.tables.schema import ITEM, LOCATION, Column, Table


class EchelonParameters(Parameters):
    service_level: float | None = Field(None, ge=0.5, le=0.999999)
    """The chance that a location meets a period's demand. 0.95 unless `safety_factor` is given."""
    safety_factor: float | None = Field(None, ge=0, le=6)
    """The system's safety factor, in place of a service level."""
    location_safety_factor: float | None = Field(None, ge=0, le=100)
    """The safety factor of the last stock points. By default it is the system's."""
    depot: bool = True
    """Whether a supplier holds back what its locations do not need. Without a depot all stock is passed on."""
    method: Literal["exact", "approximate", "integrated"] = "exact"
    """The bivariate normal or the paper's quadratic rule, both folded beyond two levels; or all levels at once."""

    @property
    def target(self) -> float:
        return self.service_level or 0.95

    def objection(self) -> str | None:
        if self.safety_factor is not None:
            return None if self.service_level is None else "Give service_level or safety_factor, not both."
        ceiling = 1 if self.location_safety_factor is None else NormalDist().cdf(self.location_safety_factor)
        if self.depot and ceiling <= self.target:
            return f"With a depot, this location_safety_factor keeps the service level under {ceiling:.4f}. Raise it."
        return None


_ORDER_UP_TO = Column("order_up_to", "number", "Norm for the stock and orders here and everywhere downstream", True)
_MEAN = Column("lead_time_demand", "number", "Mean demand that the norm covers", required=True)
_SAFETY_STOCK = Column("safety_stock", "number", "The part of the norm above that mean", required=True)
_ROLE = Column(
    "role", "choice", "`system` orders from outside; `location` is fed", True, choices=("system", "location")
)

NORMS = Table(
    "norms",
    "One row a stocked stock point, in its own unit. A norm includes those downstream, so only local figures add up.",
    (
        ITEM,
        LOCATION,
        _ROLE,
        Column("system_item", "code", "The item at the top of its system", required=True),
        Column("system_location", "code", "That item's location", default=""),
        Column("safety_factor", "number", "Standard deviations in the norm", required=True),
        _ORDER_UP_TO,
        _SAFETY_STOCK,
        _MEAN,
        Column("lead_time_demand_sd", "number", "Its standard deviation, under balanced allocation", required=True),
        Column("service_level", "number", "Of its system, by the run's method", required=True, share=True),
        Column("local_safety_stock", "number", "The safety stock that lies at this stock point", required=True),
        Column("local_order_up_to", "number", "Norm for this stock point's own stock and orders", required=True),
        Column("local_safety_stock_value", "number", "Local safety stock at unit cost"),
    ),
    key=("item", "location"),
    unique=True,
)

SYSTEMS = Table(
    "systems",
    "One row a system, named after its top. Both choices of depot are sized for the same service level.",
    (
        ITEM,
        LOCATION,
        Column("items", "integer", "Number of stock points", required=True),
        Column("levels", "integer", "Number of levels, with an assembly counted as a line", required=True),
        Column("service_level", "number", "By the run's method", required=True, share=True),
        Column("integrated_service_level", "number", "Without approximation or folding", True, share=True),
        Column("safety_stock_with_depot", "number", "In the top's unit; empty if the locations' factor is too low"),
        Column("safety_stock_without_depot", "number", "With all stock passed on"),
        Column("safety_stock_value_with_depot", "number", "All local safety stock at cost; empty if a cost is missing"),
        Column("safety_stock_value_without_depot", "number", "Likewise"),
    ),
    key=("item", "location"),
    unique=True,
)

PERIODS = Table(
    "periods",
    "With a forecast: norms for each future period of the stock points that it reaches.",
    (
        ITEM,
        LOCATION,
        Column("date", "date", "First day of the period", True),
        _ROLE,
        _MEAN,
        _ORDER_UP_TO,
        _SAFETY_STOCK,
    ),
    key=("item", "location", "date"),
    unique=True,
)


class EchelonSummary(Summary):
    """Both choices of `depot` are sized for the same service level. Values cover the systems whose costs are known."""

    items: int
    systems: int
    period: Period
    as_of: date
    service_level: float | None
    """The mean over the systems with demand."""
    safety_stock_with_depot: float | None
    safety_stock_without_depot: float | None
    safety_stock_value_with_depot: float | None
    safety_stock_value_without_depot: float | None
    warnings: int


KIND = Kind(
    "echelon",
    "Norms for a common item or a depot together with all that it feeds.",
    EchelonParameters,
    EchelonSummary,
    (NORMS, SYSTEMS, PERIODS),
    sets_levels=True,
)
