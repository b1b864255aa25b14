"""What SAP's records mean. A plant is a location."""

from functools import cached_property

import polars as pl

from stocknorm.erp.frames import WORKING_DAY, first_of, if_set, merged, skipped
from stocknorm.erp.orders import receipts, without_undone
from stocknorm.erp.plant import Plant
from stocknorm.erp.records import PART
from stocknorm.erp.warehouses import KEY
from stocknorm.points.units import standard_factor
from stocknorm.tables.formats.sheet import ROW
from stocknorm.tables.parsing.numerals import percent

_KINDS = {
    "sale": "60[12]|63[34]|65[2468]",
    "return": "65[1357]",
    "consumption": "2[02345689][12]|54[34]",
    "transfer": "30[1-4]|35[12]|64[1-8]|67.",
    "adjustment": "5[56].|7..",
    "bought": "10[12569]|110",
}
"""The standard movement types. The next number reverses each, so a reversed return gives its demand back, as a sale."""
_MOVEMENT, _QUANTITY = pl.col("movement"), pl.col("quantity")
_RATIO = if_set("numerator") / if_set("denominator")
_IS_REVERSAL = _MOVEMENT.str.contains("[02468]$")
_PHANTOM, _NO_TRANSFER = "50", "^([123].|5[02]|60)$"
"""Keys of special procurement. From 40 on, any other names a supplying plant in a table of the site's own."""


class Sap(Plant):
    SOURCES = {  # noqa: RUF012
        "items": ("materials",),
        "bom": ("boms",),
        "demand": ("movements",),
        "receipts": ("orders",),
        "stock": ("stock",),
        "units": ("units",),
        "erp_rules": ("materials",),
    }
    HAS_STAGES = False
    NAMES_A_LONE_SITE = True
    PADS_CODES = True
    TYPE_FIELD = "movement"

    @cached_property
    def _materials(self) -> pl.DataFrame:
        """One row a material and plant. Tables without a plant, such as MARA, hold for all."""
        # Under split valuation, the row without a valuation type has the price of the whole stock.
        rows = self.records.every_row("materials").drop_nulls("item")
        rows = rows.sort(pl.col("valuation_type").is_not_null(), maintain_order=True)
        rows = rows.with_columns(pl.col("item").first().over(_bare("item")))
        general = rows.filter(pl.col("location").is_null())
        if general.height == rows.height:
            return merged(rows, "item").with_columns(location=pl.lit(""))
        places = rows.select(KEY).drop_nulls().unique()
        return merged(
            pl.concat([rows.drop_nulls("location"), general.drop("location").join(places, "item")], how="diagonal"),
            *KEY,
        )

    def _rows(self, export: str, *codes: str) -> pl.DataFrame:
        """An export's rows, with material numbers padded or not as the master has them."""
        rows, items = self.records.rows(export), self._materials if "materials" in self.records else self.known
        if items is None:
            return rows
        spelling = dict(
            items.select(_bare("item").alias("bare"), "item").unique().filter(pl.col("bare").is_unique()).rows()
        )
        respelled = (
            _bare(code).replace_strict(spelling, default=pl.col(code), return_dtype=pl.String) for code in codes
        )
        return rows.with_columns(respelled)

    def read_products(self) -> pl.DataFrame | None:
        rows, control = self._materials, pl.col("price_control")
        standard, moving = if_set("standard_price"), if_set("moving_price")
        if rows.filter(control.is_null(), standard != moving).height and not rows["price_control"].count():
            self.records.require("materials", "price_control", "It says which of a material's two prices counts.")
        price = pl.when(control == "V").then(pl.coalesce(moving, standard)).otherwise(pl.coalesce(standard, moving))
        buying, making = if_set("delivery_days"), if_set("production_days") * WORKING_DAY
        stated = pl.when(pl.col("procurement") == "F").then(buying).when(pl.col("procurement") == "E").then(making)
        lead = stated.otherwise(
            pl.when(pl.col("source_location").is_null()).then(pl.coalesce(making, buying)).otherwise(buying)
        )
        self.notes["items"].append(
            "The lead time is the delivery or production time plus that for goods receipt; the last two are working "
            "days, counted as 7/5."
        )
        planning = {"mrp": "^(P.|M.)$", "reorder_point": "^V[BM12]$"}
        return self._with_sources(rows).select(
            *(ROW, *KEY, "description", "unit", "family", "source_location", "current_safety_stock"),
            *("min_order_quantity", "order_multiple", if_set("service_level")),
            phantom=pl.col("special").eq_missing(_PHANTOM),
            stocked=~pl.col("deleted").fill_null(False),
            planning=first_of({word: pl.col("mrp_type").str.contains(types) for word, types in planning.items()}),
            unit_cost=price / if_set("price_unit").fill_null(1),
            lead_time_days=lead + pl.col("receiving_days").fill_null(0) * WORKING_DAY,
        )

    def _with_sources(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A plant's supplier is the one named, the one whose issues name it, or the only one that can be meant: the
        only other plant that ships the material, or else that makes or buys it."""
        is_sent = (pl.col("special") >= "40") & ~pl.col("special").str.contains(_NO_TRANSFER)
        sent = self.moves.filter(pl.col("skip").is_null(), _QUANTITY > 0, kind="transfer")
        named = sent.group_by("item", "other", "location").agg(_QUANTITY.sum()).sort("quantity", "location")
        named = named.unique(["item", "other"], keep="last").select("item", location="other", named="location")
        origins = rows.filter(~is_sent.fill_null(False)).select(KEY)
        for name, plants in (("ships", sent.select(KEY).unique().join(origins, KEY, "semi")), ("has", origins)):
            rows = rows.join(
                plants.filter(pl.col("item").is_unique()).rename({"location": name}),
                "item",
                "left",
                maintain_order="left",
            )
        rows = rows.join(named, on=KEY, how="left", maintain_order="left")
        source = pl.coalesce("source_location", pl.when(is_sent).then(pl.coalesce("named", "ships", "has")))
        if lost := rows.filter(is_sent, source.is_null()).height:
            self.notes["items"].append(
                f"For {lost:,} materials the supplying plant is unclear. Add 'UMWRK' to the movements."
            )
        return rows.with_columns(source_location=source)

    def read_rules(self) -> pl.DataFrame | None:
        """Only the lot size HB orders up to the maximum. Under any other, that field is no part of the rule."""
        if not any(self._materials[field].count() for field in ("minimum", "maximum", "order_quantity")):
            return None
        fills_up = pl.col("lot_rule").fill_null("HB") == "HB"
        is_fixed = pl.col("lot_rule").fill_null("FX").is_in(["FX", "FS"])
        return self._materials.select(
            *(ROW, *KEY, "minimum", "maximum"),
            order_quantity=pl.when(is_fixed).then(if_set("order_quantity")),
            supply="lot_rule",
            has_span=fills_up,
        )

    def read_units(self) -> pl.DataFrame | None:
        return self._rows("units", "item").with_columns(factor=pl.col("numerator") / pl.col("denominator"))

    def read_bom(self) -> pl.DataFrame | None:
        """A quantity that is fixed for the order is spread over the parent's lot."""
        lots = self._materials.select(
            "location", parent="item", lot=pl.coalesce(if_set("order_quantity"), if_set("min_order_quantity"))
        )
        rows = self._rows("boms", "parent", "component").with_columns(pl.col("location").fill_null(""))
        rows = rows.join(lots, on=["parent", "location"], how="left", maintain_order="left")
        usage = pl.col("usage").fill_null("1").replace_strict({"1": 1, "3": 2}, default=None)
        is_used = (usage == usage.min().over("parent", "location")).fill_null(False)
        alternative = pl.col("alternative").str.zfill(2)
        reasons = {
            "without a component": pl.col("component").is_null(),
            "deleted": pl.col("deleted"),
            "by-products": _QUANTITY < 0,
            "of a BOM that is not for production": ~is_used,
            "of a further alternative": alternative
            != pl.when(is_used).then(alternative).min().over("parent", "location"),
            "fixed for an order of unknown size, whose own issues count instead": pl.col("is_fixed")
            & pl.col("lot").is_null(),
        }
        if rows["group"].count():
            self.records.require("boms", "probability", "Without it, alternative items would add up.")
        is_alternate = pl.col("group").is_not_null()
        if not self.records.has("boms", "group"):
            is_alternate = pl.col("probability") > 0
        return rows.with_columns(
            skipped(reasons),
            share=pl.when(is_alternate).then(percent(pl.col("probability").fill_null(0))),
            base_quantity=pl.when("is_fixed").then("lot").otherwise("base_quantity"),
        )

    def read_moves(self) -> pl.DataFrame | None:
        """A quantity in the base unit wins over the one that was entered. Lists sign it, and tables have a side."""
        if not self.records.has("movements", "quantity"):
            self.records.require("movements", "quantity|entered_unit", "What was entered need not be in the base unit.")
        rows = self._rows("movements", "item").with_columns(
            quantity=pl.coalesce("quantity", "entered"),
            unit=pl.when(_QUANTITY.is_null()).then("entered_unit"),
            kind=first_of({kind: _MOVEMENT.str.contains(f"^({types})$") for kind, types in _KINDS.items()}),
        )
        rows = self._with_factors(rows)
        by_sign = pl.when((_QUANTITY < 0).any().over(PART)).then(_QUANTITY < 0).otherwise(~_IS_REVERSAL)
        leaves = pl.coalesce(pl.col("side") == "H", by_sign)
        kind, is_back = pl.col("kind"), _MOVEMENT.str.contains("^(602|634|2.2|544|10[26]|110)$")
        is_negative = pl.when(kind.is_in(["transfer", "adjustment"])).then(~leaves).otherwise(is_back)
        reasons = {
            "without a material": pl.col("item").is_null(),
            "within a plant": _MOVEMENT.str.contains("^([34]..|54[12]|63[12])$") & kind.is_null(),
        }
        rows = rows.with_columns(
            quantity=_QUANTITY.abs() * pl.col("factor").fill_null(1) * pl.when(is_negative).then(-1).otherwise(1),
            unit=pl.when(pl.col("factor").is_null()).then("unit"),
            skip=pl.coalesce(
                skipped(reasons), pl.when(kind.is_null()).then("of movement type " + _MOVEMENT.fill_null("none"))
            ),
            unknown=pl.when(kind.is_null() & ~_MOVEMENT.is_between(pl.lit("100"), pl.lit("899"))).then(_MOVEMENT),
            line=pl.format("{}/{}/{}", pl.coalesce("year", pl.col("date").dt.year()), "document", "position"),
        )
        return _without_reversed(
            rows, kind.is_in(["bought", "transfer"]) & ((kind == "bought") | (leaves != _IS_REVERSAL))
        )

    def _with_factors(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows with the `factor` from their `unit` to the `base` unit, where MARM or a standard has it."""
        bases = self._materials.select("item", base="unit").drop_nulls().unique("item")
        packs = self._rows("units", "item").select("item", "unit", pack=_RATIO).unique(["item", "unit"])
        rows = rows.join(bases, "item", "left", maintain_order="left")
        rows = (
            rows.join(packs, ["item", "unit"], "left", maintain_order="left")
            if packs.height
            else rows.with_columns(pack=None)
        )
        return rows.with_columns(factor=pl.coalesce("pack", standard_factor("unit", "base")))

    def read_receipts(self) -> pl.DataFrame | None:
        """An export of the order history has each receipt on its line. Else the material documents have them."""
        rows = self._with_factors(self._rows("orders", "item"))
        if rows.filter(pl.coalesce(_RATIO, "factor").is_null(), pl.col("unit") != pl.col("base")).height:
            why = "Some orders are not in the base unit. Or send the units of materials (MARM) with it."
            for field in ("numerator", "denominator"):
                self.records.require("orders", field, why)
        factor = pl.coalesce(_RATIO, "factor", 1)
        reasons = {"without a material": pl.col("item").is_null(), "deleted": pl.col("deleted").is_in(["L", "X"])}
        rows = rows.with_columns(pl.col("quantity", "received") * factor, skipped(reasons))
        if rows["received_on"].count():
            other = pl.when(~_MOVEMENT.str.contains(f"^({_KINDS['bought']})$")).then("of movement type " + _MOVEMENT)
            rows = rows.with_columns(
                _QUANTITY.abs(), skip=pl.coalesce("skip", other), date="received_on", other=None, kind=None
            )
            return _without_reversed(rows, pl.col("skip").is_null() & _MOVEMENT.is_not_null())
        if "movements" not in self.records:
            self.records.require("orders", "received_on|received", "Or send the material documents with it.")
        elif not self.records.has("orders", "received"):
            self.records.require("movements", "order", "Without it, every order would count as open.")
        lines = rows.with_columns(line=_bare("position"), is_open=~pl.col("is_complete").fill_null(False))
        come = self.moves.filter(pl.col("skip").is_null(), _QUANTITY > 0, pl.col("order").is_not_null(), kind="bought")
        arrivals = come.select(
            ROW, *KEY, "order", "line", "quantity", order_line=_bare("order_line"), received_on="date"
        )
        found = receipts(lines, arrivals, self.moves.select(pl.col("date").min()).item())
        return found.with_columns(
            line=pl.when(pl.col("received_on").is_null()).then(pl.format("{}/{}", "order", "line")).otherwise("line")
        )

    def read_stock(self) -> pl.DataFrame | None:
        return self._rows("stock", "item").drop_nulls(["item", "quantity"])


def _bare(code: str) -> pl.Expr:
    return pl.col(code).str.replace(r"^0+(\d+)$", "${1}")


def _without_reversed(rows: pl.DataFrame, among: pl.Expr) -> pl.DataFrame:
    return without_undone(rows, among, _IS_REVERSAL, "date", *KEY, "kind", "order")


MAPPING = Sap
