"""The input tables, each declared once."""

from dataclasses import replace
from typing import Literal

from stocknorm.errors import InputError
from stocknorm.tables.aliases import with_aliases
from stocknorm.tables.schema import ITEM, LOCATION, Column, Table


def _amount(name: str, about: str, required: bool = False) -> Column:
    return Column(name, "number", about, required=required, at_least=0)


def _share(name: str, about: str, at_most: float | None = None) -> Column:
    return Column(name, "number", about, at_least=0, at_most=at_most, share=True)


def _days(name: str, about: str) -> Column:
    return Column(name, "days", about, at_least=0, at_most=36_525)


def _date(name: str, about: str, required: bool = False) -> Column:
    return Column(name, "date", about, required=required)


def _code(name: str, about: str) -> Column:
    return Column(name, "code", about, required=True)


_UNIT = Column("unit", "code", "Unit of the quantity; empty is the item's stock unit")
_LINE = Column("line", "code", "The ERP's id of the document line, which identifies the row")
_CUSTOMER = Column("customer", "code", "Who is served; empty is the item's parents", default="")
CRITICALITIES = ("very_low", "low", "medium", "high", "very_high")
PLANNING = ("reorder_point", "mrp")
BUCKETS = ("cycle", "safety", "wip", "excess", "blocked", "quality", "returned", "not_pulled")

ITEMS = Table(
    "items",
    "One row a stock point: an item at a location.",
    (
        ITEM,
        LOCATION,
        Column("description", "text", "Name shown to planners"),
        Column("unit", "code", "Stock unit, such as `each` or `kg`"),
        Column("erp_id", "code", "The ERP's own record id, echoed in exports"),
        Column("erp_location", "code", "The ERP's name for the place, where that is not `location`"),
        Column("unit_precision", "number", "Smallest quantity that the ERP keeps, such as 0.01", above=0),
        _days("lead_time_days", "Time from order to stock"),
        _days("lead_time_sd_days", "Standard deviation of the lead time"),
        _days("review_days", "Time between two looks at the stock"),
        _amount("order_quantity", "Fixed order quantity; zero is none"),
        _amount("min_order_quantity", "Smallest order"),
        _amount("order_multiple", "Orders are multiples of this; zero is none"),
        _amount("orders_per_year", "Replenishments a year"),
        Column("source_location", "code", "The location that supplies this one with the same item"),
        _amount("unit_cost", "Value of one unit"),
        _share("holding_rate", "Yearly holding cost as a fraction of the unit cost"),
        _amount("holding_cost", "Cost of holding one unit for a year; wins over the rate"),
        _amount("shortage_cost", "Cost of one unit short"),
        _amount("order_cost", "Fixed cost of one order"),
        Column("service_level", "number", "Wanted chance of no stock-out in a cycle", above=0, below=1, share=True),
        Column("fill_rate", "number", "Wanted share of demand met from stock", above=0, below=1, share=True),
        _days("max_service_days", "Longest delivery time that may be quoted"),
        _amount("min_safety_stock", "Floor on the safety stock"),
        _amount("max_safety_stock", "Cap on the safety stock"),
        replace(_amount("demand_mean", "Mean demand, for an item without history"), needs="demand_period"),
        replace(_amount("demand_sd", "Standard deviation of that demand"), needs="demand_period"),
        Column("demand_period", "choice", "Period of the mean and deviation", choices=("day", "week", "month")),
        Column("stocked", "flag", "False for an item that is made or bought to order", default=True),
        Column("phantom", "flag", "True for a grouping in the BOM that is never built by itself", default=False),
        Column("criticality", "choice", "How badly a shortage hurts", choices=CRITICALITIES),
        Column("abc_class", "choice", "Class by yearly value", choices=("A", "B", "C")),
        Column("family", "code", "Part family"),
        Column("family_size", "integer", "Number of parts in the family", at_least=1),
        Column("substitute_count", "integer", "Number of parts that can stand in for this one", at_least=0),
        _date("first_date", "Launch date: history starts here"),
        Column("replaces", "code", "The item whose history this one inherits"),
        _amount("current_safety_stock", "Safety stock in the ERP today"),
        _amount("current_reorder_point", "Reorder point in the ERP today"),
        Column("lead_time_fixed", "flag", "True to keep the typed lead time, whatever receipts show", default=False),
        _date("last_date", "End of life: the last day with demand"),
        _days("shelf_life_days", "How long it keeps; the buffer is at most what is used in that time"),
        Column("planning", "choice", "How the ERP orders it; empty is the run's default", choices=PLANNING),
    ),
    key=("item", "location"),
    unique=True,
)

BOM = Table(
    "bom",
    "One row a line of a bill of materials. Repeated lines add up.",
    (
        _code("parent", "The item that is made"),
        _code("component", "The item that goes into it"),
        _amount("quantity", "Quantity of the component for `base_quantity` parents", required=True),
        Column("base_quantity", "number", "Number of parents that the quantity makes", default=1.0, above=0),
        _share("scrap_rate", "Extra share of the component that is lost"),
        _UNIT,
        replace(LOCATION, about="Where the line applies; empty is wherever the parent is made"),
        _date("valid_from", "First day on which the line counts"),
        _date("valid_to", "Last day on which the line counts"),
        _share("share", "For alternates, the share of parents that take this one; empty is all", at_most=1),
    ),
    key=("parent", "component", "location", "valid_from"),
)

DEMAND = Table(
    "demand",
    "History: one row a movement, or a total for a period.",
    (
        ITEM,
        _date("date", "Day of the demand", required=True),
        Column("quantity", "number", "Quantity; a negative one cancels the demand that it reverses", required=True),
        LOCATION,
        _UNIT,
        Column(
            "kind",
            "choice",
            "What the movement was; `one_off` will not recur, and `booked` is an order still to be shipped",
            default="sale",
            choices=("sale", "return", "consumption", "transfer", "adjustment", "one_off", "booked"),
        ),
        _LINE,
    ),
    key=("item", "location", "date"),
)

FORECAST = Table(
    "forecast",
    "Forecasts of an item's own demand, future and past.",
    (
        ITEM,
        _date("date", "A day of the period that is forecast", required=True),
        _amount("quantity", "Forecast quantity", required=True),
        LOCATION,
        _date("made_on", "When the forecast was made"),
    ),
    key=("item", "location", "date", "made_on"),
)

STOCKOUTS = Table(
    "stockouts",
    "Spells in which an item could not be sold.",
    (
        ITEM,
        _date("start", "First day out of stock", required=True),
        _date("end", "Last day out of stock; empty while it lasts"),
        LOCATION,
    ),
    key=("item", "location", "start"),
)

CLOSURES = Table(
    "closures",
    "Spells, past and coming, in which the plant, one location or a supplier is closed.",
    (
        _date("start", "First day closed", required=True),
        _date("end", "Last day closed", required=True),
        replace(LOCATION, about="The location that is closed; empty is all of them"),
        Column("supplier", "code", "The supplier that is closed, in place of the plant"),
    ),
    key=("start", "location", "supplier"),
)

RECEIPTS = Table(
    "receipts",
    "Purchase or production orders and their arrival.",
    (
        ITEM,
        _date("ordered_on", "Day of the order", required=True),
        _date("received_on", "Day of arrival; empty for an open order"),
        _date("promised_on", "Day that was promised"),
        _amount("quantity", "Quantity received, or still to come on an open order"),
        _amount("rejected_quantity", "Quantity rejected"),
        Column("supplier", "code", "Supplier"),
        LOCATION,
        Column("order", "code", "The order's number; without it, rows with one `ordered_on` are one order"),
        _LINE,
        _UNIT,
    ),
    key=("item", "location", "ordered_on", "supplier"),
)

UNITS = Table(
    "units",
    "Conversions to an item's stock unit.",
    (ITEM, _code("unit", "Another unit"), Column("factor", "number", "Stock units in one of it", True, above=0)),
    key=("item", "unit"),
    unique=True,
)

OPTIONS = Table(
    "options",
    "The modules that a configurable product is ordered with.",
    (_code("product", "The product"), _code("module", "One of its modules")),
    key=("product", "module"),
    unique=True,
)

CORRELATIONS = Table(
    "correlations",
    "Correlation between the demands of two items that have no history.",
    (
        ITEM,
        _code("other", "The other item"),
        Column("correlation", "number", "Their correlation", required=True, at_least=-1, at_most=1),
    ),
    key=("item", "other"),
    unique=True,
)

SUBSTITUTES = Table(
    "substitutes",
    "Which item can stand in for which. List both directions for mutual substitutes.",
    (ITEM, _code("substitute", "An item that can be used in its place")),
    key=("item", "substitute"),
    unique=True,
)

STREAMS = Table(
    "streams",
    "The nodes of value streams: an item as one customer sees it.",
    (
        ITEM,
        _CUSTOMER,
        _share("performance", "Share delivered in time without safety stock", at_most=1),
        _amount("quantity", "Quantity needed over a replenishment"),
        _amount("shortage_cost", "Cost of one unit short"),
        _amount("overage_cost", "Cost of one unit of safety stock"),
        _share("max_availability", "Highest availability to aim for", at_most=1),
    ),
    key=("item", "customer"),
    unique=True,
)

AVAILABILITY = Table(
    "availability",
    "Snapshots of stock against requirements, for the first fill rate.",
    (
        ITEM,
        _date("date", "Day of the snapshot", required=True),
        Column("stock", "number", "Stock on hand", required=True),
        _amount("required_past", "Overdue requirements", required=True),
        _amount("required_current", "Requirements of the period", required=True),
        _amount("safety_stock", "Safety stock that was set at the time"),
        _CUSTOMER,
        LOCATION,
    ),
    key=("item", "location", "customer", "date"),
)

QUALITY_HOLDS = Table(
    "quality_holds",
    "Spells in which stock was held for a quality check.",
    (
        ITEM,
        _date("opened_on", "Day the hold began", required=True),
        _date("closed_on", "Day it ended", required=True),
        _amount("quantity", "Quantity held"),
        LOCATION,
    ),
    key=("item", "location", "opened_on"),
)

STOCK = Table(
    "stock",
    "Stock on hand today.",
    (
        ITEM,
        Column("quantity", "number", "Quantity on hand", required=True),
        LOCATION,
        Column("bucket", "choice", "What the stock is for", default="cycle", choices=BUCKETS),
        _UNIT,
    ),
    key=("item", "location", "bucket"),
)

ERP_RULES = Table(
    "erp_rules",
    "The reordering rules in the ERP today. No run reads them: exports do, to keep what was not computed.",
    (
        ITEM,
        LOCATION,
        Column("erp_id", "code", "The ERP's id of the rule"),
        Column("erp_location", "code", "The ERP's name for the rule's place, where that is not `location`"),
        Column("minimum", "number", "The level at or below which it orders"),
        Column("maximum", "number", "The level that it orders up to"),
        _amount("order_quantity", "Its fixed order quantity"),
        Column("supply", "code", "The ERP's word for how it is supplied, such as `Purchase`"),
        Column("stock_group", "code", "The group of warehouses whose stock it looks at"),
        Column("active", "flag", "False for an archived rule; empty where archived rules may be missing"),
    ),
    key=("item", "location"),
)

EDITED_VALUES: tuple[Literal["lead_time_days", "unit_cost", "service_level", "fill_rate"], ...] = (
    "lead_time_days",
    "unit_cost",
    "service_level",
    "fill_rate",
)
UNDOABLE_FOR_ALL = ("plant_idle", "incomplete_period")
UNDOABLE = (
    "lead_time_measured",
    "freak_order",
    "lead_time_changed",
    "supplier_late",
    "stated_demand",
    "stockout_ended",
    "forecast_biased",
    *UNDOABLE_FOR_ALL,
)
"""The corrections that rest on a guess and that an edit can undo."""

EDITS = Table(
    "edits",
    "Planners' own changes. They win over the other tables, and so outlive each upload of those.",
    (
        replace(ITEM, about="Item code; empty only to undo a correction of all items", required=False, default=""),
        LOCATION,
        Column("change", "choice", "What is changed", required=True, choices=(*EDITED_VALUES, "leave_out", "undo")),
        _amount("value", "The new value of that column of `items`"),
        _date("start", "First day to leave out, or of the correction to undo"),
        _date("end", "Last day to leave out"),
        Column("correction", "code", "The code of the correction to undo"),
        Column("reason", "text", "Why", required=True),
        Column("author", "text", "Who made the edit", required=True),
        _date("made_on", "When"),
    ),
    key=("item", "location", "change", "correction", "start"),
    unique=True,
)

TABLES = {
    table.name: with_aliases(table)
    for table in (
        *(ITEMS, BOM, DEMAND, FORECAST, STOCKOUTS, RECEIPTS, UNITS, OPTIONS, CORRELATIONS, SUBSTITUTES),
        *(STREAMS, AVAILABILITY, QUALITY_HOLDS, STOCK, CLOSURES, ERP_RULES, EDITS),
    )
}


def table_named(name: str) -> Table:
    if name not in TABLES:
        raise InputError(f"There is no table {name!r}. The tables are {', '.join(TABLES)}.")
    return TABLES[name]
