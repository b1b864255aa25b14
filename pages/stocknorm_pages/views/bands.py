"""How many items get which service."""

import polars as pl

from stocknorm_pages.views.panels import Axis, Chart, Point, Series

_EDGES = {"<70%": 0, "70-80%": 0.7, "80-90%": 0.8, "90-95%": 0.9, "95-99%": 0.95, "99%+": 0.99}


def service_bands(before: pl.Series, after: pl.Series) -> Chart:
    """Two series of service levels side by side, each under its name."""
    series = [Series(before.name, "bars", _counts(before), "today"), Series(after.name, "bars", _counts(after))]
    return Chart(Axis("Service level", "name"), Axis("Items"), series)


def _counts(levels: pl.Series) -> list[Point]:
    known = levels.drop_nulls() + 1e-9  # A level that was aimed at an edge may be a hair under it.
    at_least = [*(int((known >= edge).sum()) for edge in _EDGES.values()), 0]
    bands = [band.replace("-", "\N{EN DASH}") for band in _EDGES] if len(known) else []
    return [Point(band, at_least[place] - at_least[place + 1]) for place, band in enumerate(bands)]
