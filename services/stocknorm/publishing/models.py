"""What callers say about publishing, and what they are told."""

from datetime import UTC, datetime
from typing import Annotated, Literal, Self
from uuid import UUID

from pydantic import AwareDatetime, Field, model_validator

from stocknorm.parameters import Strict
from stocknorm.store.datasets import NAME_PATTERN
from stocknorm.store.listing import Record
from stocknorm.tables.fields import Amount, Code, Note

Action = Literal["publish", "approve", "reject", "restore", "override", "end_override", "expire_override"]
Drops = Literal["propose", "apply"]


class ChangeSize(Strict):
    """The size of a move in one level: safety stock, reorder point, order quantity or maximum."""

    percent: Amount | None = None
    """Of the published level; 5 is five percent."""
    units: Amount | None = None
    value: Amount | None = None
    """Units at unit cost. A move of an item without a cost counts as larger than any value."""


class PublishPolicy(Strict):
    hold_under: ChangeSize = ChangeSize()
    """A stock point stays as published while the move of each level is under one of these sizes."""
    approve_over: ChangeSize = ChangeSize()
    """A stock point waits for approval if the move of a level is over one of these sizes."""
    drops: Drops = "propose"
    """Whether a buffer that would go, as its stock point left `items` or has no demand, waits for approval."""
    allow_what_if: bool = False
    """Publish even if the run has `what_if` factors."""
    allow_older_data: bool = False
    """Publish even if a run on a later version of the dataset was published."""
    allow_mass_change: bool = False
    """Turns off the check that holds the whole publication when an implausible share of the levels moves far."""


KeyNames = Annotated[list[Annotated[str, Field(pattern=NAME_PATTERN)]], Field(max_length=100)]


class DatasetPolicy(PublishPolicy):
    """Binds every publication of a dataset. Of its own limits and a request's, the stricter hold."""

    approvers: KeyNames | None = Field([])
    """The names of the keys that may approve, reject, restore and override, besides admins. Null is every write key."""
    deleters: KeyNames | None = Field([])
    """Likewise for deleting the dataset, its tables and their rows."""
    stale_after_hours: float | None = Field(None, gt=0, le=1_000_000)
    """`data.stale` is sent once `demand` has had no new rows for this long."""


class PublishRequest(PublishPolicy):
    note: Note = ""


class RestoreRequest(Strict):
    drops: Drops = "propose"
    """Whether the removal of stock points that were first published later waits for approval."""
    note: Note = ""


class StockPoint(Strict):
    item: Code
    location: Code = ""


class DecisionRequest(Strict):
    stock_points: list[StockPoint] | None = Field(None, min_length=1, max_length=10_000)
    """By default all that wait from this publication."""
    note: Note = ""


class OverrideRequest(StockPoint):
    safety_stock: Amount | None = None
    """Alone, it moves the reorder point by as much."""
    reorder_point: Amount | None = None
    """Alone, it moves the safety stock by as much."""
    order_quantity: Annotated[Amount, Field(gt=0)] | None = None
    reason: Note = Field(min_length=1)
    expires_at: Annotated[AwareDatetime, Field(lt=datetime(2200, 1, 1, tzinfo=UTC))] | None = None
    """Without it, the override lasts until it is ended."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.safety_stock is self.reorder_point is self.order_quantity is None:
            raise ValueError("Give a safety_stock, a reorder_point or an order_quantity")
        if self.reorder_point is not None and self.reorder_point < (self.safety_stock or 0):
            raise ValueError("The reorder_point cannot be under the safety_stock")
        if not self.reason.strip():
            raise ValueError("Give a reason")
        return self


class Publication(Record):
    """One entry in a dataset's ledger. Whatever changes its recommendations makes one."""

    dataset: str
    number: int
    action: Action
    run_id: UUID | None
    """The run that was published."""
    dataset_version: int | None = None
    """The version of the data that it ran on."""
    refers_to: int | None
    """The publication that was restored, or whose proposals were decided."""
    policy: PublishPolicy | None
    """As it was applied, the dataset's own included."""
    expires_at: datetime | None
    """The expiry of the override that was set."""
    note: str
    held: bool = False
    """An implausible share of the levels would have moved far. Nothing took effect, and the changes wait."""
    reason: str | None = None
    """Why it is held, with the likely cause in the data."""
    added: int
    changed: int
    removed: int
    held_back: int
    """Stock points whose move was under the threshold."""
    proposed: int
    """Stock points that were left to wait for approval."""
    kept: int
    """Stock points that the run has no result for, and that keep their levels."""
    value_change: float | None = None
    """Of a run's publication or an approval: the change of safety stock, at unit cost, that took effect at once."""
    largest_value_change: float | None = None
    """The largest part of that, up or down, that one stock point makes."""
    proposed_value_change: float | None = None
    """The change that was left to wait for approval."""
    created_by: str
    created_at: datetime


class PointLevels(Record):
    item: str
    location: str
    safety_stock: float | None
    """Null only in a removal."""
    reorder_point: float | None
    order_quantity: float | None
    max_stock: float | None
    unit: str | None = None
    """The stock unit that the levels are in, as `items` gave it to their run."""
    run_id: UUID | None
    """The run that explains these levels, before any override."""
    publication: int


class Recommendation(PointLevels):
    removed: bool
    """There is no recommendation for this stock point any more."""
    overridden: bool
    changed_at: datetime


class LevelMove(PointLevels):
    previous_safety_stock: float | None
    previous_reorder_point: float | None
    previous_order_quantity: float | None
    previous_max_stock: float | None
    previous_unit: str | None = None


class Proposal(LevelMove):
    """A change that waits for approval. Before a first publication, the previous levels are the ERP's own."""

    reason: Literal["over_limit", "no_demand", "removal", "unit_changed", "held"]
    """`held` if it waits only because its whole publication is held."""
    cause: str | None = None
    """The `reason` of its publication, if that is held."""
    value_change: float | None
    """The change of the safety stock at unit cost."""


class LevelChange(LevelMove):
    """What one publication did to one stock point."""

    sequence: int
    overridden: bool
    calculated_safety_stock: float | None
    """The safety stock beneath any override."""
    action: Action
    note: str
    created_by: str
    created_at: datetime


class Override(Record):
    item: str
    location: str
    safety_stock: float | None
    reorder_point: float | None
    order_quantity: float | None
    calculated_safety_stock: float | None
    """The safety stock that returns when the override ends."""
    reason: str
    expires_at: datetime | None
    created_by: str
    created_at: datetime
