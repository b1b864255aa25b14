"""What an ERP's `connector.py` must do. It fetches records and sends levels; `mapping.py` says what they mean."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeVar

import polars as pl

from stocknorm.erp.live.http import ErpError, Http
from stocknorm.erp.writing import ExportOptions

PAGE = 2000
"""Records in one reply."""
Row = dict[str, Any]
Id = TypeVar("Id")


@dataclass(frozen=True)
class Account:
    key: str = field(repr=False)
    database: str | None = None
    login: str | None = None
    company: str | None = None


class Rule(NamedTuple):
    """A reordering rule as it is in the ERP now."""

    id: Any
    levels: dict[str, float]
    note: str | None = None
    """Why it will order nothing, whatever its levels."""


class Connector(ABC):
    TITLE: ClassVar[str]
    LEVELS: ClassVar[tuple[str, ...]] = ("minimum", "maximum")
    """The columns of `erp_rules` that are written back."""
    MOVEMENTS: ClassVar[Mapping[str, Any]]
    """The columns in which movements are kept. Their `key` never changes, and sorts older ones first."""

    def __init__(self, http: Http, account: Account) -> None:
        self.http, self.account = http, account

    @abstractmethod
    def open(self) -> str:
        """Sign in and choose the company. Gives the ERP's name and version."""

    @abstractmethod
    def latest_change(self) -> datetime | None:
        """When a movement was last made or changed, by the ERP's own clock."""

    @abstractmethod
    def count_movements(self) -> int:
        """How many movements count: those that are done and not cancelled."""

    @abstractmethod
    def movements(self, since: datetime | None) -> Iterator[list[Row]]:
        """Pages of those that count, or of all that have changed `since`. Each row says whether it `counts`."""

    def outdates(self, kept: pl.DataFrame) -> bool:
        """Whether movements that were kept have changed in a way that no delta shows."""
        return False

    @abstractmethod
    def exports(self, movements: pl.DataFrame) -> Mapping[str, pl.DataFrame | list[Row]]:
        """All the records, under the names of the exports and fields that the ERP's folder declares."""

    @staticmethod
    @abstractmethod
    def changes(rows: pl.DataFrame, options: ExportOptions) -> pl.DataFrame:
        """The rows with the `LEVELS` that each should have at its `place`."""

    @abstractmethod
    def rules(self, item: str | None = None) -> dict[tuple[str, str], Rule]:
        """The rules of all items or of one, by item and place."""

    @abstractmethod
    def write(self, change: Row, rule: Rule | None) -> None:
        """Give a rule the levels of a row of `changes`, or make the rule."""

    def chosen_company(self, companies: Mapping[Id, str]) -> Id:
        """Two companies' stocks must not be added up, so one of several has to be named."""
        wanted, names = self.account.company, ", ".join(map(repr, sorted(companies.values())[:20])) or "none"
        found = [company for company, name in companies.items() if wanted is None or name.lower() == wanted.lower()]
        if len(found) != 1:
            raise ErpError(f"Set the connection's `company` to one that the key may see in {self.TITLE}: {names}.")
        return found[0]


def connector_names() -> list[str]:
    return sorted({file.parent.name for file in Path(__file__).parents[1].glob("*/connector.py")} - {"live"})


def connector_class(erp: str) -> type[Connector]:
    connector: type[Connector] = import_module(f"stocknorm.erp.{erp}.connector").CONNECTOR
    return connector


def distinct_codes(named: Iterable[tuple[int, str]]) -> dict[int, str]:
    """A code for each record's id. Where an ERP lets several share one, the later ones get their id added."""
    codes: dict[int, str] = {}
    taken: set[str] = set()
    for number, name in named:
        code = " ".join(name.split())[:180]
        codes[number] = f"{code} #{number}" if code in taken else code
        taken.add(codes[number])
    return codes


def grouped(rows: Iterable[Row], by: str) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[by], []).append(row)
    return groups
