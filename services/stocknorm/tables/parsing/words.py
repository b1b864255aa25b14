"""The words that stand around numbers and in place of them."""

import re
import unicodedata
from functools import lru_cache

from stocknorm.tables.schema import DAYS_IN, Column


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """Text without case, accents, spaces or punctuation.

    >>> key(" Gültig_ab "), key("Part #")
    ('gultigab', 'partno')
    """
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.replace("#", "no")).casefold()))


def meanings(words: dict[str, str]) -> dict[str, str]:
    """From a meaning and its words, to each word and its meaning."""
    return {word: meaning for meaning, listed in words.items() for word in listed.split()}


DURATIONS = meanings(
    {
        "hour": "h hr hrs hour hours stunden",
        "day": "d day days calendardays t tag tage tagen jours dias días giorni dagen",
        "working day": "wd workdays workingdays businessdays arbeitstage werktage joursouvrés",
        "week": "w wk wks week weeks woche wo wochen semaines semanas settimane weken",
        "month": "m mo mos mth mths month months monat monate mois meses mesi maanden",
        "quarter": "q quarters",
        "year": "y yr yrs year years jahr jahre",
    }
)
DAYS = DAYS_IN | {"hour": 1 / 24, "working day": 7 / 5, "quarter": DAYS_IN["year"] / 4}
SHARES = meanings({"percent": "% percent percentage pct prozent", "fraction": "fraction"})

CURRENCY = r"(?:us|[acr])?\p{Sc}|usd|eur|gbp|chf|jpy|cny|rmb|inr|cad|aud|nzd|sek|nok|dkk|pln|czk|brl|mxn|zar|kr\.?|zł"
MEASURES = meanings(
    {
        "currency": "$ € £ ¥ ₹ usd eur euro gbp chf jpy cny rmb inr cad aud nzd sek nok dkk pln czk brl mxn zar",
        "measure": "pc pcs piece pieces ea each unit units nos st stk stuck stück kg g t lb lbs l ml m cm mm ft",
    }
)

BLANKS = ("", "-", "--", "\u2013", "\u2014", "n/a", "n.a.", "na", "nan", "nat", "null", "none", "\\n", "<na>")
"""What stands for an empty cell among numbers, dates, flags and choices, in lower case."""

NOT_A_VALUE = "#NESTED!"
"""Stands for a list or an object where one value belongs."""
ERROR_CELL = r"^#(N/A|NV|(REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC|WERT|BEZUG|NESTED|UNCALCULATED)!|NAME\?|###+)$"

_TOTAL = (
    r"((grand|sub|sous|overall)[ -]?)?total(e|s|es)?( (g[eé]n[eé]ral|geral|complessivo))?|sum|(zwischen)?summe|gesamt"
    r"|(gesamt)?ergebnis|gesamtsumme|(eind|sub)?totaal|totalt|(total)?summa|suma( końcowa)?|razem|celkem"
    r"|(genel )?toplam|итого|(общий )?итог|合计|合計|总计|総計"
)
TOTAL = rf"(?i)^\W*({_TOTAL})\W*$|^\s*\*+\s*$"
"""SAP's lists mark their totals with stars."""
SUMMARY = rf"{TOTAL}|^\W*(average|durchschnitt|mittelwert|moyenne|promedio)\W*$"
TOTAL_OF = rf"(?i)^\W*({_TOTAL})\b|\b({_TOTAL})\W*$"
"""A label such as `Total March` or `A-100 Total`."""


def is_money(column: Column) -> bool:
    return column.name.endswith("_cost")


def measures_of(column: Column) -> set[str]:
    """The units that may stand beside a column's numbers. Sales in dollars are no quantity."""
    return {word for word, kind in MEASURES.items() if (kind == "currency") == is_money(column)}


def is_total(text: str) -> bool:
    return bool(re.search(TOTAL_OF, text))
