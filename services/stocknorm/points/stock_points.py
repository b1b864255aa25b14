"""Stock points, and finding the one that a row of any table means."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import Bools, Floats
from stocknorm.points.warnings import Warnings
from stocknorm.tables.catalog import ITEMS
from stocknorm.tables.dataset import Tables

KEY = ["item", "location"]


class StockPoints:
    """The rows of `items` in key order. A stock point's number, `point`, is its row here and in every array.

    Codes that only the BOM or `replaces` name are stock points too, so that they pass demand on; `listed` is false
    for those. Without an `items` table, every code in the BOM, the history and the forecast is listed.
    """

    def __init__(self, tables: Tables, warnings: Warnings) -> None:
        self._warnings = warnings
        listed = tables["items"] if "items" in tables else _implied_items(tables)
        self._one_location = (listed["location"] == "").all()
        self._set(listed.with_columns(listed=True))
        bom = tables["bom"]
        named = pl.concat(
            [
                bom.select(item="parent", location="location"),
                bom.select(item="component", location="location"),
                listed.select(item="replaces", location="location").drop_nulls(),
            ]
        )
        strangers = named.join(self.frame, on="item", how="anti").unique()
        strangers = strangers.with_columns(location=pl.lit("")) if self._one_location else strangers
        strangers = self.respelled(strangers, "item", quietly=True).join(self.frame, on="item", how="anti")
        if strangers.height:
            self._set(pl.concat([self.frame.drop("point"), _as_items(strangers, listed=False)]))

    def _set(self, items: pl.DataFrame) -> None:
        self.frame = items.sort(KEY).with_columns(point=pl.int_range(pl.len(), dtype=pl.Int64))
        self.keys = self._warnings.points = self.frame.select(KEY)

    def __len__(self) -> int:
        return self.frame.height

    def numbers(self, column: str) -> Floats:
        """A column of `items`, with NaN for unknown."""
        return self.frame[column].cast(pl.Float64).to_numpy().copy()

    def flags(self, condition: str | pl.Expr) -> Bools:
        """Where a flag column or a condition on `items` is true."""
        return self.frame.with_columns(flag=condition)["flag"].fill_null(False).to_numpy().copy()

    def spread(self, rows: pl.DataFrame, column: str, otherwise: float = np.nan) -> Floats:
        """A column of a frame with one row a `point`, as an array over all stock points."""
        values = np.full(len(self), otherwise, float)
        values[rows["point"].to_numpy()] = rows[column].cast(pl.Float64).fill_null(otherwise).to_numpy()
        return values

    def find(self, item: str, location: str) -> int | None:
        found = self.frame.filter(pl.col("item") == item, pl.col("location") == location)["point"]
        return int(found[0]) if len(found) else None

    def locate(self, rows: pl.DataFrame, table: str) -> pl.DataFrame:
        """The rows with their `point`, in no set order. Those that name no stock point are left out with a warning.

        A row without a location belongs to its item's only stock point, if it has just one. Where `items` has
        no locations at all, those of other tables are pooled.
        """
        points = self.frame.select(*KEY, "point")
        if self._one_location:
            if (rows["location"] != "").any():
                message = f"items has no locations, so those in {table} are taken together as one."
                self._warnings.add_general("locations_pooled", message)
            rows = rows.with_columns(location=pl.lit("")).join(points.drop("location"), on="item", how="left")
        else:
            rows = rows.join(points, on=KEY, how="left")
        if not rows["point"].has_nulls():
            return rows
        lost = self.respelled(rows.filter(pl.col("point").is_null()).drop("point"), "item")
        only = self.frame.filter(pl.col("item").is_unique()).select("item", "listed", only="point")
        lost = _respelled(lost, "location", self.frame["location"]).join(points, on=KEY, how="left")
        fits = pl.when((pl.col("location") == "") | ~pl.col("listed")).then("only")
        lost = lost.join(only, on="item", how="left").with_columns(point=pl.coalesce("point", fits))
        self.report_unknown(lost.filter(pl.col("point").is_null()), table)
        return pl.concat([rows, lost.select(rows.columns)]).drop_nulls("point")

    def pairs(self, rows: pl.DataFrame, first: str, second: str, table: str) -> pl.DataFrame:
        """Rows that link two items, with `point` and `other_point`: at each location that has both, else one each."""
        if rows.is_empty():
            nowhere = {"point": pl.Int64, "other_point": pl.Int64, "location": pl.String, "other_location": pl.String}
            return pl.DataFrame(schema=[*rows.schema.items(), *nowhere.items()])
        rows = self.respelled(self.respelled(rows, first), second)
        points = self.frame.select(*KEY, "point", alone=pl.col("item").is_unique())
        for column in (first, second):
            named = rows.select(item=column).with_columns(location=pl.lit(""))
            self.report_unknown(named.join(points, on="item", how="anti"), table)
        linked = rows.join(points.rename({"item": first}), on=first)
        linked = linked.join(points.rename(lambda name: second if name == "item" else f"other_{name}"), on=second)
        together = (pl.col("location") == pl.col("other_location")) | (pl.col("alone") & pl.col("other_alone"))
        return linked.filter(together, pl.col("point") != pl.col("other_point")).sort("point", "other_point")

    def respelled(self, rows: pl.DataFrame, column: str, quietly: bool = False) -> pl.DataFrame:
        """The rows with each unknown code replaced by the one item that differs only in case or leading zeros."""
        matches = _matches(rows[column], self.frame["item"])
        if matches and not quietly:
            found = pl.DataFrame({"given": list(matches), "item": list(matches.values())}).join(self.keys, on="item")
            self._warnings.add_rows("code_matched", found, pl.format("The code '{}' was taken as this item.", "given"))
        return rows.with_columns(pl.col(column).replace(matches)) if matches else rows

    def report_unknown(self, rows: pl.DataFrame, table: str) -> None:
        """One of `rows` stands for as many as its column `rows` says, if there is one."""
        counts = (
            rows.group_by(KEY)
            .agg(len=pl.sum("rows") if "rows" in rows else pl.len())
            .with_columns(elsewhere=pl.col("item").is_in(self.frame["item"].implode()))
        )
        cause = pl.when("elsewhere").then(pl.lit("is not listed at this location")).otherwise(pl.lit("is not listed"))
        message = pl.format(f"The item {{}} in items, so {{}} row(s) of {table} were left out.", cause, "len")
        self._warnings.add_rows("unknown_item", counts, message)


def _respelled(rows: pl.DataFrame, column: str, known: pl.Series) -> pl.DataFrame:
    matches = _matches(rows[column], known)
    return rows.with_columns(pl.col(column).replace(matches)) if matches else rows


def _matches(codes: pl.Series, known: pl.Series) -> Mapping[str, str]:
    strangers = codes.filter(~codes.is_in(known.implode())).unique().to_frame("given")
    if strangers.is_empty():
        return {}
    bare = pl.first().str.to_lowercase().str.replace(r"^0+(\d+)$", "$1").alias("bare")
    candidates = known.unique().to_frame("code").with_columns(bare).filter(pl.col("bare").is_unique())
    return dict(strangers.with_columns(bare).join(candidates, on="bare").select("given", "code").rows())


def _implied_items(tables: Tables) -> pl.DataFrame:
    sold = pl.concat([tables[name].select(KEY).unique() for name in ("demand", "forecast")])
    made = pl.concat([tables["bom"].select(item=name, location="location") for name in ("parent", "component")])
    return _as_items(pl.concat([sold, made.join(sold, on="item", how="anti")]), listed=True).drop("listed")


def _as_items(keys: pl.DataFrame, listed: bool) -> pl.DataFrame:
    defaults = [pl.lit(column.default, column.dtype).alias(column.name) for column in ITEMS.columns[2:]]
    return keys.unique().with_columns(*defaults, listed=listed)
