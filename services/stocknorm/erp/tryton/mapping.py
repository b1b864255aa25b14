"""What Tryton's records mean."""

from functools import cached_property

import polars as pl

from stocknorm.erp.frames import first_of, if_set, skipped
from stocknorm.erp.orders import receipts
from stocknorm.erp.plant import Plant
from stocknorm.tables.formats.sheet import ROW

_IS_OPEN, _SUPPLY = pl.col("state") == "open", pl.col("supply")


class Tryton(Plant):
    SOURCES = {  # noqa: RUF012
        "items": ("products",),
        "bom": ("boms",),
        "demand": ("moves",),
        "receipts": ("purchases",),
        "stock": ("stock",),
        "erp_rules": ("rules",),
    }
    HAS_STAGES = False

    @cached_property
    def _products(self) -> pl.DataFrame:
        """A product that can be both bought and made is what its order points say, and else made if it has a BOM."""
        rules = self.records.rows("rules")

        def has_rule(supply: str) -> pl.Expr:
            return pl.col("item").is_in(rules.filter(supply=supply)["item"].implode())

        can_be_made = pl.col("item").is_in(self.records.rows("boms")["parent"].implode()) | ~pl.col("purchasable")
        is_made = has_rule("production") | (can_be_made & ~has_rule("purchase"))
        return self.records.rows("products").with_columns(is_made=pl.col("producible").fill_null(False) & is_made)

    def read_products(self) -> pl.DataFrame | None:
        """A purchase is rounded up to whole purchase units, which so act as its multiple."""
        times = self.records.rows("lead_times").unique(["item", "supply"], keep="first")
        rows = self._products.with_columns(
            supply=pl.when("is_made").then(pl.lit("production")).otherwise(pl.lit("purchase"))
        ).join(times.drop(ROW), on=["item", "supply"], how="left", maintain_order="left")
        multiple = (pl.col("pack") / pl.col("size")).round(9)
        return rows.select(
            *(ROW, "item", "description", "unit", "unit_precision", if_set("unit_cost"), if_set("lead_time_days")),
            order_multiple=pl.when(~pl.col("is_made"), multiple > pl.col("unit_precision")).then(multiple),
            stocked="active",
            untracked=(pl.col("product_type") != "goods") | pl.col("consumable"),
        )

    def read_local_values(self, points: pl.DataFrame) -> pl.DataFrame:
        """The first lead time that fits two warehouses counts. One that leaves a warehouse out fits any."""
        if "source_location" not in points:
            return points
        source, days = pl.col("source_location"), pl.col("lead_time_days")
        for origin, target, typed in self.records.rows("lanes").select("origin", "target", days).rows()[::-1]:
            fits = (source == (pl.lit(origin) if origin else source)) & (
                pl.col("location").eq(target) if target else True
            )
            days = pl.when(fits).then(pl.lit(typed, pl.Float64)).otherwise(days)
        return points.with_columns(lead_time_days=days)

    def read_bom(self) -> pl.DataFrame | None:
        rows = self._in_stock_units(self.records.rows("boms"), "component", "quantity", "size")
        rows = self._in_stock_units(rows, "parent", "base_quantity", "base_size")
        is_made = pl.col("parent").is_in(self._products.filter("is_made")["item"].implode())
        return rows.with_columns(skipped({"of a product that is only bought": ~is_made}))

    def read_moves(self) -> pl.DataFrame | None:
        """Storage outside any warehouse is transit."""
        origin, target = pl.col("origin_is"), pl.col("target_is")
        leaves, enters = pl.col("origin_in").is_not_null(), pl.col("target_in").is_not_null()
        kind = first_of(
            {
                "booked": leaves & (target == "customer") & _IS_OPEN,
                "sale": leaves & (target == "customer"),
                "return": enters & (origin == "customer"),
                "consumption": leaves & (target == "production"),
                "made": enters & (origin == "production"),
                "bought": enters & (origin == "supplier"),
                "adjustment": (leaves & (target == "lost_found")) | (enters & (origin == "lost_found")),
                "transfer": (leaves | enters) & (origin == "storage") & (target == "storage"),
            }
        )
        reasons = {
            "not yet done": _IS_OPEN & (pl.col("kind").ne_missing("booked") | pl.col("date").is_null()),
            "back to a supplier": leaves & (target == "supplier"),
            "outside the warehouses": pl.col("kind").is_null(),
            "within a warehouse": pl.col("origin_in") == pl.col("target_in"),
        }
        is_inbound = ~leaves & pl.col("kind").is_in(["adjustment", "transfer"])
        return (self.records.rows("moves").with_columns(kind=kind)).select(
            *(ROW, "item", "date", "kind", "line", "document", "order_line", "state", skipped(reasons)),
            quantity=pl.when(is_inbound).then(-pl.col("quantity")).otherwise("quantity"),
            location=pl.coalesce("origin_in", "target_in"),
            other=pl.when(leaves).then("target_in"),
        )

    def read_rules(self) -> pl.DataFrame | None:
        return self.records.rows("rules").with_columns(
            planning=pl.lit("reorder_point"), supplied=_SUPPLY == "internal", active=True
        )

    def read_receipts(self) -> pl.DataFrame | None:
        """What is still to come of a line is its open moves, or all of it until the purchase is processed."""
        moves = self.moves.filter(kind="bought").drop_nulls("order_line")
        waiting = moves.filter(_IS_OPEN).group_by(line="order_line").agg(rest=pl.col("quantity").sum())
        arrivals = moves.filter(~_IS_OPEN).select(
            ROW, "item", "quantity", "location", "line", "order_line", received_on="date"
        )
        lines = self._in_stock_units(self.records.rows("purchases"), "item", "quantity", "size")
        lines = lines.join(waiting, on="line", how="left", maintain_order="left")
        rest = pl.when(state="confirmed").then("quantity").otherwise(pl.col("rest").fill_null(0))
        return receipts(lines.with_columns(received=pl.col("quantity") - rest), arrivals)

    def read_stock(self) -> pl.DataFrame | None:
        return self.records.rows("stock")

    def _in_stock_units(self, rows: pl.DataFrame, item: str, quantity: str, size: str) -> pl.DataFrame:
        own = pl.col(item).replace_strict(self._products["item"], self._products["size"], default=None)
        return rows.with_columns((pl.col(quantity) * pl.col(size) / own).round(9))


MAPPING = Tryton
