"""Values as a planner reads them."""

import math
import re
from collections.abc import Iterable
from datetime import date
from typing import Any, Literal

Style = Literal["share", "money", "number"]
UNKNOWN = "\N{EN DASH}"
MINUS = "\N{MINUS SIGN}"

_SHARE = re.compile(
    r"(service_level|_rate|_share|_ratio|availability|performance|^gap|^saving|^correlation)(_low|_high)?$"
)
_MONEY = re.compile(r"(^|_)(value|cost)(_|$)|^(lower_bound|difference)$")


def style_of(name: str) -> Style:
    """Result columns and totals are named alike in every kind, so the name tells how a number is written."""
    return "share" if _SHARE.search(name) else "money" if _MONEY.search(name) else "number"


def number(value: float | None, decimals: int | None = None, signed: bool = False) -> str:
    """With thousands marks. Without `decimals`: to three digits or more, with no zeros at the end."""
    if value is None:
        return UNKNOWN
    if decimals is None:
        decimals = min(max(2 - math.floor(math.log10(abs(value) or 1)), 1), 6)
        text = f"{abs(value):,.{decimals}f}".rstrip("0").removesuffix(".")
    else:
        text = f"{abs(value):,.{decimals}f}"
    sign = "" if not text.strip("0.") else MINUS if value < 0 else "+" * signed
    return sign + text


def money(value: float | None, signed: bool = False) -> str:
    """An amount in the dataset's own currency."""
    return number(value, 2 if value and abs(value) < 100 else 0, signed)


def cash(value: float | None, currency: str, signed: bool = False) -> str:
    """`money` with its currency: a sign before it, or a name after it."""
    amount = money(value, signed)
    if value is None or not currency:
        return amount
    return f"{amount} {currency}" if currency[-1].isalpha() else re.sub(r"(?=\d)", lambda _: currency, amount, count=1)


def share(value: float | None) -> str:
    """A percentage. One that is short of certainty is never rounded up to it."""
    if value is None:
        return UNKNOWN
    return ">99.9%" if 0.9995 <= value < 1 else f"{number(100 * value, 1)}%"


def exact(value: Any) -> str:
    """To seven digits, for the steps that a planner redoes."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return shown(value)
    return (f"{value:,.2f}".removesuffix(".00") if abs(value) >= 1e5 else f"{value:,.7g}").replace("-", MINUS)


def decimals_for(values: Iterable[Any], style: Style) -> int:
    """One number of decimals for a column, so that its digits line up."""
    sizes = [abs(value) for value in values if isinstance(value, float) and value != int(value)]
    if not sizes or (style == "money" and max(sizes) >= 100):
        return 0
    return 2 if style == "money" or max(sizes) < 10 else 1


def shown(value: Any, name: str = "", decimals: int | None = None) -> str:
    """The value of the column or total `name`."""
    match value:
        case None:
            return UNKNOWN
        case bool():
            return "Yes" if value else "No"
        case int() | float() if style_of(name) == "share":
            return share(value)
        case int() | float() if style_of(name) == "money" and decimals is None:
            return money(value, signed=name.endswith("change"))
        case int() | float():
            return number(value, decimals, signed=name.endswith("change"))
        case date():
            return f"{value.day} {value:%b %Y}"
    return str(value)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
