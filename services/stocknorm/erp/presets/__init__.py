"""ERP presets: a TOML file each, which says what the ERP's exports look like and how our tables come from them."""

import os
import tomllib
from functools import cache
from pathlib import Path

from pydantic import BaseModel, ConfigDict, ValidationError

from stocknorm.errors import InputError
from stocknorm.tables.schema import ColumnType


class _Declared(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Export(_Declared):
    """One kind of file that the ERP writes."""

    about: str
    table: str
    """A field named like a column of this table has that column's type."""
    headers: dict[str, list[str]]
    """Each field's headers, best first."""
    needs: list[str]
    """The fields by which the file is known; `a|b` is either."""
    types: dict[str, ColumnType] = {}
    """The types of other fields, where they are not codes."""
    record: list[str] = []
    """Fields that may stand on a record's first row only. The first of them marks that row."""
    products: list[str] = []
    """Fields that name an item by its description, or as `[CODE] Name`."""


class Recipe(_Declared):
    """A query from exports to one of our tables. A row with a reason in a column `skip` is left out and counted."""

    table: str
    needs: list[str]
    """The exports that must be there; any other reads as empty. The query keeps `_row` from the first."""
    sql: str
    fills: bool = False
    """Whether the rows only fill the empty cells of items that are there already."""
    note: str | None = None


class Preset(_Declared):
    title: str
    exports: dict[str, Export]
    recipes: list[Recipe]
    """A table comes from the first recipe whose first export is there, and then from all those that fill."""


def preset_names() -> list[str]:
    return sorted(_files())


def preset_named(name: str) -> Preset:
    if name not in (files := _files()):
        raise InputError(f"There is no preset {name!r}. The presets are {', '.join(preset_names())}.")
    return _load(files[name])


def _files() -> dict[str, Path]:
    """Ours, and those in the folder `STOCKNORM_PRESETS`. A request can only name one, as a query can read files."""
    ours = {file.parent.name: file for file in Path(__file__).parents[1].glob("*/preset.toml")}
    folder = os.environ.get("STOCKNORM_PRESETS")
    return ours | ({file.stem: file for file in Path(folder).glob("*.toml")} if folder else {})


@cache
def _load(file: Path) -> Preset:
    try:
        return Preset.model_validate(tomllib.loads(file.read_text("utf-8")))
    except (tomllib.TOMLDecodeError, ValidationError) as error:
        raise InputError(f"The preset {file.name} cannot be used: {error}") from None
