"""What the records of Dynamics 365 Supply Chain Management mean. A location is `SITE/WAREHOUSE`."""

from functools import cached_property

import polars as pl

from stocknorm.erp.frames import WORKING_DAY, filled, first_of, if_set, merged, skipped
from stocknorm.erp.orders import receipts, without_undone
from stocknorm.erp.plant import Plant
from stocknorm.erp.warehouses import KEY
from stocknorm.tables.formats.sheet import ROW

_PLACE = pl.concat_str("site", "warehouse", separator="/", ignore_nulls=True).replace("", None).alias("location")
_QUANTITY = pl.col("quantity")
_REFERENCES = {
    "sale": "^(sales( order)?|auftrag)$",
    "consumption": "^((prod(uction)?|bom) ?line|produktionsposition|stücklistenposition)$",
    "transfer": "transfer|umlagerung",
    "adjustment": "counting|adjustment|lossprofit|inventur|regulierung",
    "bought": "^(purch(ase order)?|bestellung)$",
    "made": "^(production|produktion)$",
}


class Dynamics365(Plant):
    SOURCES = {  # noqa: RUF012
        "items": ("products", "coverage"),
        "bom": ("lines", "versions"),
        "demand": ("transactions",),
        "receipts": ("arrivals", "orders", "order_lines"),
        "stock": ("stock",),
        "erp_rules": ("coverage",),
    }
    TYPE_FIELD = "reference"

    @cached_property
    def _settings(self) -> pl.DataFrame:
        """An item may have a row in each file, and one for each site."""
        days = {
            f"{way}_days": if_set(f"{way}_days") * pl.when(f"{way}_working").then(WORKING_DAY).otherwise(1)
            for way in ("purchase", "production")
        }
        return (
            self.records.every_row("products")
            .drop_nulls("item")
            .with_columns(**days)
            .with_columns(
                unit_cost=if_set("unit_cost") / if_set("cost_quantity").fill_null(1),
                order_type=pl.col("order_type").drop_nulls().first().over("item"),
            )
        )

    def read_products(self) -> pl.DataFrame | None:
        """The settings for all sites, or without those the highest of any."""
        if "products" not in self.records:
            return None
        rows = self._settings.sort(pl.col("site").is_not_null(), -_lead_time().fill_null(0), ROW)
        return merged(rows, "item").select(
            *(ROW, "item", "description", "unit", "unit_cost", "min_order_quantity", "order_multiple"),
            *(if_set("shelf_life_days"), pl.col("phantom").fill_null(False)),
            lead_time_days=_lead_time(),
            untracked=pl.col("product_type").is_in(["Service", "Dienstleistung"]),
        )

    def read_local_values(self, points: pl.DataFrame) -> pl.DataFrame:
        """A site's own settings hold in its warehouses."""
        own = merged(self._settings.drop_nulls("site"), "item", "site").select(
            "item", "site", if_set("min_order_quantity"), if_set("order_multiple"), lead_time_days=_lead_time()
        )
        return filled(points, self._sites(points).join(own, on=["item", "site"]), KEY, replace=True)

    def _sites(self, points: pl.DataFrame) -> pl.DataFrame:
        place = pl.col("location").replace("", self.warehouses.main)
        return points.select(*KEY, site=place.str.extract("^([^/]+)"))

    def read_rules(self) -> pl.DataFrame | None:
        """The minimum is a reorder point where there is a maximum, and else a safety stock."""
        if "coverage" not in self.records:
            return None
        has_maximum = pl.col("maximum").fill_null(0) > 0
        return self.records.rows("coverage").with_columns(
            _PLACE,
            current_safety_stock=pl.when(~has_maximum).then("minimum"),
            is_reorder_point=has_maximum,
            planning=pl.when(has_maximum).then(pl.lit("reorder_point")),
        )

    def read_bom(self) -> pl.DataFrame | None:
        """Each site builds by its own version, or else by the one for all sites: that for the smallest quantity."""
        self.records.require_export("lines", "versions")
        self.records.require_export("versions", "lines")
        versions = self.records.rows("versions").filter(
            pl.col("active").fill_null(True), pl.col("approved").fill_null(True)
        )
        versions = versions.filter(
            pl.col("least").fill_null(0) == pl.col("least").fill_null(0).min().over("parent", "site")
        )
        versions = versions.unique(["parent", "site", "valid_from"], keep="first", maintain_order=True)
        chosen = self._in_force(versions).select("bom", "parent", "location", starts="valid_from", ends="valid_to")
        rows = self.records.rows("lines").join(chosen, on="bom", how="left", maintain_order="left_right")
        reasons = {
            "of a BOM that is not the active version of an item": pl.col("parent").is_null(),
            "by-products": _QUANTITY < 0,
        }
        return rows.with_columns(
            *(skipped(reasons), if_set("base_quantity")),
            valid_from=pl.max_horizontal("valid_from", "starts"),
            valid_to=pl.min_horizontal("valid_to", "ends"),
        )

    def _in_force(self, versions: pl.DataFrame) -> pl.DataFrame:
        """The versions with the `location` at which each holds. Where the site is not known, the one for all sites
        counts, or else those of the sites keep their names, and a run averages them."""
        points = self.items if self.items is not None else self.known
        made = pl.DataFrame(schema=dict.fromkeys(("parent", "location", "site"), pl.String))
        if points is not None:
            origins = points.filter(pl.col("source_location").is_null()) if "source_location" in points else points
            made = self._sites(origins).rename({"item": "parent"}).drop_nulls()
        varies = versions.filter(pl.col("site").count().over("parent") > 0)
        general = varies.filter(pl.col("site").is_null()).drop("site")
        own = varies.join(made, on=["parent", "site"])
        placed = pl.concat([own, general.join(made.join(own, ["parent", "site"], "anti"), on="parent")], how="diagonal")
        rest = versions.join(placed, on="parent", how="anti")
        rest = rest.filter(pl.col("site").is_null() | (pl.col("site").null_count().over("parent") == 0))
        rest = rest.with_columns(location=pl.when(pl.col("site").n_unique().over("parent") > 1).then("site"))
        return pl.concat([placed, rest], how="diagonal").sort(ROW, "location")

    def read_moves(self) -> pl.DataFrame | None:
        reference = pl.col("reference")
        kind = first_of({kind: reference.str.contains(f"(?i){words}") for kind, words in _REFERENCES.items()})
        is_sale, is_open = kind == "sale", pl.col("date").is_null()
        is_booked = is_sale & is_open & (_QUANTITY < 0) & pl.col("expected_on").is_not_null()
        other = pl.when(kind.is_null()).then("with the reference " + reference.fill_null("none"))
        return self.records.rows("transactions").with_columns(
            *(_PLACE, -_QUANTITY),
            unknown=pl.when(kind.is_null()).then(reference),
            date=pl.coalesce("date", "expected_on"),
            kind=pl.coalesce(first_of({"booked": is_booked, "return": is_sale & (_QUANTITY > 0)}), kind),
            skip=pl.coalesce(skipped({"not yet posted": is_open & ~is_booked.fill_null(False)}), other),
        )

    def read_receipts(self) -> pl.DataFrame | None:
        """Without the order lines, each item that arrived for an order stands for one."""
        records = self.records
        for export in ("arrivals", "order_lines"):
            records.require_export(export, "orders")
        records.require_export("orders", "arrivals")
        number = pl.col("position").str.replace(r"\.0*$", "")
        arrivals = records.rows("arrivals").with_columns(
            _PLACE,
            skipped({"without an item or a quantity received": pl.col("item").is_null() | (_QUANTITY <= 0)}),
            order_line=pl.format("{}/{}", "order", number),
        )
        arrivals = without_undone(arrivals, _QUANTITY != 0, _QUANTITY < 0, "received_on", "item", "order", "position")
        lines = (
            records.rows("order_lines")
            .drop_nulls("item")
            .with_columns(
                _PLACE,
                line=pl.format("{}/{}", "order", number),
                is_open=pl.col("status").str.contains("(?i)backorder|open|offen"),
            )
        )
        implied = arrivals.select(ROW, "order", "item").unique(["order", "item"]).join(lines, ["order", "item"], "anti")
        heads = merged(records.every_row("orders"), "order").select(
            "order", "ordered_on", "supplier", due="promised_on"
        )
        lines = pl.concat([lines, implied.with_columns(is_open=False)], how="diagonal").join(heads, on="order")
        return receipts(lines.with_columns(promised_on=pl.coalesce("promised_on", "due")), arrivals)

    def read_stock(self) -> pl.DataFrame | None:
        return self.records.rows("stock").with_columns(_PLACE)


def _lead_time() -> pl.Expr:
    buying = pl.coalesce("purchase_days", "production_days")
    return pl.when(pl.col("order_type").is_in(["Production", "Produktion"])).then("production_days").otherwise(buying)


MAPPING = Dynamics365
