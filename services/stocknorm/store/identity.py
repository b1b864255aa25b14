"""Which stored rows a row that is sent stands for. Frames in, frames out; stored rows carry their `position`."""

import polars as pl

from stocknorm.tables.schema import Table

_IS_BLANK = pl.col("location") == ""
_IS_POSITION = pl.col("line").str.contains(r"^0*\d{1,3}$")
"""A short number, such as 10, may be a place within a document that each document has."""


def loose_key(table: Table) -> list[str]:
    """The key without the location, in the tables where an empty one may only mean that it was left out."""
    is_history = "item" in table.key and not table.unique
    return [name for name in table.key if name != "location" or not is_history]


def mixes_locations(table: Table, rows: pl.DataFrame) -> bool:
    """Whether some item and day has rows both with and without a location."""
    if "location" not in table.key or "location" in (key := loose_key(table)):
        return False
    return not rows.filter(_IS_BLANK).join(rows.filter(~_IS_BLANK), on=key, how="semi", nulls_equal=True).is_empty()


def superseded(table: Table, stored: pl.DataFrame, sent: pl.DataFrame, key: list[str] | None = None) -> pl.DataFrame:
    """The stored rows that share a key with a row sent, unless both have a `line` and these differ."""
    key = key or list(table.key)
    if "line" not in sent.columns or not sent["line"].count():
        return _matching(stored, sent, key)
    bare = pl.col("line").is_null()
    found = (
        _matching(stored, sent.filter(bare), key),
        _matching(stored.filter(bare), sent, key),
        _matching(stored, sent, [*key, "line"]),
    )
    return pl.concat(found)


def same_line(table: Table, stored: pl.DataFrame, sent: pl.DataFrame) -> pl.DataFrame:
    """The stored rows whose `line` is sent again, whatever else has changed.

    A line that stands on several keys, in either frame, is no id by itself. Nor is a position with another item.
    """
    if "line" not in sent.columns:
        return stored.clear()
    is_id = pl.col("line").is_not_null() & (pl.struct(table.key).n_unique().over("line") == 1)
    owner = pl.when(_IS_POSITION).then("item").alias("owner")
    ours, theirs = (rows.filter(is_id).with_columns(owner) for rows in (stored, sent))
    return _matching(ours, theirs, ["line", "owner"]).drop("owner")


def with_locations(table: Table, stored: pl.DataFrame, sent: pl.DataFrame, items: pl.DataFrame) -> pl.DataFrame:
    """The rows sent, where those that come again without their location have it back.

    It is that of the row with the same line; or of the rows that are the same in all else, if that holds for all the
    item's rows of the day; or the item's only one.
    """
    key, placed = loose_key(table), stored.filter(~_IS_BLANK).drop("position")
    rest = [name for name in sent.columns if name not in ("location", "line")]
    copy = pl.int_range(pl.len()).over(rest).alias("copy")
    twins = placed.select(*rest, copy, twin="location")
    sites = placed.group_by(key).agg(site=pl.when(pl.col("location").n_unique() == 1).then(pl.first("location")))
    homes = items.filter(pl.col("item").is_unique(), ~_IS_BLANK).select("item", home="location")
    blank = sent.with_row_index("order").filter(_IS_BLANK, ~_among(_at_the_default_too(items))).with_columns(copy)
    blank = blank.join(twins, on=[*rest, "copy"], how="left", nulls_equal=True).join(homes, on="item", how="left")
    blank = blank.join(sites.with_columns(is_known=True), on=key, how="left", nulls_equal=True)
    guesses: list[pl.Expr] = [
        pl.when(pl.col("twin").is_not_null().all().over(key)).then("twin"),
        pl.when("is_known").then("home"),
        pl.when(~_among(items.filter(pl.col("item").is_duplicated()))).then("site"),
    ]
    if "line" in sent.columns:
        lines = same_line(table, placed, sent).unique(["item", "line"]).select("item", "line", of_line="location")
        blank, guesses = blank.join(lines, on=["item", "line"], how="left"), [pl.col("of_line"), *guesses]
    found = blank.select("order", location=pl.coalesce(guesses)).drop_nulls()
    return sent.with_row_index("order").update(found, on="order").drop("order")


def superseded_across_locations(
    table: Table, stored: pl.DataFrame, sent: pl.DataFrame, items: pl.DataFrame
) -> pl.DataFrame:
    """The stored rows without a location that now come with one, and those whose total now comes without."""
    key, sent = loose_key(table), sent.filter(~_among(_at_the_default_too(items)))
    totals = sent.filter(_IS_BLANK, ~_among(items.filter(pl.col("item").is_duplicated())))
    return pl.concat([superseded(table, stored.filter(_IS_BLANK), sent, key), superseded(table, stored, totals, key)])


def _at_the_default_too(items: pl.DataFrame) -> pl.DataFrame:
    """The items for which the empty location is one of several, and so means what it says."""
    return items.filter(pl.col("item").is_duplicated(), _IS_BLANK)


def _among(items: pl.DataFrame) -> pl.Expr:
    return pl.col("item").is_in(items["item"].implode())


def _matching(stored: pl.DataFrame, sent: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    return stored.join(sent, on=key, how="semi", nulls_equal=True)
