"""The parameters of an efficient inventory run."""

from typing import Annotated, Literal
from uuid import UUID

from pydantic import Field

from stocknorm.parameters import Parameters, Strict

Weeks = Annotated[float, Field(ge=0, le=520)]
Turns = Annotated[float, Field(ge=0.1, le=10_000)]


class CycleWeeksByClass(Strict):
    """Weeks of cycle stock for each ABC class. An item without a class or a cost counts as C."""

    A: Weeks = 1
    B: Weeks = 2
    C: Weeks = 4


class InventoryTarget(Strict):
    """With both `finished_turns` and `cycle_weeks`, items with a BOM follow the turns and the others the weeks."""

    wip_turns: Turns | None = None
    """Work in process is yearly demand over this. Without it there is none."""
    finished_turns: Turns | None = None
    """Cycle stock is yearly demand over this."""
    cycle_weeks: Weeks | CycleWeeksByClass | None = None
    """Cycle stock in weeks of demand, for all items or by ABC class."""


class CurrentSafetyStock(Strict):
    """Today's values, from `items`."""

    source: Literal["current"]


class RunSafetyStock(Strict):
    """The safety stock of an earlier run, and today's for the stock points that it lacks."""

    source: Literal["run"]
    run: UUID | None = None
    """Omitted when the caller hands the result over."""


class EfficientInventoryParameters(Parameters):
    targets: dict[str, InventoryTarget] = Field({}, max_length=10_000)
    """By location; the empty key is the default location."""
    default_target: InventoryTarget = InventoryTarget(wip_turns=20, finished_turns=35, cycle_weeks=CycleWeeksByClass())
    """For the locations that `targets` does not name."""
    safety_stock: CurrentSafetyStock | RunSafetyStock = Field(
        CurrentSafetyStock(source="current"), discriminator="source"
    )
    """Where the target's safety stock comes from."""

    def basis_run(self) -> UUID | Literal["given"] | None:
        return (self.safety_stock.run or "given") if self.safety_stock.source == "run" else None
