"""What the layouts of all ERPs share."""

from typing import Literal

import polars as pl

from stocknorm.errors import InputError
from stocknorm.parameters import Strict
from stocknorm.tables.fields import Code

Minimum = Literal["safety_stock", "reorder_point"]
ITEM, LOCATION = pl.col("item"), pl.col("location")


class ExportOptions(Strict):
    minimum: Minimum | None = None
    """What goes into an ERP's one minimum. By default the reorder point, and for Dynamics 365 the safety stock."""
    removed: Literal["skip", "zero"] = "skip"
    """Whether a removed stock point is left out, so that the ERP keeps its levels, or set to zero."""
    location: Code | None = None
    """Only the stock points at this location."""
    default_location: Code = ""
    """The ERP's name for the empty location."""
    site: Code = ""
    """Dynamics 365: the site of the warehouses. Without it, locations must read `SITE/WAREHOUSE`."""
    request_type: Literal["Purchase", "Transfer", "Material Issue", "Manufacture"] | None = None
    """ERPNext: by default Transfer for an item with a source location, Manufacture for a parent, else Purchase."""
    skip_unchanged: bool = False
    """ERPNext: leave out items whose `current_safety_stock` is right already, which its import reports as errors."""


def min_max(rows: pl.DataFrame, minimum: Minimum) -> pl.DataFrame:
    """The maximum lies one order above the minimum, whichever that is. An empty minimum would be read as zero."""
    refuse(rows.filter(pl.col(minimum).is_null()), "has no reorder point. Override it, or set minimum to safety_stock.")
    return rows.with_columns(minimum=minimum, maximum=pl.col(minimum) + pl.col("order_quantity").fill_null(0))


def located(rows: pl.DataFrame) -> pl.DataFrame:
    refuse(rows.filter(location=""), "has no location, and this file needs one. Give default_location.")
    return rows


def refuse(rows: pl.DataFrame, fault: str) -> None:
    if not rows.is_empty():
        raise InputError(f"The item {rows['item'][0]!r} {fault}")
