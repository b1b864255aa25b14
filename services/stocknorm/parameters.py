"""The parameters that every run kind shares."""

from datetime import date
from typing import Annotated, Literal, Self
from uuid import UUID

from pydantic import BaseModel, ConfigDict, Field, model_validator

Period = Literal["day", "week", "month"]


class Strict(BaseModel):
    """A model that refuses unknown fields, NaN and infinity. A field's docstring is its description."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


class WhatIf(Strict):
    """Factors for the stock points that match every filter given. Without a filter they apply to all."""

    item: str | None = None
    location: str | None = None
    family: str | None = None
    supplier: str | None = None
    """Matches the stock points that have a receipt from this supplier."""
    lead_time_factor: float = Field(1.0, ge=0, le=100)
    demand_factor: float = Field(1.0, ge=0, le=100)
    delay_days: float = Field(0.0, ge=0, le=3_650)
    """Added to the lead time, after its factor."""


class Parameters(Strict):
    period: Literal["auto", "day", "week", "month"] = "auto"
    """The time bucket. `auto` is never finer than the dates support."""
    as_of: Annotated[date, Field(ge=date(1900, 1, 1), le=date(2200, 1, 1))] | Literal["today"] | None = None
    """The day to plan from: history ends before it. By default that is where the plant's activity ends."""
    history_periods: int | None = Field(None, ge=1, le=10_000)
    """Use only this many of the latest periods."""
    outliers: Literal["keep", "cap"] = "keep"
    """Whether periods flagged as outliers stay as they are, or are cut to the outlier limit."""
    holding_rate: float = Field(0.25, ge=0, le=100)
    """Yearly holding cost as a fraction of the unit cost, for items without their own."""
    default_lead_time_days: float | None = Field(None, ge=0, le=36_525)
    """Lead time of items that have none."""
    rounding: Literal["up", "none"] = "up"
    """`up` rounds quantities of countable units to whole ones."""
    seed: int = Field(0, ge=0, le=2**31 - 1)
    """Seed of every random choice."""
    what_if: list[WhatIf] = Field([], max_length=100)
    """Changes to lead times and demand for this run alone."""
    planning: Literal["reorder_point", "mrp"] = "reorder_point"
    """How the ERP orders the items that do not say. MRP knows parents' lots ahead; a reorder point must cover them."""
    infer_corrections: bool = True
    """Correct what the data only suggests, such as a shutdown that nobody entered or one freak delivery."""
    working_days: int | None = Field(None, ge=1, le=7)
    """The days of the week on which demand falls, from Monday on. By default they are learned from daily rows."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if reason := self.objection():
            raise ValueError(reason)
        return self

    @property
    def textbook(self) -> bool:
        """Whether a published formula is asked for, which takes demand as even within a month."""
        return True

    @property
    def accepted_risk(self) -> float:
        """The share of lead times that may end in a stock-out, however large."""
        return 0.05

    def objection(self) -> str | None:
        """Why this combination of parameters makes no sense, if it does not."""
        return None

    def basis_run(self) -> UUID | Literal["given"] | None:
        """The earlier run whose result this one builds on; `given` if the caller hands the result over."""
        return None
