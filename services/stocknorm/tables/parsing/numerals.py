"""Numbers as people write them: either decimal mark, thousands marks, signs on either side, and units."""

import polars as pl

from stocknorm.tables.parsing.words import CURRENCY, DAYS, DURATIONS, is_money, measures_of
from stocknorm.tables.schema import Column

_BARE = r"^[0-9]+([.,][0-9]+)?$"
_PARTS = (
    rf"^(?P<lead>[+-])? ?(?P<before>{CURRENCY})? ?(?P<sign>[+-])?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)(?P<exponent>e[+-]?[0-9]+)?"
    r" ?(?P<trail>-)? ?(?P<after>[^0-9 .,()+-][^0-9()+-]*)?$"
)


def split_numbers(text: pl.Series) -> pl.DataFrame:
    """Each text's value with a decimal `point` and with a decimal `comma`, null where it has none, and its `unit`."""
    tidy = pl.col("text").str.replace_all(r"\p{No}", "?").str.normalize("NFKC").str.to_lowercase()
    tidy = tidy.str.replace_many(["\u2212", "\u2013", "\u2019"], ["-", "-", "'"]).str.replace(r"^\((.*)\)$", "-${1}")
    bare = pl.col("text").str.contains(_BARE)
    parts = text.to_frame("text").with_columns(text=pl.when(~bare).then("text"), bare=pl.when(bare).then("text"))
    parts = parts.select("bare", tidy.str.extract_groups(_PARTS).struct.unnest())
    signs = pl.concat_str("lead", "sign", "trail", ignore_nulls=True)
    sign = signs.replace_strict({"": 1.0, "+": 1.0, "-": -1.0}, default=None)
    digits = pl.coalesce("bare", "digits")
    scientific = (digits.str.replace(",", ".", literal=True) + pl.col("exponent")).cast(pl.Float64, strict=False)
    return parts.select(
        point=sign * pl.when(pl.col("exponent").is_null()).then(_value(digits, ".", ",")).otherwise(scientific),
        comma=sign * pl.when(pl.col("exponent").is_null()).then(_value(digits, ",", ".")).otherwise(scientific),
        unit=pl.concat_str("before", "after", ignore_nulls=True).str.replace_all(r"[ .]", ""),
    )


def _value(digits: pl.Expr, decimal: str, thousands: str) -> pl.Expr:
    groups = rf"[1-9]\d{{0,2}}(([{thousands}]\d{{3}})+|([ ']\d{{3}})+)|[1-9]\d?([{thousands}]\d\d)+[{thousands}]\d{{3}}"
    valid = digits.str.contains(rf"^(\d*|{groups})([{decimal}]\d*)?$")
    plain = digits.str.replace_many([thousands, " ", "'", decimal], ["", "", "", "."])
    return pl.when(valid).then(plain.cast(pl.Float64, strict=False))


def decimal_marks(numbers: pl.DataFrame) -> set[str]:
    """The decimal marks that some of the split numbers cannot be read without."""
    point, comma = numbers["point"].is_not_null(), numbers["comma"].is_not_null()
    return {mark for mark, needed in ((".", point & ~comma), (",", comma & ~point)) if needed.any()}


def read_numbers(numbers: pl.DataFrame, column: Column, decimal: str | None, told: bool) -> pl.DataFrame:
    """The `value` of split numbers, or their `problem`; `scaled` says that a cell had its own unit of time or share.

    `decimal` settles the likes of 1,234. If the caller `told` it, numbers with the other mark are refused.
    """
    point, comma, unit = pl.col("point"), pl.col("comma"), pl.col("unit")
    first, second = (comma, point) if decimal == "," else (point, comma)
    value = first if told else pl.coalesce(first, second)
    factors = {"": 1.0} | _unit_factors(numbers, column)
    factor = unit.replace_strict(factors, default=None)
    problem = (
        pl.when(value.is_null())
        .then(pl.lit(f"expected a number with {decimal!r} as its decimal mark" if told else "expected a number"))
        .when(factor.is_null())
        .then(pl.lit("expected a number without a unit, or in one that fits the column and the other rows"))
        .when((point != comma) & (decimal is None))
        .then(pl.lit('the mark may set off decimals or thousands; say which with the option `decimal`: "." or ","'))
    )
    scaled = (unit == "%") | ((unit != "") & (column.type == "days"))
    return numbers.select(
        value=pl.when(unit == "%").then(percent(value)).otherwise(value * factor), problem=problem, scaled=scaled
    )


def percent(value: pl.Expr) -> pl.Expr:
    """The fraction, to the same last digit as if it had been typed."""
    return (value / 100).round(14)


def _unit_factors(numbers: pl.DataFrame, column: Column) -> dict[str, float]:
    if column.type == "days":
        return {word: DAYS[unit] for word, unit in DURATIONS.items()}
    if column.share:
        return {"%": 0.01}
    # Amounts in two currencies or measures cannot be compared, so only the commonest is let through.
    units = numbers["unit"].value_counts().sort("count", "unit", descending=True)["unit"]
    known = units.is_in(list(measures_of(column))) | (units.str.contains(f"^({CURRENCY})$") & is_money(column))
    return dict.fromkeys(units.filter(known).head(1), 1.0)
