"""What Odoo's records mean."""

from collections.abc import Mapping
from datetime import date
from functools import cached_property

import polars as pl

from stocknorm.erp.frames import first_of, if_set, skipped
from stocknorm.erp.odoo.boms import BUYS, MAKES, bom_lines, chosen_boms
from stocknorm.erp.odoo.locations import stock_locations, usage, warehouse
from stocknorm.erp.odoo.products import Products
from stocknorm.erp.odoo.purchases import NOT_DONE, purchases
from stocknorm.erp.plant import Plant
from stocknorm.erp.warehouses import KEY
from stocknorm.errors import InputError
from stocknorm.tables.formats.sheet import ROW

_RESUPPLY = r"(?im)^(?P<to>.+): (?:supply product from|produkt\w* (?:nach)?liefern (?:aus|von)) (?P<source>.+)$"
_SEVERAL = "The other exports have several warehouses."


class Odoo(Plant):
    SOURCES = {  # noqa: RUF012
        "items": ("products", "vendors", "boms", "rules", "units"),
        "bom": ("boms", "units"),
        "demand": ("moves", "units"),
        "receipts": ("purchases", "units"),
        "stock": ("quants", "rules", "products"),
        "erp_rules": ("rules",),
    }
    HAS_STAGES = False
    RULE_IS_RECORD = True

    @cached_property
    def catalog(self) -> Products:
        return Products(self.records, self.known)

    def read_products(self) -> pl.DataFrame | None:
        if "products" not in self.records:
            return None
        products, kind = self.catalog.frame, pl.col("product_type")
        is_list = self.records.has("products", "on_hand") and not self.records.has("products", "product_type")
        if products.filter((kind == "goods") | is_list, pl.col("tracked").is_null()).height:
            self.records.require("products", "tracked", "Without it, goods that are not tracked would get a buffer.")
        if not self.records.has("products", "product_type|tracked"):
            self.notes["items"].append("Without 'Track Inventory', services and untracked goods count as stocked.")
        # Namesakes stay rows of their own, so that the table's check reports them.
        return pl.concat([products, self.catalog.namesakes], how="diagonal_relaxed").select(
            *(ROW, "item", "description", "unit", "family"),
            unit_cost=if_set("unit_cost"),
            unit_precision=self.catalog.precision(),
            stocked="active",
            untracked=(kind == "unstocked") | ~pl.col("tracked"),
        )

    def read_details(self) -> pl.DataFrame | None:
        """A product that is built takes its BOM's lead time, and any other that of its vendor."""
        if not any(export in self.records for export in ("products", "boms", "vendors")):
            return None
        if "products" not in self.records and self.known is None:
            return None
        built = (
            chosen_boms(self.records, self.catalog)
            .filter(~pl.col("is_bought"))
            .select(
                "bom_type",
                item="parent",
                bom_days=pl.col("produce_days").fill_null(0) + pl.col("prepare_days").fill_null(0),
            )
        )
        rows = self.catalog.frame.select("item", "routes", "produce_days").join(built, on="item", how="left")
        rows = rows.join(self._vendors(), on="item", how="left")
        is_built = (BUYS & ~MAKES).not_().fill_null(True) & pl.col("bom_type").ne_missing("subcontract")
        making = pl.when(is_built).then(pl.coalesce(if_set("bom_days"), if_set("produce_days")))
        return rows.select(
            "item",
            phantom=pl.col("bom_type").eq_missing("kit"),
            lead_time_days=pl.coalesce(making, "lead_time_days"),
            min_order_quantity=pl.when(making.is_null() & pl.col("bom_type").is_null()).then("least"),
        )

    def _vendors(self) -> pl.DataFrame:
        """Each item's first vendor row that is valid today, by sequence, least quantity and price."""
        rows, today = self.records.rows("vendors"), date.today()
        rows = self.catalog.variants(rows.with_columns(template=pl.coalesce("template", "listed")), "item")
        has_rivals = rows.select((pl.col("lead_time_days").n_unique().over("item") > 1).any()).item()
        if has_rivals and not self.records.has("vendors", "ends"):
            if self.records.has("vendors", "listed"):
                self.records.require("vendors", "ends", "Without it, a row that has expired would set the lead time.")
            self.notes["items"].append("Without 'End Date', every vendor row was taken as valid.")
        rows = rows.filter(pl.col("starts").fill_null(today) <= today, pl.col("ends").fill_null(today) >= today)
        rows = rows.with_columns(has_unit=pl.col("unit").is_not_null())
        rows = self.catalog.in_stock_units(rows, "item", "unit", "least").sort("sequence", "least", "price", ROW)
        least = pl.when(pl.col("has_unit") & pl.col("unit").is_null() & (pl.col("least") > 1)).then("least")
        return rows.unique("item", keep="first").select("item", "lead_time_days", least)

    def read_bom(self) -> pl.DataFrame | None:
        return bom_lines(self.records, self.catalog) if "boms" in self.records else None

    @cached_property
    def _codes(self) -> dict[str, str]:
        """Each warehouse's name, with the short name that its locations start with."""
        pairs = [
            ("rules", "warehouse", "erp_location"),
            *(("moves", f"{end}_warehouse", end) for end in ("origin", "target")),
        ]
        named = [
            self.records.every_row(e).select(name, path).unique().select(name, warehouse(path))
            for e, name, path in pairs
        ]
        return {name: code for frame in named for name, code in frame.drop_nulls().rows()}

    def erp_names(self) -> Mapping[str, str]:
        moves = self.records.every_row("moves")
        seen = stock_locations(pl.concat([moves["origin"], moves["target"]]))
        return seen | stock_locations(self.records.every_row("rules")["erp_location"])

    @cached_property
    def _moves(self) -> pl.DataFrame:
        """With what each end is (`origin_is`, `target_is`), and its warehouse (`origin_in`, `target_in`)."""
        records, is_done = self.records, pl.col("state") == "done"
        records.require(
            "moves", "state", 'If all its moves are done, say so with the option `constants`: {"state": "done"}.'
        )
        if self.catalog.uses_other_units:
            records.require("moves", "unit", "Some products are counted in several units.")
        rows = records.documents("moves", ["reference", "product"], is_done, pl.when(is_done).then("date").alias("day"))
        for end in ("origin", "target"):
            ends = rows.select(end, f"{end}_type", f"{end}_warehouse").unique()
            code = pl.coalesce(warehouse(end), pl.col(f"{end}_warehouse").replace(self._codes))
            ends = ends.with_columns(usage(end, f"{end}_type").alias(f"{end}_is"), code.alias(f"{end}_in"))
            if unknown := ends.filter(pl.col(f"{end}_is").is_null())[end].drop_nulls().sort().to_list():
                records.require(
                    "moves", f"{end}_type", f"The name {unknown[0]!r} does not show what that location is for."
                )
                raise InputError(
                    f"The type of the location {unknown[0]!r} is not known. Export it in English or German."
                )
            nameless = ends.filter(pl.col(f"{end}_is") == "internal", warehouse(end).is_null())
            if len(self._rule_warehouses) > 1 and not set(nameless[f"{end}_in"]) <= set(self._codes.values()):
                records.require("moves", end, "It tells which warehouse's rules the moves belong to.")
            rows = rows.join(ends, on=ends.columns[:3], how="left", nulls_equal=True, maintain_order="left")
        quantity = pl.when(~is_done).then("demanded").alias("quantity")
        rows = self.catalog.coded(rows.with_columns(quantity=pl.coalesce(quantity, "quantity")))
        return self.catalog.in_stock_units(rows, "item", "unit", "quantity")

    def read_moves(self) -> pl.DataFrame | None:
        if "moves" not in self.records:
            return None
        origin, target, is_open = pl.col("origin_is"), pl.col("target_is"), pl.col("state") == "open"
        leaves, enters = origin == "internal", target == "internal"
        kind = first_of(
            {
                "booked": leaves & (target == "customer") & is_open,
                "sale": leaves & (target == "customer"),
                "return": enters & (origin == "customer"),
                "consumption": leaves & target.is_in(["production", "subcontractor"]),
                "made": enters & origin.is_in(["production", "subcontractor"]),
                "bought": enters & (origin == "supplier"),
                "adjustment": (leaves & (target == "inventory")) | (enters & (origin == "inventory")),
                "transfer": (leaves | enters)
                & origin.is_in(["internal", "transit"])
                & target.is_in(["internal", "transit"]),
            }
        )
        reasons = {
            "drafts or cancelled": pl.col("state").fill_null("void") == "void",
            NOT_DONE: is_open & pl.col("kind").ne_missing("booked"),
            "back to a vendor": leaves & (target == "supplier"),
            "outside the warehouses": pl.col("kind").is_null(),
            "within a warehouse": leaves & enters & pl.col("origin_in").eq_missing(pl.col("target_in")),
        }
        is_inbound = ~leaves & pl.col("kind").is_in(["adjustment", "transfer"])
        return self._moves.with_columns(kind=kind).select(
            *(ROW, "item", "date", "unit", "kind", "line", "order", skipped(reasons)),
            quantity=pl.when(is_inbound).then(-pl.col("quantity")).otherwise("quantity"),
            location=pl.when(leaves).then("origin_in").otherwise("target_in"),
            other=pl.when(leaves & enters).then("target_in"),
        )

    @cached_property
    def _rule_warehouses(self) -> set[str]:
        return set(self.records.every_row("rules").select(warehouse("erp_location")).to_series().drop_nulls())

    @cached_property
    def _rules(self) -> pl.DataFrame:
        rows = self.catalog.coded(self.records.documents("rules", ["erp_id"], pl.lit(0)))
        if self.moves.filter(pl.col("skip").is_null())["location"].drop_nulls().n_unique() > 1:
            self.records.require("rules", "erp_location", _SEVERAL)
        # A plain number is the database's id, by which no import finds the rule.
        rows = rows.with_columns(
            location=pl.coalesce(warehouse("erp_location"), pl.col("warehouse").replace(self._codes)),
            erp_id=pl.when(~pl.col("erp_id").str.contains(r"^\d+$")).then("erp_id"),
            number=pl.col("multiple").str.replace(",", ".").cast(pl.Float64, strict=False),
        )
        rows = rows.with_columns(pack=pl.when(pl.col("number").is_null()).then("multiple"), size=1.0)
        rows = self.catalog.in_stock_units(rows, "item", "pack", "size")
        pack = pl.when(pl.col("multiple").is_not_null() & pl.col("pack").is_null()).then("size")
        return rows.with_columns(order_multiple=pl.coalesce("number", pack).replace([0, 1], None))

    def read_rules(self) -> pl.DataFrame | None:
        """The rule's route, or else the product's, may name the warehouse that supplies it."""
        if "rules" not in self.records:
            return None
        if not self.records.has("rules", "active"):
            self.notes["erp_rules"].append(
                "Without 'Active', archived rules may be missing, and one of those would make Odoo refuse a new rule. "
                "So the export for Odoo will only update these."
            )
        rows = self._rules.join(
            self.catalog.frame.select("item", "routes"), on="item", how="left", maintain_order="left"
        )
        rows = rows.with_columns(
            pl.coalesce("route", "routes").str.extract_groups(_RESUPPLY).struct.unnest(), routes="route"
        )
        is_sent = (pl.col("route").is_not_null() & pl.col("to").is_not_null()) | (pl.col("to") == pl.col("warehouse"))
        source = pl.col("source").replace_strict(self._codes, default=None, return_dtype=pl.String)
        return rows.select(
            *(ROW, "item", "location", "erp_id", "erp_location", "minimum", "maximum", "active", "order_multiple"),
            planning=pl.lit("reorder_point"),
            supplied=pl.when(is_sent).then(True).when(BUYS | MAKES).then(False),
            source_location=pl.when(is_sent).then(source),
        )

    def read_receipts(self) -> pl.DataFrame | None:
        if "purchases" not in self.records:
            return None
        moves = self.moves if "moves" in self.records else None
        return purchases(self.records, self.catalog, moves, self.notes["receipts"])

    def read_stock(self) -> pl.DataFrame | None:
        """The quants. Else what the rules show of their warehouses, and the rest of the total at the one left."""
        if "quants" in self.records:
            rows = self.catalog.coded(self.records.rows("quants").filter(usage("place") == "internal"))
            return self.catalog.in_stock_units(rows, "item", "unit", "quantity").with_columns(
                location=warehouse("place")
            )
        if "products" not in self.records or not self.catalog.frame["on_hand"].count() or self.items is None:
            return None
        totals = self.catalog.frame.select("item", total="on_hand")
        points = self.items.filter("stocked", ~pl.col("phantom")).select(ROW, *KEY).join(totals, on="item")
        if not self.warehouses.apart:
            return points.select(ROW, "item", quantity="total").drop_nulls()
        shown = self._rules.sort(pl.col("erp_location").str.len_chars()).unique(KEY, keep="first")
        points = points.join(shown.select(*KEY, "on_hand"), on=KEY, how="left")
        on_hand = pl.col("on_hand")
        rest = pl.when(on_hand.null_count().over("item") == 1).then(pl.col("total") - on_hand.sum().over("item"))
        return points.select(ROW, *KEY, quantity=pl.coalesce(on_hand, rest)).drop_nulls()


MAPPING = Odoo
