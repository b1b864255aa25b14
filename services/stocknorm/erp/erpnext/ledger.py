"""ERPNext's stock ledger."""

import polars as pl

from stocknorm.erp.frames import first_of, skipped
from stocknorm.erp.records import Records
from stocknorm.tables.formats.sheet import ROW

_QUANTITY, _TYPE = pl.col("quantity"), pl.col("voucher_type")
_BIN = ["item", "warehouse"]


def entries(records: Records) -> pl.DataFrame:
    """The rows with `quantity` positive for what comes in. The report has no cancelled rows, and so no such flag."""
    remedy = 'If none of its rows is cancelled, say so with the option `constants`: {"cancelled": "no"}.'
    records.require("ledger", "cancelled|issued", remedy)
    # The two halves of a transfer may stand in different exports.
    identity = ["voucher", "item", *["warehouse"] * records.has("ledger", "warehouse")]
    rows = records.documents("ledger", identity, pl.col("cancelled").fill_null(False)).drop_nulls("voucher_type")
    if rows.filter(_TYPE == "entry").height:
        records.require("ledger", "voucher", "Without it, a transfer cannot be told from an issue.")
    reported = pl.col("added").fill_null(0) - pl.col("issued").abs()
    return rows.with_columns(pl.col("cancelled").fill_null(False), quantity=pl.coalesce(_QUANTITY, reported))


def movements(rows: pl.DataFrame) -> pl.DataFrame:
    """The ledger does not say what a stock entry was for. What a voucher takes out and puts back in is a transfer."""
    live = pl.when(~pl.col("cancelled")).then(_QUANTITY)
    taken, put = (side.sum().over("voucher", "item") for side in ((-live).clip(0), live.clip(0)))
    moved = pl.when(_TYPE.is_in(["entry", "sale"]) & pl.col("voucher").is_not_null() & ~pl.col("cancelled")).then(
        pl.min_horizontal(taken, put) / pl.when(_QUANTITY < 0).then(taken).otherwise(put)
    )
    rows = rows.with_columns(moved=moved.fill_nan(0).fill_null(0).round(9))
    is_out = _QUANTITY < 0
    kind = first_of(
        {
            "sale": (_TYPE == "sale") & is_out,
            "return": _TYPE == "sale",
            "consumption": (_TYPE == "entry") & is_out,
            "made": _TYPE == "entry",
            "bought": _TYPE.is_in(["receipt", "invoice"]) & ~is_out,
            "adjustment": _TYPE == "count",
        }
    )
    transfers = rows.filter(pl.col("moved") > 0).with_columns(kind=pl.lit("transfer"), share="moved")
    others = rows.filter(pl.col("moved") < 1).with_columns(kind=kind, share=1 - pl.col("moved"))
    reasons = {
        "cancelled": pl.col("cancelled"),
        "counts, which change only the balance": (_TYPE == "count") & (_QUANTITY == 0),
        "back to a supplier, or of another type": pl.col("kind").is_null(),
    }
    return pl.concat([others, transfers]).select(
        *(ROW, "item", "date", "kind", "voucher_type", "detail", skipped(reasons)),
        quantity=(-_QUANTITY * pl.col("share")).round(9),
        location="warehouse",
        document="voucher",
        line=pl.format("{}/{}", "detail", "warehouse"),
    )


def balances(rows: pl.DataFrame) -> pl.DataFrame:
    """The last balance of each item and warehouse, as a count moves the balance and has no quantity.

    Exports come in any order, so a day's last row is the one that ends where fewer others start than end.
    """
    rows = rows.filter(~pl.col("cancelled")).drop_nulls("balance")
    rows = rows.filter(pl.col("date") == pl.col("date").max().over(_BIN)).with_columns(pl.col("balance").round(6))
    starts = rows.filter(_QUANTITY != 0).group_by(*_BIN, balance=(pl.col("balance") - _QUANTITY).round(6)).len("starts")
    rows = rows.join(starts, on=[*_BIN, "balance"], how="left", nulls_equal=True)
    surplus = pl.len().over(*_BIN, "balance").cast(pl.Int64) - pl.col("starts").fill_null(0)
    last = rows.sort(surplus, _TYPE == "count", ROW).unique(_BIN, keep="last")
    return last.select(ROW, *_BIN, "value", quantity="balance").sort(ROW)
