"""A preset's own queries."""

import re

import polars as pl

from stocknorm.erp.presets import Recipe
from stocknorm.erp.records import ROWS_A_PART, Records
from stocknorm.errors import InputError
from stocknorm.tables.formats.sheet import ROW, naming
from stocknorm.tables.options import ReadReport
from stocknorm.tables.parsing.faults import Faults


def exports_of(recipe: Recipe, records: Records) -> list[str]:
    """The exports that the query names, the one that it starts from first."""
    named = [name for name in records.preset.exports if re.search(rf"\b{name}\b", recipe.sql)]
    return list(dict.fromkeys([recipe.needs[0], *named]))


def query(recipe: Recipe, records: Records, items: pl.DataFrame | None, report: ReadReport) -> pl.DataFrame:
    """The recipe's rows. `items` are those known so far, in which product names are looked up."""
    for wanted in recipe.needs[1:]:
        records.require_export(recipe.needs[0], wanted)
    frames = {name: _with_codes(records, name, items, report) for name in exports_of(recipe, records)}
    try:
        return pl.SQLContext(frames).execute(recipe.sql, eager=True)
    except pl.exceptions.PolarsError as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"The preset's query for {recipe.table} cannot be run: {cause}") from None


def _with_codes(records: Records, name: str, items: pl.DataFrame | None, report: ReadReport) -> pl.DataFrame:
    export, rows = records.preset.exports[name], records.rows(name)
    faults = Faults(rows.select(pl.col(ROW) % ROWS_A_PART))
    for field in export.products:
        rows = rows.with_columns(_codes(rows[field], field, items, faults, report))
    with naming(", ".join(part.source for part in records.parts if part.export == name)):
        faults.refuse(export.table)
    return rows


def _codes(names: pl.Series, field: str, items: pl.DataFrame | None, faults: Faults, report: ReadReport) -> pl.Series:
    """The code in `[CODE] Name`, or that of the one item with this description. Anything else is taken as a code."""
    codes = names.str.extract(r"^\[([^\]]+)\]").str.strip_chars()
    bare = codes.is_null() & names.is_not_null()
    if not bare.any():
        return codes
    if items is None:
        message = "is a product's name, and there are no items to find its code in; send the products first"
        faults.add(bare, message, field, names)
        return codes
    known = items.select("item", "description").drop_nulls().unique()
    shared = known.filter(pl.col("description").is_duplicated())["description"]
    message = "is the name of several items; export it with its code"
    faults.add(bare & names.is_in(shared.implode()), message, field, names)
    known = known.unique("description")
    found = codes.fill_null(names.replace(known["description"], known["item"]))
    if strangers := found.filter(bare & ~found.is_in(items["item"].implode())).unique(maintain_order=True).to_list():
        report.notes.append(f"{len(strangers):,} names of products are not among the items, such as {strangers[0]!r}.")
    return found
