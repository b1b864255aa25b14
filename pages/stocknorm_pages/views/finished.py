"""A succeeded run, as the pictures read it."""

from dataclasses import dataclass
from typing import Any

import polars as pl
from sqlalchemy import Engine

from stocknorm.runs.records import Run
from stocknorm.runs.results import result_table
from stocknorm.store.frames import read_frame
from stocknorm_pages.formats import shown
from stocknorm_pages.links import item_link, item_page
from stocknorm_pages.views.listing import filled_columns, listing
from stocknorm_pages.views.panels import Figure, Panel, Point
from stocknorm_pages.words import label, point_name

LISTED_ROWS = 8
MOST_DOTS = 1500


@dataclass(frozen=True)
class Finished:
    db: Engine
    run: Run

    @property
    def totals(self) -> dict[str, Any]:
        return self.run.summary or {}

    def has(self, table: str) -> bool:
        return any(size.name == table and size.rows for size in self.run.results)

    def table(self, name: str) -> pl.DataFrame:
        return read_frame(self.db, result_table(self.db, self.run, name))

    def figure(self, name: str, words: str = "", note: str = "", today: str = "") -> Figure:
        """The total `name`, beside the total `today` if that is known."""
        before = shown(self.totals[today], name) if self.totals.get(today) is not None else None
        return Figure(words or label(name), shown(self.totals[name], name), note, before)

    def top(self, title: str, about: str, rows: pl.DataFrame, by: pl.Expr, *columns: str, wide: bool = False) -> Panel:
        """The few rows in which `by` is largest."""
        largest = rows.filter(by > 0).sort(by, descending=True, maintain_order=True).head(LISTED_ROWS)
        if largest.is_empty():
            return Panel(title, "There are none.", wide=wide)
        named = largest.select("item", "location", *columns)
        shown_columns = [name for name in filled_columns(named) if name != "location" or rows[name].n_unique() > 1]
        return Panel(title, about, listing=listing(named, shown_columns, item_page(self.run.id)), wide=wide)

    def dots(self, rows: pl.DataFrame, x: str, y: str) -> list[Point]:
        """A dot for each stock point, which opens its page; of very many, a fixed sample."""
        known = rows.select("item", "location", x, y).drop_nulls()
        return [
            Point(across, up, point_name(item, location), item_link(self.run.id, item, location))
            for item, location, across, up in known.sample(min(known.height, MOST_DOTS), seed=0).rows()
        ]
