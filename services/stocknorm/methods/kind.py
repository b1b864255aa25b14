"""How a run kind is declared.

A kind is a package. Its `__init__` holds `KIND`, which imports no numeric library, so that the API and the command
line start quickly. Its `engine` module holds `ENGINE`, the functions that do the work.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from stocknorm.errors import Fault, InputError
from stocknorm.inventory.progress import Progress, stage
from stocknorm.parameters import Parameters
from stocknorm.tables.notes import CORRECTIONS, WARNINGS
from stocknorm.tables.schema import ITEM, LOCATION, Column, Table

if TYPE_CHECKING:
    import polars as pl

    from stocknorm.methods.explanation import Explanation
    from stocknorm.network.build import Network
    from stocknorm.tables.dataset import Tables

P = TypeVar("P", bound=Parameters)
Frames = Mapping[str, "pl.DataFrame"]

LEVELS = Table(
    "levels",
    "The stock levels that a run sets, as they are published.",
    (
        ITEM,
        LOCATION,
        Column("safety_stock", "number", "Buffer stock", required=True),
        Column("reorder_point", "number", "Stock position at which to order"),
        Column("order_quantity", "number", "Quantity to order"),
        Column("max_stock", "number", "Highest stock position"),
    ),
    key=("item", "location"),
    unique=True,
)


class Summary(BaseModel):
    """Base of each kind's totals. A field's docstring is its description."""

    model_config = ConfigDict(use_attribute_docstrings=True)


@dataclass(frozen=True)
class Result:
    """What a run gives: result tables by name, `corrections` and `warnings` among them, and totals."""

    tables: Frames
    summary: dict[str, Any]
    parameters: dict[str, Any]
    """Resolved, so that the same tables give the same result again."""
    workings: Frames = field(default_factory=dict)
    """Intermediate values that explanations read. Not a public format."""

    @classmethod
    def of(cls, tables: Frames, summary: Summary, parameters: Parameters, workings: Frames | None = None) -> Result:
        return cls(tables, summary.model_dump(mode="json"), parameters.model_dump(mode="json"), workings or {})


@dataclass(frozen=True)
class Job(Generic[P]):
    """Everything that a run depends on."""

    tables: Tables
    parameters: P
    basis: Result | None = None
    """The result of the run that `parameters.basis_run()` names."""
    peers: pl.DataFrame | None = None
    """Where the tables are a part of a plant's: what a run on all of it learned for `auto`."""

    @cached_property
    def network(self) -> Network[P]:
        """Built once, so that one job explains many items cheaply."""
        from stocknorm.network.build import build_network

        return build_network(self.tables, self.parameters)

    def on(self, network: Network[P]) -> Job[P]:
        """The same job, with a network that is built already."""
        job = replace(self)
        vars(job)["network"] = network
        return job

    @cached_property
    def uncorrected(self) -> Job[P]:
        """The job as a release without inferred corrections saw it, for explaining that release's runs."""
        return replace(self, parameters=self.parameters.model_copy(update={"infer_corrections": False}))


@dataclass(frozen=True)
class Parts(Generic[P]):
    """A run in three stages, whose middle can be spread over workers. The number of parts depends on the job alone."""

    prepare: Callable[[Job[P], Progress], tuple[Frames, int]]
    """Gives the plan that all parts share, and their number."""
    run_part: Callable[[Frames, P, int, Progress], Frames]
    combine: Callable[[Frames, P, Sequence[Frames]], Result]

    def run(self, job: Job[P], progress: Progress) -> Result:
        """All the stages in one process."""
        plan, count = self.prepare(job, stage(progress, 0, 0.1))
        edges = [0.1 + 0.9 * part / max(count, 1) for part in range(count + 1)]
        parts = [self.run_part(plan, job.parameters, n, stage(progress, edges[n], edges[n + 1])) for n in range(count)]
        return self.combine(plan, job.parameters, parts)


@dataclass(frozen=True)
class Engine(Generic[P]):
    run: Callable[[Job[P], Progress], Result]
    explain: Callable[[Job[P], Result, str, str], Explanation | None]
    """Explains an item at a location from a finished result, without running again. None if it has no row."""
    levels: Callable[[Result], pl.DataFrame] | None = None
    """For a kind that sets stock levels: columns of `LEVELS`, one row a stock point."""
    parts: Parts[P] | None = None


@dataclass(frozen=True)
class Kind(Generic[P]):
    name: str
    about: str
    parameters: type[P]
    summary: type[Summary]
    results: tuple[Table, ...]
    """The result tables, the main one first. `corrections` and `warnings` are implied."""
    needs: tuple[str, ...] = ("items", "demand")
    """Input tables of which the dataset must have at least one."""
    sets_levels: bool = False

    @property
    def engine(self) -> Engine[P]:
        engine: Engine[P] = import_module(f"stocknorm.methods.{self.name}.engine").ENGINE
        return engine

    @property
    def tables(self) -> dict[str, Table]:
        return {table.name: table for table in (*self.results, CORRECTIONS, WARNINGS)}

    def parse(self, parameters: object) -> P:
        try:
            return self.parameters.model_validate(parameters)
        except ValidationError as error:
            faults = [
                Fault(fault["msg"].removeprefix("Value error, "), column=".".join(map(str, fault["loc"])) or None)
                for fault in error.errors()
            ]
            raise InputError(f"The parameters do not suit {self.name}.", faults) from None

    def require(self, table_names: Sequence[str]) -> None:
        if not set(self.needs) & set(table_names):
            raise InputError(f"{self.name} needs the table {' or '.join(self.needs)}.")
