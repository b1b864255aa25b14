"""An ERP's records with the fields that its preset declares, wherever they came from."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from stocknorm.erp.presets import Preset
from stocknorm.erp.presets.exports import empty_export
from stocknorm.errors import InputError
from stocknorm.tables.formats.sheet import ROW
from stocknorm.tables.parsing.boms import RECORD
from stocknorm.tables.stacking import each_once

ROWS_A_PART = 2**32
"""Row numbers of several parts are kept apart by this step."""
PART = pl.col(ROW) // ROWS_A_PART


class Part(NamedTuple):
    """The records of one export in one file."""

    export: str
    source: str
    frame: pl.DataFrame
    """The fields that are given, in their types, with `ROW` and `RECORD`."""


class Records:
    def __init__(self, preset: Preset, parts: Sequence[Part]) -> None:
        self.preset = preset
        self.parts = [
            part._replace(frame=part.frame.with_columns(pl.col(ROW, RECORD) + number * ROWS_A_PART))
            for number, part in enumerate(parts)
        ]
        self.repeats: dict[str, int] = {}
        """For each export, the rows that were left out as another part has them."""

    def __contains__(self, export: str) -> bool:
        return bool(self._of(export))

    def has(self, export: str, field: str) -> bool:
        """Whether the export is there, and every part of it has the field, or one of `a|b`."""
        return export in self and not self._lacking(export, field)

    def require(self, export: str, field: str, why: str) -> None:
        """Refuse a part that lacks the field, or all of `a|b`."""
        if lacking := self._lacking(export, field):
            raise InputError(lacks(self.preset, export, lacking[0].source, [field], why))

    def require_export(self, export: str, wanted: str) -> None:
        """Refuse one export without another that it is joined to."""
        if export in self and wanted not in self:
            first, second = (self.preset.exports[name].about for name in (export, wanted))
            raise InputError(f"{first[0].upper()}{first[1:]} must come with {second}. Send both in one zip or folder.")

    def every_row(self, export: str) -> pl.DataFrame:
        """The rows of all parts, with every declared field. An export that is not there is empty."""
        frames = [part.frame for part in self._of(export)]
        return pl.concat([empty_export(self.preset.exports[export]), *frames], how="diagonal_relaxed")

    def rows(self, export: str) -> pl.DataFrame:
        """The rows, where one that stands in several parts counts once."""
        rows, parts = self.every_row(export), self._of(export)
        if len(parts) < 2:
            return rows
        # Lists of items with other columns complete each other, while movements with other columns are the same.
        completes = self.preset.exports[export].table == "items"
        shared = [name for name in rows.columns if completes or all(name in part.frame for part in parts)]
        shared = [name for name in shared if name not in (ROW, RECORD)]
        kept = each_once(rows, shared, PART)
        if self.preset.exports[export].table in ("stock", "bom"):
            self._refuse_versions(export, rows, kept, [n for n in shared if not rows.schema[n].is_float()])
        return self._counted(export, rows, kept)

    def _refuse_versions(self, export: str, rows: pl.DataFrame, kept: pl.DataFrame, key: Sequence[str]) -> None:
        """Stock and BOMs are states. Two exports that tell differently of one were taken at different times."""
        most = rows.group_by(*key, PART).len().group_by(key).agg(pl.col("len").max())
        if kept.height > most["len"].sum():
            names = [part.source or "a file" for part in self._of(export)]
            raise InputError(
                f"{' and '.join(names)} hold {self.preset.exports[export].about}, with different figures for the same "
                "items. Keep the latest, and name the others in the option `leave_out`."
            )

    def documents(self, export: str, identity: Sequence[str], progress: pl.Expr, *also: pl.Expr) -> pl.DataFrame:
        """The rows, where those with one `identity` all come from the part in which they have made most `progress`.

        So a document counts once even if it changed between two exports, or they list it in different detail.
        """
        if len(self._of(export)) < 2 or not all(self.has(export, field) for field in identity):
            return self.rows(export)
        rows = self.every_row(export)
        ranked = rows.with_columns(_key=pl.struct(*identity, *also), _part=PART)
        ranked = ranked.with_columns(_progress=progress.cast(pl.Float64).sum().over("_key", "_part"))
        best = pl.col("_part").sort_by("_progress", "_part", descending=[True, False]).first().over("_key")
        kept = ranked.filter((pl.col("_part") == best) | pl.col(identity[0]).is_null())
        return self._counted(export, rows, kept.select(rows.columns))

    def _counted(self, export: str, rows: pl.DataFrame, kept: pl.DataFrame) -> pl.DataFrame:
        self.repeats[export] = rows.height - kept.height
        return kept

    def _of(self, export: str) -> list[Part]:
        return [part for part in self.parts if part.export == export]

    def _lacking(self, export: str, field: str) -> list[Part]:
        return [part for part in self._of(export) if not set(field.split("|")) & set(part.frame.columns)]


def lacks(preset: Preset, export: str, source: str, needs: Sequence[str], why: str = "") -> str:
    """The message for an export without fields that it needs."""
    declared = preset.exports[export]
    wanted = " and ".join(" or ".join(map(declared.named, need.split("|")[:2])) for need in needs)
    add = f"Export it again with the field{'s' * (len(needs) > 1)} {wanted}."
    return " ".join(filter(None, [f"{source or 'The file'} looks like {declared.about}, but lacks a field.", add, why]))
