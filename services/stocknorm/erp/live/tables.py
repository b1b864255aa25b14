"""Our tables from a connector's records, by the mapping that the ERP's files go through too."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from stocknorm.erp.live.connector import Row
from stocknorm.erp.live.http import ErpError
from stocknorm.erp.plant import plant_class
from stocknorm.erp.presets import Preset, own_preset
from stocknorm.erp.presets.exports import empty_export, meanings
from stocknorm.erp.presets.tables import checked, without_skipped
from stocknorm.erp.records import Part, Records
from stocknorm.errors import InputError
from stocknorm.tables.catalog import TABLES
from stocknorm.tables.formats.sheet import ROW
from stocknorm.tables.options import ReadOptions, ReadReport
from stocknorm.tables.parsing.boms import RECORD
from stocknorm.tables.schema import Table

_HISTORY = ("demand", "receipts")
_MOST_SLIPS = 0.01
_NAMED = 10


def tables_of(erp: str, exports: Mapping[str, pl.DataFrame | list[Row]]) -> dict[str, tuple[pl.DataFrame, ReadReport]]:
    preset = own_preset(erp)
    records = Records(preset, [Part(name, preset.title, _typed(preset, name, rows)) for name, rows in exports.items()])
    plant, tables = plant_class(erp)(records, None), {}
    for name, sources in plant.SOURCES.items():
        if sources[0] not in records or (rows := plant.table(name)) is None:
            continue
        report = ReadReport(table=name, format="frame", source=preset.title, notes=plant.notes[name])
        rows = without_skipped(rows.sort(ROW, maintain_order=True), report)
        table = TABLES[name]
        frame = _checked(table, rows, report) if rows.height else table.schema.to_frame()
        tables[name] = frame, report
    return tables


def _checked(table: Table, rows: pl.DataFrame, report: ReadReport) -> pl.DataFrame:
    """An ERP's history cannot be edited, so a few slips in it are left out. Master data can, and has to be mended."""
    rows = rows.with_columns(pl.int_range(1, pl.len() + 1).alias(ROW))
    report.columns = {name: name for name in table.schema}

    def named(row: int | None, fault: object) -> str:
        cells = rows.select(name for name in (*table.key, "order") if name in rows).row(row - 1) if row else ()
        return f"{', '.join(str(cell) for cell in cells if cell)}: {fault}"

    try:
        frame = checked(table, rows, ReadOptions(bad_rows="skip"), set(), report)
    except InputError as error:
        faults = [named(fault.row, replace(fault, row=None)) for fault in error.faults] or [error.message]
    else:
        faults = [named(*bad) for part in report.bad_frames for bad in part.select(ROW, "fault").head(_NAMED).rows()]
        if not faults or (table.name in _HISTORY and report.bad_rows <= max(_NAMED, rows.height * _MOST_SLIPS)):
            report.notes += [f"Left out {fault}" for fault in faults]
            return frame
    raise ErpError(f"Records for {table.name} cannot be used; mend them in the ERP. {'; '.join(faults[:_NAMED])}")


def _typed(preset: Preset, export: str, rows: pl.DataFrame | list[Row]) -> pl.DataFrame:
    """As a file of these records would be read: in the declared types, and with our words for the ERP's."""
    declared = empty_export(preset.exports[export])
    if not len(rows):
        return declared
    frame = rows if isinstance(rows, pl.DataFrame) else pl.DataFrame(rows, infer_schema_length=None)
    frame = frame.with_columns(pl.int_range(1, pl.len() + 1).alias(ROW), pl.col(pl.String).replace("", None))
    frame = frame if RECORD in frame else frame.with_columns(pl.col(ROW).alias(RECORD))
    frame = frame.with_columns(
        pl.col(name).cast(pl.String).str.head(10).str.to_date("%Y-%m-%d") if to == pl.Date else pl.col(name).cast(to)
        for name, to in declared.schema.items()
        if name in frame and frame.schema[name] != to
    )
    for name, words in preset.exports[export].words.items():
        if name in frame:
            meant = meanings(frame[name], words)
            if unknown := frame[name].filter(meant.is_null()).drop_nulls().head(1).to_list():
                raise ErpError(f"In {preset.exports[export].about}, the {name} {unknown[0]!r} has no known meaning.")
            frame = frame.with_columns(meant)
    return frame.with_columns(pl.col(pl.Boolean).fill_null(False)) if preset.empty_is_false else frame
