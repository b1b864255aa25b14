"""Odoo's products: the variants behind a name, and their units."""

from functools import cached_property

import polars as pl

from stocknorm.erp.frames import merged, shaped
from stocknorm.erp.records import PART, ROWS_A_PART, Records
from stocknorm.errors import Fault, InputError
from stocknorm.points.units import standard_factor
from stocknorm.tables import limits
from stocknorm.tables.formats.sheet import ROW
from stocknorm.tables.parsing.boms import RECORD

_CODE = r"^\[([^\]]+)\]"
_VARIANT = r"^(?P<name>.*\S) \((?P<values>.+)\)$"
_NAMING = (("moves", "product"), ("rules", "product"), ("purchases", "product"), ("quants", "product"))
_NAMING_VARIANTS = (*_NAMING, ("boms", "variant"), ("boms", "product"), ("vendors", "variant"))


def attribute_values(cells: pl.Expr) -> pl.Expr:
    """A list of `Attribute: Value` from a record's cells. An export has a row for each, or joins them with commas."""
    return cells.str.join("\n").str.replace_all(r",\s*([^,:\n]+: )", "\n${1}").str.extract_all("[^\n]+")


class Products:
    """An item is a variant. Its code is its internal reference, or without one the name that Odoo shows."""

    def __init__(self, records: Records, known: pl.DataFrame | None) -> None:
        self._records, self._known = records, known

    @cached_property
    def frame(self) -> pl.DataFrame:
        """With the template's `name`, the variant's `values`, and the `description` that is made of both."""
        if "products" in self._records or self._known is None:
            return self._with_variants_seen(merged(self._exported, "item"))
        parts = pl.col("description").str.extract_groups(_VARIANT).struct
        known = self._known.unique("item", keep="first", maintain_order=True).select(
            "item",
            "description",
            "unit",
            name=pl.coalesce(parts.field("name"), "description"),
            values=parts.field("values").str.split(", "),
        )
        return shaped(known, {"routes": pl.String, "produce_days": pl.Float64})

    @property
    def namesakes(self) -> pl.DataFrame:
        """Further products of one list with the same code, or the same name and no code."""
        return self._exported.filter(~pl.struct(PART.alias("part"), "item").is_first_distinct())

    @cached_property
    def _exported(self) -> pl.DataFrame:
        """A list of templates and one of variants may both be there. A template with variants is no item."""
        rows = self._records.every_row("products")
        listed = rows.group_by(RECORD, maintain_order=True).agg(
            pl.exclude("routes", "values").first(), pl.col("routes").str.join("\n"), attribute_values(pl.col("values"))
        )
        values = pl.col("values").list.eval(pl.element().str.replace("^[^:]*: ", ""))
        listed = listed.with_columns(
            pl.col("routes").replace("", None), name="description", values=pl.when(values.list.len() > 0).then(values)
        )
        shown = pl.coalesce(pl.format("{} ({})", "name", pl.col("values").list.join(", ")), "name")
        is_variant = pl.col("values").is_not_null() | (pl.col("template") == pl.col("name")).fill_null(False)
        has_variants = (pl.col("item").is_null() & ~is_variant) & (is_variant.any().over("name"))
        listed = listed.filter(~has_variants).with_columns(description=shown, item=pl.coalesce("item", shown))
        return listed.drop_nulls("item").with_columns(is_template=~is_variant)

    def _with_variants_seen(self, listed: pl.DataFrame) -> pl.DataFrame:
        """A list of templates has no variants, but the other exports name them as `[CODE] Name (Values)`."""
        names = pl.concat([self._records.every_row(export)[field].unique() for export, field in _NAMING_VARIANTS])
        text = pl.col("text")
        seen = pl.DataFrame({"text": names.drop_nulls().unique().sort()}).select(
            item=pl.coalesce(text.str.extract(_CODE), text), description=text.str.replace(rf"{_CODE}\s*", "")
        )
        seen = seen.join(listed, "item", "anti").join(listed, "description", "anti").unique("item", maintain_order=True)
        seen = seen.with_columns(pl.col("description").str.extract_groups(_VARIANT).struct.unnest())
        is_unnamed = ~pl.col("name").is_in(names.implode())
        templates = listed.filter("is_template", pl.col("item") == pl.col("name"), is_unnamed).drop(
            "item", "description", "values"
        )
        variants = seen.join(templates.with_columns(on_hand=None), on="name").with_columns(
            pl.col("values").str.split(", ")
        )
        replaced = (pl.col("item") == pl.col("name")) & pl.col("name").is_in(variants["name"].implode())
        return pl.concat([listed.filter(~replaced), variants], how="diagonal_relaxed").sort(ROW, "item")

    def coded(self, rows: pl.DataFrame, field: str = "product", to: str = "item") -> pl.DataFrame:
        """The rows with the item that `field` names. A name that is not known is taken as it stands."""
        names = pl.col(field)
        shared = self.frame.filter(pl.col("description").is_duplicated())
        uncoded = self.frame.filter(pl.col("item") == pl.col("description"))["description"]
        self._refuse(rows, field, names.is_in(shared["description"].implode()) & ~names.is_in(uncoded.implode()))
        single = self.frame.filter(pl.col("description").is_unique()).drop_nulls("description")
        text = pl.DataFrame({field: rows[field].unique()})
        code = pl.coalesce(
            names.str.extract(_CODE).str.strip_chars(), names.replace(single["description"], single["item"])
        )
        return rows.join(text.with_columns(code.alias(to)), on=field, how="left", maintain_order="left")

    def variants(self, rows: pl.DataFrame, to: str) -> pl.DataFrame:
        """A row for each variant of `template`, or for the one in `variant` where a row names that."""
        family = self.frame.filter(pl.col("values").is_not_null()).select(template="name", member="item")
        of_family = pl.col("template").is_in(family["template"].implode())
        rows = rows.with_columns(one=pl.coalesce("variant", pl.when(~of_family).then("template")))
        rows = self.coded(rows, "one", to).with_columns(template=pl.when(pl.col("one").is_null()).then("template"))
        rows = rows.join(family, on="template", how="left", maintain_order="left_right")
        return rows.with_columns(pl.coalesce(to, "member").alias(to)).drop("one", "member")

    def in_stock_units(self, rows: pl.DataFrame, item: str, unit: str, *quantities: str) -> pl.DataFrame:
        """The rows with `quantities` in the item's stock unit. `unit` stays only where no conversion is known."""
        units = self.frame.select(pl.col("item").alias(item), _stock_unit="unit")
        rows = rows.join(units, on=item, how="left", maintain_order="left")
        pairs = rows.select(unit, "_stock_unit").unique().drop_nulls()
        own = self._size(unit) / self._size("_stock_unit")
        pack = pl.col(unit).str.extract(r"(?i)^(?:pack of |packung mit )?(\d+)(?:er[- ]?pack\w*)?$").cast(pl.Float64)
        pairs = pairs.with_columns(_piece=pl.lit("each")).with_columns(
            _factor=pl.coalesce(
                standard_factor(unit, "_stock_unit"), own, pack * standard_factor("_piece", "_stock_unit")
            )
        )
        rows = rows.join(pairs.drop("_piece"), on=[unit, "_stock_unit"], how="left", maintain_order="left")
        converted = (pl.col(*quantities) * pl.col("_factor").fill_null(1)).round(9)
        return rows.with_columns(converted, pl.when(pl.col("_factor").is_null()).then(unit)).drop(
            "_stock_unit", "_factor"
        )

    def require_conversions(self, rows: pl.DataFrame, item: str, unit: str) -> None:
        """Refuse a unit that is left over where our tables have no column for it."""
        known = self.frame.drop_nulls("unit")["item"]
        if (lost := rows.filter(pl.col(unit).is_not_null(), pl.col(item).is_in(known.implode()))).height:
            raise InputError(
                f"The size of the unit {lost[unit][0]!r}, in which {lost[item][0]} is given, is not known. Send "
                f"{self._records.preset.exports['units'].about} too, with the field 'Absolute Quantity' or 'Ratio'."
            )

    @cached_property
    def uses_other_units(self) -> bool:
        """Whether any export gives a product in another unit than its own. Then each must say which it uses."""
        for export, field in (*_NAMING, ("boms", "product")):
            rows = self._records.every_row(export)
            if "unit" in rows:
                used = self.coded(rows.select(ROW, field, "unit").drop_nulls().unique([field, "unit"]), field)
                if used.join(self.frame, on="item").filter(pl.col("unit") != pl.col("unit_right")).height:
                    return True
        return False

    @cached_property
    def _units(self) -> pl.DataFrame:
        """Up to Odoo 18 a unit has a category, and its factor is the inverse of its size."""
        units = self._records.rows("units").drop_nulls("unit").with_columns(_piece=pl.lit("each"))
        is_dozen = standard_factor("unit", "_piece") == 12
        inverse = self._records.has("units", "category") or units.filter(is_dozen, pl.col("factor") < 1).height
        factor = pl.col("factor").replace(0, None)
        return merged(units.with_columns(size=pl.coalesce("size", 1 / factor if inverse else factor)), "unit")

    def _size(self, unit: str) -> pl.Expr:
        return pl.col(unit).replace_strict(
            self._units["unit"], self._units["size"], default=None, return_dtype=pl.Float64
        )

    def precision(self) -> pl.Expr:
        units = self._units.filter(pl.col("rounding") > 0)
        return pl.col("unit").replace_strict(units["unit"], units["rounding"], default=None, return_dtype=pl.Float64)

    def _refuse(self, rows: pl.DataFrame, field: str, unclear: pl.Expr) -> None:
        message = "is the name of several items; export it with its code"
        wrong = rows.filter(unclear).unique(field, maintain_order=True).head(limits.MAX_FAULTS)
        if faults := [
            Fault(message, row % ROWS_A_PART, "product", name) for row, name in wrong.select(ROW, field).rows()
        ]:
            raise InputError("A product's name is not enough to tell which it is.", faults)
