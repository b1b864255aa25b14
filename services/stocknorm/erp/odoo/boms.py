"""Odoo's bills of materials, for each variant."""

import polars as pl

from stocknorm.erp.frames import skipped
from stocknorm.erp.odoo.products import Products, attribute_values
from stocknorm.erp.records import Records
from stocknorm.errors import InputError
from stocknorm.tables.formats.sheet import ROW
from stocknorm.tables.parsing.boms import RECORD

BUYS, MAKES = (pl.col("routes").str.contains(f"(?i){words}") for words in (r"\bbuy\b|kauf", "manufactur|(?m)^fertig"))


def chosen_boms(records: Records, products: Products) -> pl.DataFrame:
    """Each item's BOM as Odoo finds it: the first by sequence, and there the variant's own before its template's.

    A product that is only bought is not built, unless it is a kit or a subcontractor builds it from our parts.
    """
    heads = records.every_row("boms").drop_nulls("template").unique(RECORD, keep="first", maintain_order=True)
    if products.frame.is_empty() and not heads["template"].str.starts_with("[").all():
        raise InputError(
            "The BOMs name products, and there are no items to find their codes in; send the products first."
        )
    heads = products.variants(heads.filter(pl.col("active").fill_null(True)), "parent")
    heads = heads.sort("sequence", pl.col("variant").is_null(), RECORD).unique("parent", keep="first")
    heads = heads.join(products.frame.select("routes", parent="item", has="values"), on="parent", how="left")
    is_bought = BUYS & ~MAKES & (pl.col("bom_type").fill_null("normal") == "normal")
    return heads.with_columns(is_bought=is_bought.fill_null(False))


def bom_lines(records: Records, products: Products) -> pl.DataFrame:
    if products.uses_other_units:
        for field in ("unit", "base_unit"):
            records.require("boms", field, "Some products are counted in several units.")
    rows = records.every_row("boms")
    starts_line = pl.col("product").is_not_null() | pl.col("quantity").is_not_null()
    lines = rows.group_by(starts_line.cum_sum().alias("_line"), RECORD, maintain_order=True).agg(
        pl.col(ROW, "product", "quantity", "unit").first(), only=attribute_values(pl.col("values"))
    )
    lines = products.in_stock_units(products.coded(lines, to="component"), "component", "unit", "quantity")
    heads = products.in_stock_units(chosen_boms(records, products), "parent", "base_unit", "base_quantity")
    products.require_conversions(heads, "parent", "base_unit")
    if heads.filter(pl.col("has").is_not_null(), pl.col("variant").is_null()).height:
        records.require("boms", "values", "Without it, each variant would take the parts of all the others.")
    lines = lines.join(heads.select(RECORD, "parent", "base_quantity", "has", "is_bought"), on=RECORD, how="left")
    reasons = {
        "without a component": pl.col("component").is_null() & pl.col("quantity").is_null(),
        "of a further BOM for the same product": pl.col("parent").is_null(),
        "of a product that is only bought": pl.col("is_bought"),
    }
    return _for_their_variants(lines).with_columns(skipped(reasons)).sort(ROW, "parent")


def _for_their_variants(lines: pl.DataFrame) -> pl.DataFrame:
    """A line applies to a variant that has, of each attribute that the line names, one of the values."""
    lines = lines.with_row_index("_at")
    wanted = lines.filter(pl.col("only").list.len() > 0, pl.col("has").is_not_null()).explode("only")
    wanted = wanted.select(
        "_at",
        attribute=pl.col("only").str.extract("^([^:]*): "),
        fits=pl.col("has").list.contains(pl.col("only").str.replace("^[^:]*: ", "")),
    )
    unfit = wanted.group_by("_at", "attribute").agg(pl.col("fits").any()).filter(~pl.col("fits"))
    return lines.join(unfit, on="_at", how="anti").drop("_at", "only", "has")
