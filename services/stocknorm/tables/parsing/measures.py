"""What the figures of a history measure. Forecasts, stock, receipts and money may stand among them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from stocknorm.errors import InputError
from stocknorm.tables.options import ReadReport
from stocknorm.tables.parsing.boms import tidy
from stocknorm.tables.parsing.headers import Match
from stocknorm.tables.parsing.words import key, meanings

_MEASURES = meanings(
    {
        "money": "amount amounts value revenue price cost margin umsatz wert betrag montant importe eur usd",
        "forecast": "forecast fcst fc budget plan planned prognose prevision previsions previsao previsione",
        "demand": "sale sales sold demand actual actuals history usage consumption shipments shipped issue issues out"
        " outbound ist absatz verbrauch abgang ausgang verkauf ventes ventas vendas vendite sortie salida",
        "supply": "stock inventory onhand bestand receipt receipts purchase purchases in inbound zugang eingang"
        " einkauf achats compras entree entrada",
        "quantity": "qty quantity units pcs pieces volume menge stuck quantite qte cantidad",
    }
)
_TELLS_ROWS_APART = re.compile("type|typ|status|direction|inout|version|scenario|keyfigure|kennzahl|measure|metric")
_DOUBTFUL = re.compile("(?i)cancel|return|credit|storn|retour|gutschrift")
_MOST_LABELS = 20
_THOUSAND = r"thousands?|tausend|tsd|milliers|migliaia|milhares|0{3}s?|1[,. ]?000(s| (units|pcs|pieces|st\w*))"
_IN_THOUSANDS = re.compile(
    rf"(?i)((\b(in|en|em) |\()({_THOUSAND})|(?<![\d'\u2019])['\u2019]000s?|\ben miles|\(x ?1,?000)\b"
)
_CURRENCY = re.compile(r"[$€£¥₹]|\b(GBP|CHF|INR|Rs|(?i:dollars?|euros?|pounds? sterling))\b")


def measure(label: str) -> str | None:
    """What a label such as `Sum of Qty` or `Sales value` stands for. The first meaning in the list wins."""
    words = re.split(r"[\W\d]+", re.sub(r"(?i)\bin\b(?=.)|(?<=\bon) (?=hand)", "", label[:100].replace("_", " ")))
    found = {_MEASURES.get(key(word)) for word in words}
    return next((meaning for meaning in _MEASURES.values() if meaning in found), None)


def is_foreign(label: str, table: str) -> bool:
    return measure(label) not in (None, "quantity", table)


def in_thousands(above: Sequence[Sequence[str]], matches: Sequence[Match], report: ReadReport) -> Sequence[Match]:
    """The matches, with the quantity in thousands where its header or a title says so, and does not speak of money.

    A cell `above` that shares its row with others may head another column, so it is no title.
    """
    titles = [" ".join(cells).strip() for cells in above if sum(bool(cell.strip()) for cell in cells) == 1]
    for at, match in enumerate(matches):
        for label in (match.header, *titles) if match.column.name == "quantity" else ():
            if _IN_THOUSANDS.search(label[:200]) and measure(label) != "money" and not _CURRENCY.search(label[:200]):
                report.notes.append(f"Quantities were multiplied by 1,000, as the file says {label[:200]!r}.")
                return [*matches[:at], replace(match, unit="thousand"), *matches[at + 1 :]]
    return matches


def own_periods(table: str, above: Sequence[Sequence[str]], periods: Sequence[int], report: ReadReport) -> list[int]:
    """The periods that a band such as `Actual, Forecast` in the rows `above` the figures gives to the table."""
    for cells in above:
        words = pl.Series([cell.strip() or None for cell in cells], dtype=pl.String)
        band = words.forward_fill().fill_null("").to_list()
        labels = {at: band[min(at, len(band) - 1)] for at in periods if band}
        if {"demand", "forecast"} <= set(map(measure, set(labels.values()))):
            others = dict.fromkeys(label for label in labels.values() if is_foreign(label, table))
            report.notes.append(f"The periods under {' and '.join(map(repr, others))} were left out.")
            return [at for at in periods if labels[at] not in others]
    return list(periods)


def own_rows(
    table: str, body: pl.DataFrame, spare: dict[int, str], item: str, is_wide: bool, report: ReadReport
) -> pl.DataFrame:
    """The rows that a column of key figures gives to the table. `spare` are the headers that are no column of ours.

    A wide history has one row of its own for each item, and may name the item only on the first of its key figures.
    """
    if is_wide and body[item].is_unique().all() and not body[item].has_nulls():
        return body
    for at, header in spare.items():
        if body.schema[str(at)] != pl.String or not (is_wide or _TELLS_ROWS_APART.fullmatch(key(header))):
            continue
        labels = body[str(at)].unique().str.strip_chars().replace("", None).drop_nulls().unique().sort()
        if not 1 < len(labels) <= _MOST_LABELS:
            continue
        if doubtful := [label for label in labels if _DOUBTFUL.search(label) and table == "demand" and not is_wide]:
            report.notes.append(
                f"Rows where {header!r} is {doubtful[0]!r} count like all others. If they should not, delete them, or "
                "name that header as `kind` in the option `columns`."
            )
        foreign = [label for label in labels if is_foreign(label, table)]
        own = [label for label in labels if measure(label) in (table, "quantity")]
        if key(header) == "status" and not is_wide:
            continue
        if not (foreign and own and 2 * len(foreign + own) >= len(labels)):
            continue
        if is_wide:
            named = body.with_columns(tidy(item).forward_fill())
            if 2 * named.n_unique([item, str(at)]) < 3 * named[item].n_unique():
                continue  # It sorts the items, and does not split them.
            body, foreign = named, [label for label in labels if label != _only(own, header)]
        for label in foreign:
            report.skip(f"where {header} is {label!r}", body.filter(tidy(str(at)) == label).height)
        report.notes.append(f"{header!r} tells {table} from other figures, whose rows were left out.")
        body = body.filter(~tidy(str(at)).is_in(foreign).fill_null(False))
    return body


def _only(own: Sequence[str], header: str) -> str:
    """Beside a quantity, bare `Sales` are money."""
    counted = [label for label in own if not key(label).endswith("sales")] if "quantity" in map(measure, own) else own
    if len(counted) != 1:
        raise InputError(
            f"{header!r} has several key figures that could be meant: {', '.join(map(repr, own))}. Keep the rows of "
            "one, and delete the others."
        )
    return counted[0]
