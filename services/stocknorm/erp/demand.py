"""Which of an ERP's moves are our demand."""

import polars as pl

from stocknorm.erp.frames import skipped, with_distinct_lines
from stocknorm.erp.warehouses import KEY, Warehouses

_KIND, _IS_TRANSFER = pl.col("kind"), pl.col("kind") == "transfer"


def demand(moves: pl.DataFrame, warehouses: Warehouses, items: pl.DataFrame | None) -> pl.DataFrame:
    """A transfer is kept where it leaves a location, unless it only sends goods back to their source.

    `items` are the stock points that are stored with these rows, if any are.
    """
    moves = moves.with_columns(pl.col("location", "other").replace(warehouses.stages))
    moves = moves.join(warehouses.places.select(*KEY, "source_location"), KEY, "left", maintain_order="left")
    reasons = {
        "into stock": _KIND.is_in(["bought", "made"]),
        "within a warehouse": _IS_TRANSFER & (pl.col("other") == pl.col("location")),
        "inbound halves of transfers": _IS_TRANSFER & (pl.col("quantity") <= 0),
        "sent back to their source": _IS_TRANSFER & (pl.col("other") == pl.col("source_location")),
    }
    moves = moves.with_columns(skip=pl.coalesce("skip", skipped(reasons)))
    if items is not None and "source_location" in items:
        moves = _without_linked_transfers(moves, items)
    return with_distinct_lines(warehouses.locate(moves))


def _without_linked_transfers(moves: pl.DataFrame, items: pl.DataFrame) -> pl.DataFrame:
    """Where all of an item's transfers go to locations that name their sender and have demand, that demand says it
    all. The transfers would add whatever stock was built up there."""
    counts = pl.col("skip").is_null()
    served = moves.filter(counts, _KIND.is_in(["sale", "consumption"])).select(KEY).unique()
    links = items.join(served, KEY, "semi").select("item", other="location", location="source_location")
    moves = moves.join(links.unique().with_columns(is_linked=True), [*KEY, "other"], "left", maintain_order="left")
    is_sent = counts & _IS_TRANSFER
    is_explained = is_sent & ~(is_sent & pl.col("is_linked").is_null()).any().over(KEY)
    return moves.with_columns(skip=pl.coalesce("skip", skipped({"to locations whose own demand counts": is_explained})))
