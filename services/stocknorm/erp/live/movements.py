"""Keeping a copy of an ERP's movements up to date.

The copy is needed whole, as the mapping tells from all the movements together which warehouse supplies which.
"""

from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from typing import NamedTuple

import polars as pl

from stocknorm.erp.live.connector import Connector, Row
from stocknorm.tables import limits

OVERLAP = timedelta(hours=2)
"""How far a delta reaches back. A row is stamped before it is committed, and ERPNext's clock is set back in autumn."""


class Movements(NamedTuple):
    rows: pl.DataFrame
    as_of: datetime | None
    """The ERP's latest change before they were read."""
    read: int = 0
    is_delta: bool = False


def pull_movements(connector: Connector, kept: Movements | None, progress: Callable[[float], None]) -> Movements:
    """What has changed since `kept`, or everything if the result does not add up to the ERP's own count.

    The count gives away what no time stamp shows: a deleted row, a late commit, or a database that was restored.
    """
    as_of, none = connector.latest_change(), pl.DataFrame(schema=connector.MOVEMENTS)
    is_usable = kept is not None and kept.rows.schema == none.schema and not connector.outdates(kept.rows)
    if kept and is_usable and kept.as_of and as_of and as_of >= kept.as_of:
        # Twice, as a busy plant may post a movement between the delta and the count.
        for _ in range(2):
            rows, read = _merged(kept.rows, connector.movements(kept.as_of - OVERLAP), lambda read: None)
            if rows.height == connector.count_movements():
                return Movements(rows, as_of, read, is_delta=True)
    total = connector.count_movements()
    limits.within("movements", total, limits.MAX_ROWS)
    rows, read = _merged(none, connector.movements(None), lambda read: progress(min(read / max(total, 1), 1)))
    return Movements(rows, as_of, read)


def _merged(kept: pl.DataFrame, pages: Iterable[list[Row]], tell: Callable[[int], None]) -> tuple[pl.DataFrame, int]:
    """A page becomes columns at once, which take a small part of the memory of its JSON."""
    frames, read = [kept.with_columns(counts=True)], 0
    for page in pages:
        frames.append(pl.DataFrame(page, schema=frames[0].schema, strict=False))
        tell(read := read + len(page))
    return pl.concat(frames).unique("key", keep="last").filter("counts").drop("counts").sort("key"), read
