"""What planners say and are told. Imports nothing numeric, so that the API can describe it."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self
from uuid import UUID

from pydantic import Field, model_validator

from stocknorm.methods.safety_stock.parameters import Chance, SafetyStockParameters
from stocknorm.parameters import Strict
from stocknorm.publishing.models import PublishPolicy, StockPoint
from stocknorm.runs.records import State
from stocknorm.store.listing import Record
from stocknorm.tables.catalog import UNDOABLE, UNDOABLE_FOR_ALL
from stocknorm.tables.fields import NO_NUL, Amount, Code, Note

TaskKind = Literal["run_out", "excess", "overdue", "approve", "data"]
Change = Literal["lead_time_days", "unit_cost", "service_level", "fill_rate", "leave_out", "undo"]
Measure = Literal["customer_fill_rate", "fill_rate", "service_level"]
ScenarioName = Annotated[str, Field(max_length=80, pattern=r"^[^\x00]*[^\x00\s][^\x00]*$")]
Day = Annotated[date, Field(ge=date(1900, 1, 1), le=date(2200, 1, 1))]


def measure_of(parameters: Mapping[str, Any]) -> Measure:
    """What the target of a safety stock run promises."""
    kind = parameters["target"]["type"]
    if kind == "customer_fill_rate":
        return "customer_fill_rate"
    return "fill_rate" if kind in ("fill_rate", "budget") else "service_level"


class PlanSettings(Strict):
    parameters: SafetyStockParameters
    """Of each run of the plan; above all its `target`."""
    limits: PublishPolicy
    """Under which each run is published."""
    cron: str | None = Field(None, max_length=200)
    """When it runs, as in a schedule. Without it, only when asked."""
    time_zone: str = Field("UTC", max_length=100)
    currency: str = Field("", max_length=8, pattern=NO_NUL)
    """The name of the currency of `unit_cost`, such as `EUR`. Nothing is converted."""


class StandingPlan(Record):
    dataset: str
    settings: PlanSettings
    schedule_id: UUID | None
    """Null until the plan is first saved or run. The settings are then a suggestion."""
    next_at: datetime | None = None
    last_run_id: UUID | None = None
    last_error: str | None = None
    run_id: UUID | None = None
    """The safety stock run that was last published and not held, or that a restore went back to."""


class Filters(Strict):
    kind: TaskKind | None = None
    item: Code | None = None
    location: Code | None = None
    supplier: Code | None = None
    family: Code | None = None
    abc_class: Literal["A", "B", "C"] | None = None


class Task(Record):
    kind: TaskKind
    item: str
    location: str
    description: str | None
    supplier: str | None
    family: str | None
    abc_class: str | None
    money: float | None
    """What is at stake if nothing is done. The list is ranked by it."""
    value: float | None
    """Of the excess or the overdue orders, at unit cost; for other kinds the same as `money`."""
    reason: str
    action: str
    quantity: float | None
    """Units short, in excess, overdue, or changed."""
    chance: float | None
    """Of running out before the delivery."""
    day: date | None
    """On which stock most likely runs out, or on which the oldest overdue order was due."""
    publication: int | None
    """That a change waits from."""
    run_id: UUID | None
    """That proposed the change, and so explains it."""


class TaskTotal(Record):
    kind: TaskKind
    count: int
    money: float
    value: float


class Today(Record):
    as_of: date
    """The real date, unless the data ends long before it."""
    run_id: UUID
    notices: list[str]
    """What concerns the data as a whole."""
    totals: list[TaskTotal]
    """Under all the filters but `kind`."""
    choices: dict[str, list[str]]
    """For each filter, the values that have a task: at most the 200 with the most."""
    total: int
    data: list[Task]


class EditKey(StockPoint):
    """An edit takes the place of one that is the same in these fields."""

    change: Change
    start: Day | None = None
    """The first day to leave out, or the `start` of the correction to undo."""
    correction: Code | None = None
    """The `code` of the correction to undo."""


class EditDraft(EditKey):
    value: Amount | None = None
    end: Day | None = None
    """The last day to leave out."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needed = {"leave_out": {"start", "end"}, "undo": {"correction"}}.get(self.change, {"value"})
        given = self.model_dump(include={"value", "start", "end", "correction"}, exclude_none=True).keys()
        if not needed <= given <= needed | ({"start"} if self.change == "undo" else set()):
            raise ValueError(f"This change takes {' and '.join(sorted(needed))}")
        if self.start and self.end and self.end < self.start:
            raise ValueError("The days to leave out end before they start")
        if self.change in ("service_level", "fill_rate") and not 0 < (self.value or 0) < 1:
            raise ValueError("A target lies between 0 and 100%")
        if self.change == "lead_time_days" and (self.value or 0) > 3_650:
            raise ValueError("A lead time is at most 3,650 days")
        if self.correction and self.correction not in UNDOABLE:
            raise ValueError(f"The corrections that can be undone are {', '.join(UNDOABLE)}")
        if (self.correction in UNDOABLE_FOR_ALL) != (not self.item):
            raise ValueError("The item is empty only to undo plant_idle or incomplete_period, and then it must be")
        return self


class EditRequest(EditDraft):
    reason: Note

    @model_validator(mode="after")
    def _justified(self) -> Self:
        if not self.reason.strip():
            raise ValueError("Give a reason")
        return self


class Edit(Record):
    item: str
    location: str
    change: Change
    value: float | None
    start: date | None
    end: date | None
    correction: str | None
    reason: str
    author: str
    made_on: date | None


class PreviewLevels(Record):
    safety_stock: float
    reorder_point: float
    safety_stock_value: float | None
    lead_time_days: float


class Preview(Record):
    """The stock point's levels on the current data, without and with the edit. Null where it gets none."""

    before: PreviewLevels | None
    after: PreviewLevels | None
    exact: bool
    """False for an estimate: where the target weighs all items against each other, or the plant is large."""


class Position(Record):
    """What average stock on hand, at unit cost, gives what share of the value of demand from stock."""

    stock_value: float
    fill_rate: float


class Curve(Record):
    items: int
    """Those with demand and a cost, and with a level today if any has one."""
    points: list[Position]
    """With one service level for all items, from the lowest up."""
    today: Position | None
    """Under `current_reorder_point`, or else `current_safety_stock`."""
    plan: Position | None
    equal_service: Position | None
    """The point of the curve with today's fill rate."""
    saving: float | None
    """Today's stock less that of `equal_service`. Null if today's levels meet under 60% of demand."""


class ScenarioRequest(Strict):
    """The plan's run again, on the same data, with these changes. Nothing is published."""

    name: ScenarioName
    target: Chance | None = None
    """Another target for all classes."""
    target_type: Measure | None = None
    """By default the plan's, or `service_level` if the plan's takes no value."""
    supplier: Code | None = None
    """Whose deliveries are later; by default all lead times are longer."""
    delay_days: float | None = Field(None, gt=0, le=3_650)
    demand_factor: float | None = Field(None, ge=0, le=100)

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.target is self.delay_days is self.demand_factor is None:
            raise ValueError("Give another target, a delay or a change of demand")
        if (self.supplier and not self.delay_days) or (self.target_type and not self.target):
            raise ValueError("A supplier needs a delay, and a type of target its value")
        return self


class Scenario(Record):
    definition: ScenarioRequest
    run_id: UUID
    state: State | None
    """Null once retention has deleted the run."""
    error: str | None
    outdated: bool
    """It was set against an earlier run of the plan. Send it again to renew it."""
    safety_stock_value: float | None
    value_change: float | None
    """Against the plan's run that it was made from."""
    annual_holding_cost: float | None
    fill_rate: float | None
    customer_fill_rate: float | None
    created_by: str


class Miss(Record):
    item: str
    location: str
    description: str | None
    reorder_point: float
    """That was in force."""
    planned_reorder_point: float
    """The run's own. It differs where an override stood, or a change was held back or not approved."""
    promised: float
    achieved: float
    demand: float
    short: float
    """The units of that demand that were not met in time."""
    short_value: float | None


class PastPlan(Record):
    publication: int
    as_of: date
    """The day after the history that its run saw."""


class Outcome(Record):
    """The levels of a past publication against the demand that has come since."""

    choices: list[PastPlan]
    """The publications that demand has followed, the latest first."""
    chosen: PastPlan | None = None
    until: date | None = None
    measure: Measure | None = None
    """What the run's target promised."""
    items: int = 0
    """Those that were promised it and had demand."""
    too_early: int = 0
    """Those for which no lead time has passed yet, or whose lead time is shorter than the totals of demand."""
    promised: float | None = None
    achieved: float | None = None
    """Fill rates weigh each item by the value of its demand, and service levels weigh all alike."""
    missed: int = 0
    """Items that achieved over a point less than they promised."""
    misses: list[Miss] = Field([])
    """Those of them that were short by the most money."""


class Move(Record):
    item: str
    location: str
    description: str | None
    current_safety_stock: float | None
    safety_stock: float
    value_change: float


class Report(Record):
    as_of: date
    target: dict[str, object]
    items: int
    safety_stock_value: float | None
    current_safety_stock_value: float | None
    customer_fill_rate: float | None
    curve: Curve
    moves: list[Move]
    """The largest changes against today, by money."""


class ItemStory(Record):
    why: list[str]
    """Why the level differs from today's, in two plain sentences."""
    edits: list[Edit]
    """Those of the current version that concern it."""


class InvitationRequest(Strict):
    name: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$")
    """Of the colleague's key, which signs all that they do."""
    role: Literal["read", "write"] = "write"


class Invitation(Record):
    name: str
    path: str
    """Append it to the service's address. It works once, within seven days."""
