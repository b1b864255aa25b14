"""Codes that lost their leading zeros in one export, as they do when a spreadsheet saves it."""

from collections.abc import Sequence

import polars as pl

from stocknorm.erp.records import Part

_ITEMS = ("item", "parent", "component", "erp_id")
_PLACES = ("location", "other", "source_location", "warehouse")
_PADDED = r"^(0\d+$|\[0\d+\] )"
"""A code by itself, or before a product's name as Odoo shows it."""


def with_zeros(parts: Sequence[Part], items_too: bool) -> list[Part]:
    """The parts, where a column without any leading zero takes those that the other exports give the same numbers."""
    mended = list(parts)
    for fields, named in ((_PLACES, ()), (_ITEMS, ("product", "template", "variant")))[: 1 + items_too]:
        columns = {
            (at, field): part.frame[field].unique().drop_nulls()
            for at, part in enumerate(parts if len(parts) > 1 else ())
            for field in (*fields, *named)
            if part.frame.schema.get(field) == pl.String
        }
        padded = {place: codes.filter(codes.str.contains(_PADDED)) for place, codes in columns.items()}
        intact = [columns[place].str.replace(r"^\[(\d+)\] .*", "${1}") for place in columns if len(padded[place])]
        if not intact:
            continue
        codes = pl.concat(intact).unique()
        codes = codes.filter(codes.str.contains(r"^\d+$"))
        codes = codes.filter(codes.str.strip_chars_start("0").is_unique())
        for at, field in (place for place in columns if place[1] in fields and not len(padded[place])):
            respelled = pl.col(field).replace(codes.str.strip_chars_start("0"), codes)
            mended[at] = mended[at]._replace(frame=mended[at].frame.with_columns(respelled))
    return mended
