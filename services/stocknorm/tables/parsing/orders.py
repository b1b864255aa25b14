"""What a list of orders says beside its dates: how much is still to come, and which orders never will."""

import re
from collections.abc import Sequence

import polars as pl

from stocknorm.tables.formats.sheet import ROW
from stocknorm.tables.options import ReadReport
from stocknorm.tables.parsing.companions import companion, labelled, status_columns
from stocknorm.tables.parsing.headers import Match, candidates
from stocknorm.tables.parsing.words import key
from stocknorm.tables.schema import Column


def _quantity(name: str, words: str, more: str) -> tuple[Column, re.Pattern[str]]:
    amount = "(qty|quantity|menge)"
    return Column(f"the {name} quantity", "number", name), re.compile(rf"{amount}({words})|({words}){amount}|{more}")


_QUANTITIES = dict(
    (
        _quantity("received", "received|rcvd|delivered|gr|gelieferte?|we", "liefermenge"),
        _quantity("ordered", "order|ordered|po|bestell|bestellt", "qty|quantity|menge"),
        _quantity("open", "open|outstanding|remaining|balance|due|pending|rest|offene?", "outstanding|remaining"),
    )
)
"""In the order in which they say how much came on a day of receipt."""
_NOT_AWAITED = (
    r"(?i)^\W*(cancell?ed|void(ed)?|deleted|rejected|draft|rfq|storniert|gelöscht|annul[ée]e?|cancelad[oa]"
    r"|closed|completed?|done|(fully )?received|erledigt|abgeschlossen|sold[ée]e?|cerrad[oa])\W*$"
)
_CLOSED = Column("the status", "flag", "Whether nothing more will come")
_ORDER_LINE = ("item", "location", "order", "ordered_on", "promised_on")


def with_one_quantity(headers: Sequence[str], found: Sequence[Match], quantity: Column) -> Sequence[Match]:
    """Quantities ordered, received and open are no rivals, as each row takes the one that fits it."""
    named, given = _named(headers), [match for match in found if match.column is quantity]
    if not named or any(match.chosen or match.position not in named.values() for match in given):
        return found
    at = next(iter(named.values()))
    others = [match for match in found if match.position not in named.values()]
    return [*others, *candidates([""] * at + [headers[at]], (quantity,), {quantity.name: headers[at]})]


def with_what_is_open(
    body: pl.DataFrame, headers: Sequence[str], matches: Sequence[Match], report: ReadReport
) -> tuple[pl.DataFrame, Sequence[Match]]:
    """The body with its status as a flag, and the matches with the columns that `still_to_come` needs."""
    named = _named(headers)
    is_taken = any(match.column.name == "quantity" and match.position in named.values() for match in matches)
    if is_taken and (len(named) > 1 or next(iter(_QUANTITIES)) in named):
        matches = [*matches, *(companion(column, headers, at, report) for column, at in named.items())]
    if is_taken and len(named) > 1:
        listed = ", ".join(repr(headers[at].strip()) for at in named.values())
        report.notes.append(f"Of {listed}, a receipt takes what came, and an open order what is still to come.")
    for at in status_columns(body, headers, report):
        closed = labelled(at, _NOT_AWAITED)
        if body.select(closed.any()).item():
            match = companion(_CLOSED, headers, at, report)
            return body.with_columns(closed.alias(match.source)), [*matches, match]
    return body, matches


def still_to_come(frame: pl.DataFrame, report: ReadReport) -> pl.DataFrame:
    """Checked receipts, in which a row without a day of receipt is open, and has the quantity that is.

    A day on which nothing came was a promise. The rest of a part delivery gets a row only where the file states it,
    as an order may have been closed short.
    """
    if not {column.name for column in (*_QUANTITIES, _CLOSED)} & set(frame.columns):
        return frame
    received, ordered, stated, closed = (
        pl.col(column.name) if column.name in frame else pl.lit(None, column.dtype)
        for column in (*_QUANTITIES, _CLOSED)
    )
    closed, day = closed.fill_null(False), pl.col("received_on")
    to_come = pl.coalesce(stated, ordered - received.fill_null(0))
    came = pl.coalesce(received, ordered - stated.fill_null(0), "quantity").clip(0)
    is_promise = ((came + pl.col("rejected_quantity").fill_null(0) == 0) & (to_come > 0)).fill_null(False)
    rows = frame.with_columns(
        received_on=pl.when(~is_promise).then(day),
        promised_on=pl.coalesce("promised_on", pl.when(is_promise).then(day)),
    )
    rows = rows.filter(day.is_not_null() | ~(closed | (to_come <= 0).fill_null(False)))
    report.skip("orders that are closed or cancelled, and have no day of receipt", frame.height - rows.height)
    # Each delivery of an order line may repeat what is open of it.
    rests = rows.filter((day.is_not_null() & ~closed).all().over(_ORDER_LINE)).sort("received_on")
    rests = rests.unique(_ORDER_LINE, keep="last").filter(stated > 0)
    unknown = (pl.lit(None, frame.schema[name]).alias(name) for name in ("received_on", "rejected_quantity", "line"))
    to_come = pl.coalesce(to_come, pl.col("quantity").replace(0, None))
    rows = rows.with_columns(quantity=pl.when(day.is_null()).then(to_come).otherwise(came))
    return pl.concat([rows, rests.with_columns(*unknown, quantity=stated)]).sort(ROW, maintain_order=True)


def _named(headers: Sequence[str]) -> dict[Column, int]:
    """Where each of the quantities stands, if just one header names it."""
    keys = [key(re.sub(r"\(.*\)", "", header[:100])) for header in headers[:100]]
    found = {
        column: [at for at, word in enumerate(keys) if names.fullmatch(word)] for column, names in _QUANTITIES.items()
    }
    return {column: places[0] for column, places in found.items() if len(places) == 1}
