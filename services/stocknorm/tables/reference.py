"""The reference page of the input tables. `python -m stocknorm.tables.reference > docs/tables.md` writes it."""

from stocknorm.tables.catalog import TABLES
from stocknorm.tables.schema import Column, Table

_INTRODUCTION = """\
# Input tables

<!-- Written by `python -m stocknorm.tables.reference > docs/tables.md`. Edit the declarations, not this page. -->

A stock point is an `item` at a `location`. Columns in bold are required, and other columns are ignored and listed in
the reply. An empty cell means unknown, never zero, unless the column has a default. Codes are text, so `000123` keeps
its zeros. Shares are fractions, or percentages with their sign. Durations are calendar days, and a `_days` column may
be given as `_weeks` (7 days) or `_months` (30.4375 days).

Case, accents, spaces and punctuation in a header do not count. Headers after a semicolon are used only where a file
has no better one. [Files](files.md) covers formats, options and ERP presets, and `stocknorm template TABLE` writes an
empty file.
"""
_BOUNDS = {"at_least": "at least", "above": "above", "at_most": "at most", "below": "below"}


def reference_page() -> str:
    described: dict[tuple[str, ...], str] = {}
    return "\n".join([_INTRODUCTION, *(_section(table, described) for table in TABLES.values())])


def _section(table: Table, described: dict[tuple[str, ...], str]) -> str:
    key = ", ".join(f"`{name}`" for name in table.key)
    lines = [f"## {table.name}", "", f"{table.about} Key: {key}{', once each' * table.unique}.", ""]
    lines += ["| column | values | meaning | other headers |", "|---|---|---|---|"]
    for column in table.columns:
        name = f"**`{column.name}`**" if column.required else f"`{column.name}`"
        headers = "; ".join(map(", ".join, filter(None, (column.aliases, column.loose_aliases))))
        if len(headers) > 40 and (first := described.setdefault((column.name, headers), table.name)) != table.name:
            headers = f"as in [{first}](#{first})"
        lines.append(f"| {name} | {_values(column)} | {column.about} | {headers} |")
    return "\n".join([*lines, ""])


def _values(column: Column) -> str:
    facts = [", ".join(f"`{choice}`" for choice in column.choices) or ("share" if column.share else column.type)]
    facts += [f"{words} {bound:g}" for name, words in _BOUNDS.items() if (bound := getattr(column, name)) is not None]
    facts += [f"default `{str(column.default).lower()}`"] * (column.default not in (None, ""))
    return "; ".join(facts + [f"needs `{column.needs}`"] * bool(column.needs))


if __name__ == "__main__":
    print(reference_page(), end="")
