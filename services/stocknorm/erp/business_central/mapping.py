"""What Business Central's records mean."""

import re
from functools import cached_property

import polars as pl

from stocknorm.erp.frames import WORKING_DAY, first_of, if_set, merged, skipped
from stocknorm.erp.orders import without_undone
from stocknorm.erp.plant import Plant
from stocknorm.erp.records import ROWS_A_PART
from stocknorm.errors import Fault, InputError
from stocknorm.tables.formats.sheet import ROW
from stocknorm.tables.schema import DAYS_IN

_DAYS = {"": 1, "D": 1, "T": 1, "WD": WORKING_DAY, "W": 7, "M": DAYS_IN["month"], "Q": DAYS_IN["year"] / 4}
_DAYS |= dict.fromkeys("YJ", DAYS_IN["year"])
_TERM = r"([+-]?\d+)(WD|[DTWMQYJ]?)"
_ENTRY_TYPES = {
    "sale": "^(sale|verkauf)$",
    "consumption": "consumption|verbrauch",
    "transfer": "^(transfer|umlagerung)$",
    "adjustment": "adjmt|^(zugang|abgang)$",
    "bought": "^(purchase|einkauf)$",
    "made": "output|istmeldung",
}
_POLICIES = {"mrp": "lot-for-lot|los-für-los|^(order|auftrag)$", "reorder_point": "fixed|maximum|feste|auffüllen"}
_QUANTITY = pl.col("quantity")
_IS_NO_ITEM = pl.col("item").is_null() | ~pl.col("line_type").str.contains("(?i)^(item|artikel)$")


class BusinessCentral(Plant):
    SOURCES = {  # noqa: RUF012
        "items": ("items", "skus"),
        "bom": ("lines",),
        "demand": ("ledger",),
        "receipts": ("arrivals", "orders"),
        "stock": ("skus", "items"),
        "erp_rules": ("skus", "items"),
    }
    TYPE_FIELD = "entry_type"

    @cached_property
    def _cards(self) -> pl.DataFrame:
        return merged(self.records.every_row("items"), "item")

    def read_products(self) -> pl.DataFrame | None:
        if "items" not in self.records:
            return None
        rows = self._cards
        return rows.select(
            *(
                ROW,
                "item",
                "description",
                "unit",
                "family",
                "min_order_quantity",
                "order_multiple",
                if_set("unit_cost"),
            ),
            lead_time_days=_days(rows),
            untracked=pl.col("item_type").str.contains("(?i)^(service|non-inventory|kein bestand)$"),
        )

    def read_rules(self) -> pl.DataFrame | None:
        """A stockkeeping unit holds at its location, and the item card at all others."""
        cards = self._cards.with_columns(min_order_quantity=None, order_multiple=None)
        skus = self.records.rows("skus").filter(pl.col("variant").is_null())
        is_sent = pl.col("system").str.contains("(?i)transfer|umlagerung")
        skus = skus.with_columns(
            lead_time_days=_days(skus),
            supplied=is_sent,
            source_location=pl.when(is_sent.fill_null(True)).then("source_location"),
        )
        planned = ("minimum", "maximum", "order_quantity", "current_safety_stock", "policy")
        cards = cards.filter(pl.any_horizontal(pl.col(planned).is_not_null())).select(ROW, "item", *planned)
        policy = pl.col("policy").fill_null("")
        rules = pl.concat([skus, cards], how="diagonal").with_columns(
            planning=first_of({word: policy.str.contains(f"(?i){words}") for word, words in _POLICIES.items()}),
            has_span=~policy.str.contains("(?i)fixed|feste|lot|los"),
            supply="policy",
        )
        return rules if rules.height else None

    def read_bom(self) -> pl.DataFrame | None:
        """A BOM that is a line of another BOM has no item. Its number stands in, and passes demand on."""
        self.records.require_export("lines", "items")
        is_bom = pl.col("line_type").str.contains("(?i)^(production bom|fertigungsstückliste)$").fill_null(False)
        lines = self.records.rows("lines")
        nested = lines.filter(is_bom).select(bom="component", parent="BOM " + pl.col("component")).unique()
        parents = pl.concat([self._cards.select("bom", parent="item"), nested])
        reasons = {
            "without a component": pl.col("component").is_null(),
            "of a BOM version": pl.col("version").is_not_null(),
            "of a BOM that no item uses": pl.col("parent").is_null(),
        }
        return lines.join(parents, on="bom", how="left", maintain_order="left_right").with_columns(
            skipped(reasons),
            component=pl.when(is_bom).then("BOM " + pl.col("component")).otherwise("component"),
            unit=pl.when(~is_bom).then("unit"),
        )

    def read_moves(self) -> pl.DataFrame | None:
        entry = pl.col("entry_type")
        kind = first_of({kind: entry.str.contains(f"(?i){words}") for kind, words in _ENTRY_TYPES.items()})
        return self.records.rows("ledger").with_columns(
            -_QUANTITY,
            kind=pl.when((kind == "sale") & (_QUANTITY > 0)).then(pl.lit("return")).otherwise(kind),
            unknown=pl.when(kind.is_null()).then(entry),
            skip=pl.when(kind.is_null()).then("of type " + entry.fill_null("none")),
        )

    def read_receipts(self) -> pl.DataFrame | None:
        arrivals = self.records.rows("arrivals").with_columns(line=pl.format("{}/{}", "document", "position"))
        orders = self.records.rows("orders").with_columns(line=pl.format("{}/{}", "order", "position"))
        reasons = {
            "without an item or a quantity": _IS_NO_ITEM | (_QUANTITY <= 0),
            "without an order date": pl.col("ordered_on").is_null(),
            "of no order": ~pl.col("document_type").str.contains("(?i)^(order|bestellung)$"),
        }
        rows = pl.concat([arrivals, orders], how="diagonal").with_columns(skipped(reasons))
        is_posted = pl.col("received_on").is_not_null()
        return without_undone(rows, is_posted, _QUANTITY < 0, "received_on", "item", "order", "ordered_on")

    def read_stock(self) -> pl.DataFrame | None:
        """The item card's total tells the stock only where there is one location."""
        rows = (self.records.rows("skus") if self.warehouses.apart else self._cards).drop_nulls("on_hand")
        return rows.with_columns(quantity="on_hand") if rows.height else None


def _days(rows: pl.DataFrame) -> pl.Expr:
    """The length of the date formula `lead_time`, such as `5D` or `1M+2W`."""
    lengths = {}
    for row, formula in rows.drop_nulls("lead_time").unique("lead_time").select(ROW, "lead_time").iter_rows():
        terms = re.sub(r"[\s<>]", "", formula.upper())
        if not re.fullmatch(f"(?>{_TERM})+", terms):
            expected = "expected a length of time such as 5D or 1M+2W; the option `values` can translate others"
            raise InputError("A lead time cannot be read.", [Fault(expected, row % ROWS_A_PART, "lead_time", formula)])
        lengths[formula] = sum(float(count) * _DAYS[unit] for count, unit in re.findall(_TERM, terms)) or None
    return pl.col("lead_time").replace_strict(lengths, default=None, return_dtype=pl.Float64)


MAPPING = BusinessCentral
