"""ERP presets: a TOML file each, which says what the ERP's exports look like and how our tables come from them."""

import os
import re
import tomllib
from functools import cache, cached_property
from pathlib import Path

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from stocknorm.errors import InputError
from stocknorm.tables.schema import ColumnType


class _Declared(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Lines(_Declared):
    """The fields of a record's lines, whose headers also name the list that they stand in."""

    headed: list[str]
    """How such a header is built, with `{}` for the field's own."""
    headers: dict[str, list[str]]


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
    stands_for: dict[str, str] = {}
    """The column of ours that a field of another name becomes. Options may name either."""
    lines: list[Lines] = []
    words: dict[str, dict[str, list[str]]] = {}
    """For a field, each meaning and the ERP's words for it. Any other word is a fault, unless a meaning has `*`."""

    @cached_property
    def all_headers(self) -> dict[str, list[str]]:
        """Each field's headers. Those of a line come before those of its record."""
        of_lines = {
            field: [pattern.replace("{}", header) for pattern in lines.headed for header in headers]
            for lines in self.lines
            for field, headers in lines.headers.items()
        }
        return {field: of_lines.get(field, []) + self.headers.get(field, []) for field in self.headers | of_lines}

    def named(self, field: str) -> str:
        """A field as a message names it: by its first header, and by its technical name if it has one."""
        first, *others = self.all_headers[field]
        alone = [lines.headers[field][0] for lines in self.lines if field in lines.headers and "{}" in lines.headed]
        technical = [header for header in others if re.fullmatch(r"[a-z_]+([/.][a-z_]+)*", header)]
        return " or ".join(map(repr, [*alone, first])) + "".join(f" ({name})" for name in technical[:1])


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
    mapping: str | None = None
    """The ERP whose folder has the code that makes our tables of these exports."""
    recipes: list[Recipe] = []
    """A table comes from the first recipe whose first export is there, or else from the mapping, and then from all
    the recipes that fill."""
    marks: str | None = None
    """A regular expression for cells that show a file to be this ERP's, whatever its headers."""
    empty_is_false: bool = False
    """Whether the ERP writes a false flag as an empty cell."""

    @field_validator("mapping")
    @classmethod
    def _is_ours(cls, mapping: str | None) -> str | None:
        if mapping not in (None, *_ours()):
            raise ValueError(f"expected one of {', '.join(sorted(_ours()))}")
        return mapping


def preset_names() -> list[str]:
    return sorted(_files())


def preset_named(name: str) -> Preset:
    if name not in (files := _files()):
        raise InputError(f"There is no preset {name!r}. The presets are {', '.join(preset_names())}.")
    return _load(files[name])


def own_preset(erp: str) -> Preset:
    """The fields that an ERP's mapping reads. One whose files we do not read declares them in `fields.toml`."""
    return _load(_ours().get(erp, Path(__file__).parents[1] / erp / "fields.toml"))


def _files() -> dict[str, Path]:
    """Ours, and those in the folder `STOCKNORM_PRESETS`. A request can only name one, as a query can read files."""
    folder = os.environ.get("STOCKNORM_PRESETS")
    return _ours() | ({file.stem: file for file in Path(folder).glob("*.toml")} if folder else {})


def _ours() -> dict[str, Path]:
    return {file.parent.name: file for file in Path(__file__).parents[1].glob("*/preset.toml")}


@cache
def _load(file: Path) -> Preset:
    try:
        return Preset.model_validate(tomllib.loads(file.read_text("utf-8")))
    except (tomllib.TOMLDecodeError, ValidationError) as error:
        raise InputError(f"The preset {file.name} cannot be used: {error}") from None
