"""The two result tables that every kind has."""

from stocknorm.tables.schema import ITEM, LOCATION, Column, Table

WARNINGS = Table(
    "warnings",
    "Problems with single items, or with the data as a whole where `item` is empty.",
    (ITEM, LOCATION, Column("code", "code", "Kind of problem", True), Column("message", "text", "What to know", True)),
)

CORRECTIONS = Table(
    "corrections",
    "What the run did not take as it was given. An empty `item` means all items, of the `location` if one is named.",
    (
        ITEM,
        LOCATION,
        Column("code", "code", "Kind of correction", required=True),
        Column("start", "date", "First day concerned"),
        Column("end", "date", "Last day concerned"),
        Column("measure", "code", "What `before` and `after` count", required=True),
        Column("before", "number", "As it was given"),
        Column("after", "number", "As it was used"),
        Column("message", "text", "What was done, and why", required=True),
    ),
)
