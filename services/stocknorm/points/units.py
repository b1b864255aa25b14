"""Units of measure: conversion to an item's stock unit, and which units come in whole pieces."""

import polars as pl

from stocknorm.inventory.arrays import Bools
from stocknorm.points.stock_points import StockPoints
from stocknorm.points.warnings import Warnings
from stocknorm.tables.dataset import Tables

_SIZES = {
    "count": {
        "each ea pc pcs pce piece pieces unit units unit(s) nos no st stk stück einheit einheiten einheit(en)": 1.0,
        "pair pairs": 2.0,
        "dozen dozens doz dz dutzend dutzende": 12.0,
    },
    "mass": {
        "mg": 1e-3,
        "g gr gram grams gramm": 1.0,
        "kg kgs kgm kilo kilogram kilograms kilogramm": 1e3,
        "t to tonne tonnes tonnen": 1e6,
        "oz ounce ounces": 28.349523125,
        "lb lbs pound pounds": 453.59237,
    },
    "length": {
        "mm millimeter millimetre": 1e-3,
        "cm centimeter centimetre": 1e-2,
        "m mtr meter meters metre metres": 1.0,
        "km": 1e3,
        "in inch inches": 0.0254,
        "ft foot feet": 0.3048,
        "yd yard yards": 0.9144,
        "mi mile miles": 1609.344,
    },
    "area": {
        "cm2 cm² square_centimeter": 1e-4,
        "m2 m² sqm qm square_meter quadratmeter": 1.0,
        "ft2 ft² sqft square_foot": 0.09290304,
    },
    "volume": {
        "ml millilitre milliliter": 1e-3,
        "cl": 1e-2,
        "l ltr liter liters litre litres": 1.0,
        "hl": 1e2,
        "m3 m³ cbm cubic_meter kubikmeter": 1e3,
        "in³ cubic_inch": 0.016387064,
        "ft³ cubic_foot": 28.316846592,
        "fl_oz_(us)": 0.0295735295625,
        "qt_(us)": 0.946352946,
        "gal_(us)": 3.785411784,
    },
    "time": {"min minute minutes minuten": 1.0, "h hr hour hours stunde stunden": 60.0},
    # These differ between countries, so they convert only through the `units` table.
    "gallon": {"gal gallon gallons": 1.0},
    "ton": {"ton tons": 1.0},
}
STANDARD = pl.DataFrame(
    [
        (name.replace("_", " "), kind, size)
        for kind, sizes in _SIZES.items()
        for names, size in sizes.items()
        for name in names.split()
    ],
    schema=["unit", "measures", "size"],
    orient="row",
)


def _plain(column: str) -> pl.Expr:
    return pl.col(column).str.to_lowercase().str.strip_chars(" .")


def is_measured(unit: str) -> pl.Expr:
    """Whether a column names a known unit of mass, length, area, volume or time."""
    measured = STANDARD.filter(pl.col("measures") != "count")["unit"]
    return _plain(unit).is_in(measured.implode()).fill_null(False)


def countable(points: StockPoints) -> Bools:
    """Where stock comes in whole units."""
    return ~points.flags(is_measured("unit"))


def standard_factor(unit: str, other: str) -> pl.Expr:
    """How many of the unit in column `other` make one of that in column `unit`; null where no standard says."""

    def look_up(column: str, fact: str) -> pl.Expr:
        return _plain(column).replace_strict(STANDARD["unit"], STANDARD[fact], default=None)

    alike = look_up(unit, "measures") == look_up(other, "measures")
    same = pl.when(_plain(unit) == _plain(other)).then(1.0)
    return same.when(alike).then(look_up(unit, "size") / look_up(other, "size"))


def in_stock_units(rows: pl.DataFrame, points: StockPoints, units: pl.DataFrame) -> pl.DataFrame:
    """Located rows with `quantity` in the stock unit, or null where no conversion is known.

    The `units` table wins over standard conversions. An item without a stock unit has the one unit that its rows
    use without a factor, if there is just one. Among other units or rows without one, dozens count as pieces
    and other packs need a factor.
    """
    if rows["unit"].null_count() == rows.height:
        return rows
    given = points.respelled(units, "item").select("item", "factor", plain=_plain("unit"))
    used = (
        rows.select("point", "unit")
        .unique()
        .with_columns(plain=_plain("unit"), beside_blanks=pl.col("unit").is_null().any().over("point"))
        .drop_nulls("unit")
        .join(points.frame.select("point", "item", stock_unit=_plain("unit")), on="point")
        .join(given.sort("factor").unique(["item", "plain"], keep="first"), on=["item", "plain"], how="left")
        .join(STANDARD, left_on="plain", right_on="unit", how="left")
        .join(STANDARD, left_on="stock_unit", right_on="unit", how="left", suffix="_stock")
    )
    meaning = pl.coalesce(pl.format("{} {}", "measures", "size"), "plain")
    alone = meaning.filter(pl.col("factor").is_null()).n_unique().over("point") == 1
    unstated, blanks = pl.col("stock_unit").is_null(), pl.col("beside_blanks")
    factor = pl.coalesce(
        pl.when(pl.col("plain") == pl.col("stock_unit")).then(1.0),
        "factor",
        pl.when(pl.col("measures") == pl.col("measures_stock")).then(pl.col("size") / pl.col("size_stock")),
        pl.when(unstated & (pl.col("measures") == "count") & (blanks | ~alone)).then("size"),
        pl.when(unstated & alone & (~blanks | pl.col("measures").is_not_null())).then(1.0),
    )
    rows = rows.join(used.select("point", "unit", factor=factor), on=["point", "unit"], how="left")
    converted = pl.when(pl.col("unit").is_null()).then("quantity").otherwise(pl.col("quantity") * pl.col("factor"))
    return rows.with_columns(quantity=converted).drop("factor")


def located_supply(tables: Tables, name: str, points: StockPoints, warnings: Warnings) -> pl.DataFrame:
    """The located rows of `stock` or `receipts`, in stock units. A quantity that has no conversion stands as it is."""
    rows = points.locate(tables[name], name).with_columns(given="quantity")
    rows = in_stock_units(rows, points, tables["units"])
    unknown = rows.filter(pl.col("quantity").is_null(), pl.col("given").is_not_null()).unique(["point", "unit"])
    message = pl.format(f"In {name}, '{{}}' counts as its stock unit, as no conversion is known.", "unit")
    warnings.add_rows("unconverted_unit", points.keys[unknown["point"]].hstack(unknown.select("unit")), message)
    return rows.with_columns(pl.coalesce("quantity", "given")).drop("given")
