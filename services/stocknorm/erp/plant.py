"""From an ERP's records to our tables. Each ERP's `mapping.py` says what its records mean, and this does the rest."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from importlib import import_module
from typing import ClassVar

import polars as pl

from stocknorm.erp.demand import demand
from stocknorm.erp.frames import filled, if_set, shaped, with_distinct_lines
from stocknorm.erp.records import Records
from stocknorm.erp.warehouses import KEY, Warehouses, pair_transfers
from stocknorm.erp.writing import main_rules
from stocknorm.errors import InputError
from stocknorm.tables.catalog import ERP_RULES
from stocknorm.tables.formats.sheet import ROW, Sheet

MOVES = {ROW: pl.Int64, "date": pl.Date, "quantity": pl.Float64} | dict.fromkeys(
    ("item", "unit", "kind", "location", "other", "document", "line", "skip"), pl.String
)
"""Beside our kinds there are `bought` and `made`. A transfer is positive where it leaves, and names the `other`
warehouse or has a negative half with its `document`."""
RULES = {ROW: pl.Int64, **ERP_RULES.schema, "source_location": pl.String} | dict.fromkeys(
    ("supplied", "has_lot", "has_span", "is_reorder_point"), pl.Boolean
)
"""A rule may also have columns of `items`, which then hold at its location. `has_lot` is false where its quantity is
none, `has_span` where it does not order up to its maximum, and `is_reorder_point` where its minimum is none."""
_LOCATION = pl.col("location")


class Plant:
    """The hooks give frames with `ROW`, the ERP's own names for warehouses, and perhaps a reason to `skip`."""

    SOURCES: ClassVar[Mapping[str, Sequence[str]]] = {}
    """The exports that each table is made of, the main one first."""
    HAS_STAGES: ClassVar[bool] = True
    """Whether the ERP books work in progress or transit to warehouses of their own."""
    NAMES_A_LONE_SITE: ClassVar[bool] = False
    TYPE_FIELD: ClassVar[str] = ""
    """The field with a movement's type. The moves repeat it as `unknown` where it has no meaning."""
    PADS_CODES: ClassVar[bool] = False
    """Whether the ERP itself writes an item's code both with and without leading zeros."""
    RULE_IS_RECORD: ClassVar[bool] = False
    """Whether an item's `erp_id` is that of its rule."""

    def __init__(self, records: Records, known: pl.DataFrame | None) -> None:
        """`known` are the items that the dataset has already."""
        self.records, self.known = records, known
        self.notes: dict[str, list[str]] = defaultdict(list)

    @staticmethod
    def plain(sheet: Sheet) -> Sheet:
        """The sheet with one row of headers, where the ERP has a layout of its own."""
        return sheet

    def read_products(self) -> pl.DataFrame | None:
        """The item master, with columns of `items`. It has `location` only if the ERP lists items by location.

        `untracked` marks services, and goods of which the ERP keeps no stock.
        """
        return None

    def read_details(self) -> pl.DataFrame | None:
        """What other exports say of an item, for its empty cells."""
        return None

    def read_local_values(self, points: pl.DataFrame) -> pl.DataFrame:
        """The stock points, with what holds only at some locations."""
        return points

    def read_moves(self) -> pl.DataFrame | None:
        return None

    def read_rules(self) -> pl.DataFrame | None:
        return None

    def read_bom(self) -> pl.DataFrame | None:
        return None

    def read_receipts(self) -> pl.DataFrame | None:
        return None

    def read_stock(self) -> pl.DataFrame | None:
        return None

    def read_units(self) -> pl.DataFrame | None:
        return None

    def table(self, name: str) -> pl.DataFrame | None:
        """The rows of one of our tables, or None if the records do not give it."""
        if not any(export in self.records for export in self.SOURCES.get(name, ())):
            return None
        makers = {"items": lambda: self.items, "demand": self._demand, "erp_rules": self._erp_rules}
        makers |= {"bom": self.read_bom, "units": self.read_units, "receipts": self._receipts, "stock": self._stock}
        return makers[name]()

    @cached_property
    def products(self) -> pl.DataFrame | None:
        return self.read_products()

    @cached_property
    def moves(self) -> pl.DataFrame:
        return pair_transfers(shaped(_or_empty(self.read_moves()), MOVES))

    @cached_property
    def rules(self) -> pl.DataFrame:
        return shaped(_or_empty(self.read_rules()), RULES)

    @cached_property
    def warehouses(self) -> Warehouses:
        is_located = self.products is None and self.known is not None and (self.known["location"] != "").any()
        moves, rules = self.moves.filter(pl.col("skip").is_null()), self.rules.filter(pl.col("active").fill_null(True))
        return Warehouses(moves, rules, bool(is_located) or self.NAMES_A_LONE_SITE, self.HAS_STAGES)

    def erp_names(self) -> Mapping[str, str]:
        """The place in each warehouse that a new rule is for, where that is not the warehouse itself."""
        return {}

    @cached_property
    def items(self) -> pl.DataFrame | None:
        """The stock points. Without the item master, the known ones stay as they are and take what else is sent."""
        details = self.read_details()
        if self.products is not None:
            points = self._spread(_never_awaited(filled(self.products, details)))
            return self._with_rules(self.read_local_values(points))
        if self.known is None or (details is None and self.rules.is_empty()):
            return None
        return self._with_rules(filled(self.known.with_row_index(ROW, 1), details))

    def _spread(self, products: pl.DataFrame) -> pl.DataFrame:
        """Each product wherever it moves or has a rule. A phantom is everywhere, as any location may build it in."""
        warehouses, products = self.warehouses, shaped(products, {"phantom": pl.Boolean, "lead_time_days": pl.Float64})
        if "location" in products:
            return products
        if not warehouses.apart:
            only = self.erp_names().get(warehouses.main, warehouses.main)
            return products.with_columns(location=pl.lit(""), erp_location=pl.lit(only or None, pl.String))
        everywhere = (
            products.filter("phantom").select("item").join(pl.DataFrame({"location": warehouses.names}), how="cross")
        )
        places = pl.concat([warehouses.places.join(everywhere, "item", "anti"), everywhere], how="diagonal")
        points = products.join(places, on="item", how="left").with_columns(_LOCATION.fill_null(warehouses.main))
        notes = self.notes["items"]
        notes.append(f"Each item is listed where it moves or has a rule, in {', '.join(warehouses.names[:20])}.")
        notes += [f"{stage} counts as part of {home}." for stage, home in sorted(warehouses.stages.items())]
        if points.filter(pl.col("source_location").is_not_null(), pl.col("transit_days").is_null()).height:
            notes.append("An item that another warehouse sends keeps its own lead time, where no transfer shows one.")
        # The ERP has one safety stock for all warehouses. It is counted once, where the item originates.
        is_first = (
            pl.int_range(pl.len()).over(
                "item", order_by=[pl.col("source_location").is_not_null(), warehouses.main != _LOCATION]
            )
            == 0
        )
        today = pl.col("^current_safety_stock$")
        return points.sort(ROW, "location").with_columns(
            today * is_first,
            pl.when(pl.col("source_location").is_null())
            .then(pl.col("^(min_order_quantity|order_multiple)$"))
            .name.keep(),
            lead_time_days=pl.coalesce("transit_days", "lead_time_days"),
            erp_location=_LOCATION.replace_strict(self.erp_names(), default=None, return_dtype=pl.String),
        )

    def _with_rules(self, points: pl.DataFrame) -> pl.DataFrame:
        """A rule gives today's reorder point and the lot size: its quantity, or the way from minimum to maximum."""
        rules = main_rules(self._located_rules).filter(pl.col("active").fill_null(True))
        span = pl.col("maximum") - pl.col("minimum")
        rules = rules.with_columns(
            current_reorder_point=pl.when(pl.col("is_reorder_point").fill_null(True)).then("minimum"),
            order_quantity=pl.coalesce(
                pl.when(pl.col("has_lot").fill_null(True)).then(if_set("order_quantity")),
                pl.when(pl.col("has_span").fill_null(True), span > 0).then(span.round(9)),
            ),
        )
        if self.warehouses.apart and (points["location"] == "").all():
            pooled = rules.group_by("item").agg(pl.col("current_reorder_point").sum())
            self.notes["items"].append("The items have no locations, so the minimums of all warehouses were added up.")
            return filled(points, pooled, replace=True)
        rules = rules.drop(ROW, "source_location", *["erp_id"] * (not self.RULE_IS_RECORD))
        return filled(points, rules, KEY, replace=True)

    @cached_property
    def _located_rules(self) -> pl.DataFrame:
        """A rule that names no warehouse holds wherever its item has no other."""
        own, general = self.rules.drop_nulls("location"), self.rules.filter(_LOCATION.is_null())
        if self.warehouses.apart:
            places = self.warehouses.places.select(KEY).join(own, on=KEY, how="anti")
            general = general.drop("location").join(places, on="item", how="left")
        rules = pl.concat([own, general], how="diagonal")
        if not self.warehouses.apart:
            rules = rules.with_columns(erp_location=pl.coalesce("erp_location", "location"))
        return self.warehouses.locate(rules)

    def _erp_rules(self) -> pl.DataFrame | None:
        return None if self.read_rules() is None else self._located_rules

    def _demand(self) -> pl.DataFrame:
        self._refuse_unknown_types()
        return demand(self.moves, self.warehouses, None if self.products is None else self.items)

    def _refuse_unknown_types(self) -> None:
        """A few movements of a site's own types are left out and counted. Most of them would leave no history."""
        if "unknown" not in self.moves:
            return
        unknown = self.moves["unknown"].drop_nulls()
        if 2 * len(unknown) > self.moves.height:
            listed = ", ".join(map(repr, unknown.value_counts(sort=True)["unknown"].head(5)))
            raise InputError(
                f"Most movements are of types that are not known: {listed}. Export them in English or German, or "
                f'translate them to standard types with the option `values`: {{"{self.TYPE_FIELD}": {{"...": "..."}}}}.'
            )

    def _receipts(self) -> pl.DataFrame | None:
        if (rows := self.read_receipts()) is None:
            return None
        rows = rows.drop("unit", strict=False)  # That is the order's unit, and the mappings give stock units.
        return with_distinct_lines(self.warehouses.locate(shaped(rows, {"location": pl.String, "line": pl.String})))

    def _stock(self) -> pl.DataFrame | None:
        if (rows := self.read_stock()) is None:
            return None
        warehouses, rows = self.warehouses, shaped(rows, {"location": pl.String})
        if warehouses.names and not warehouses.apart:
            rows = rows.filter(_LOCATION.replace(warehouses.stages).fill_null(warehouses.main) == warehouses.main)
        totals = warehouses.locate(rows).group_by(KEY, maintain_order=True)
        return totals.agg(pl.col(ROW).first(), pl.col("quantity").sum().round(9))


def plant_class(erp: str) -> type[Plant]:
    """The mapping in an ERP's folder."""
    mapping: type[Plant] = import_module(f"stocknorm.erp.{erp}.mapping").MAPPING
    return mapping


def _never_awaited(products: pl.DataFrame) -> pl.DataFrame:
    """An ERP takes what it does not track to be at hand, so no parent waits for it."""
    if "untracked" not in products:
        return products
    untracked = pl.col("untracked").fill_null(False)
    return shaped(products, {"stocked": pl.Boolean, "lead_time_days": pl.Float64}).with_columns(
        stocked=pl.col("stocked") & ~untracked,
        lead_time_days=pl.when(untracked).then(0).otherwise("lead_time_days"),
        lead_time_fixed=pl.when(untracked).then(True),
    )


def _or_empty(rows: pl.DataFrame | None) -> pl.DataFrame:
    return pl.DataFrame(schema={ROW: pl.Int64}) if rows is None else rows
