"""The faults of a file's rows: the table is refused for them, or on request the rows are left out."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from stocknorm.errors import Fault, InputError
from stocknorm.tables import limits
from stocknorm.tables.formats.sheet import EXACT, HEADER, ROW, Sheet
from stocknorm.tables.options import ReadOptions, ReadReport

SKIP_REMEDY = 'Mend them, or leave such rows out with the option `bad_rows`: "skip".'
_QUESTION = "option `(decimal|date_order|columns)`"
"""A cell that could be read in two ways is not bad. Left out, it would take all its likes with it."""
_MOST_REASONS = 20


@dataclass
class Faults:
    """Gathers the first faults of a file's rows, and counts them all."""

    body: pl.DataFrame
    found: list[Fault] = field(default_factory=list)
    count: int = 0
    _reasons: list[pl.DataFrame] = field(default_factory=list)
    _skippable: bool = True

    def add(
        self, wrong: pl.Series, message: str | pl.Series, header: str, values: pl.Series, skippable: bool = True
    ) -> None:
        if (rows := wrong.arg_true()).is_empty():
            return
        self.count += len(rows)
        messages = pl.repeat(message, len(rows), eager=True) if isinstance(message, str) else message.gather(rows)
        self._skippable &= skippable and not messages.unique().str.contains(_QUESTION).any()
        name = pl.lit("a cell" if header == HEADER else header or "the row")
        reason = pl.format(
            "{} {}",
            name,
            pl.col("message").str.replace(r"(;| as row| under \d).*", "").str.replace("^expected", "is not"),
        )
        self._reasons.append(pl.DataFrame({"at": rows, "message": messages}).select("at", reason=reason))
        for at, said in zip(rows.head(limits.MAX_FAULTS), messages, strict=False):
            where = self.body[HEADER][at] if HEADER in self.body and header == HEADER else header
            shown = values.slice(at, 1).cast(pl.String).item()
            if shown is not None:
                shown = shown.removesuffix(EXACT).removesuffix(".0" * values.dtype.is_float()).replace("\0", "")[:200]
            self.found.append(Fault(said, self.body[ROW][at], where or None, shown))

    def rows(self) -> pl.Series:
        """Whether each row has a fault so far."""
        none = pl.repeat(False, self.body.height, eager=True)
        return none.scatter(pl.concat(self._reasons)["at"].unique(), True) if self._reasons else none

    def refuse(self, table: str, remedy: str = "") -> None:
        if self.found:
            first = sorted(dict.fromkeys(self.found), key=lambda fault: fault.row or 0)[: limits.MAX_FAULTS]
            listed = f"; here are the first {len(first)}" * (self.count > len(first))
            message = f"The {table} table has {self.count:,} fault{'s' * (self.count > 1)}{listed}. {remedy}"
            raise InputError(message.strip(), first)

    def settle(self, table: str, frame: pl.DataFrame, options: ReadOptions, report: ReadReport) -> pl.DataFrame:
        """The frame, whose rows are those of the body, if it has no fault or its bad rows may be left out."""
        if not self.found:
            return frame
        bad = pl.concat(self._reasons).unique("at", keep="first", maintain_order=True).sort("at")
        is_way_out = self._skippable and bad.height < frame.height
        if options.bad_rows != "skip" or not is_way_out:
            self.refuse(table, SKIP_REMEDY * is_way_out)
        counts = bad["reason"].value_counts().sort("count", "reason", descending=[True, False])
        for number, (reason, count) in enumerate(counts.iter_rows()):
            report.skip(f"where {reason}" if number < _MOST_REASONS else "with other faults", count)
        report.bad_rows += bad.height
        report.bad_frames.append(bad.select(self.body[ROW].gather(bad["at"]).cast(pl.Int64), fault="reason"))
        return frame.filter(~pl.int_range(pl.len()).is_in(bad["at"].cast(pl.Int64).implode()))


def keep_cells(report: ReadReport, sheet: Sheet, header_row: int, headers: Sequence[str]) -> None:
    """Give the report's bad rows their cells as the sheet has them, so that they can be mended and sent again."""
    if not report.bad_rows:
        return
    faults = pl.concat(report.bad_frames).group_by(ROW).agg(pl.col("fault").unique().sort().str.join("; "))
    body = sheet.body(header_row, ()).with_columns(pl.col(ROW).cast(pl.Int64))
    names: dict[str, str] = {}
    for at, header in enumerate(headers):
        name = header.strip()
        if str(at) in body and not (body.schema[str(at)].is_nested() or body.schema[str(at)] == pl.Object):
            names[name if name and name not in (*names, ROW, "fault") else f"{name} ({at + 1})"] = str(at)
    cells = body.join(faults, on=ROW, maintain_order="left").select(
        *(pl.col(source).cast(pl.String, strict=False).alias(name) for name, source in names.items()), ROW, "fault"
    )
    report.bad_frames[:] = [cells.with_columns(_source=pl.lit(sheet.name))]


def bad_rows_file(reports: Sequence[ReadReport]) -> pl.DataFrame:
    """The rows that were left out as bad, under their own headers, with where each stood and what is wrong with it."""
    about = {"_source": "(from)", ROW: "(row)", "fault": "(fault)"}
    empty = pl.DataFrame(schema={"_source": pl.String, ROW: pl.Int64, "fault": pl.String})
    rows = pl.concat([empty, *(frame for report in reports for frame in report.bad_frames)], how="diagonal")
    rows = rows.drop(about.values(), strict=False).unique(maintain_order=True)
    return rows.select(pl.exclude(about), *(pl.col(name).alias(header) for name, header in about.items()))
