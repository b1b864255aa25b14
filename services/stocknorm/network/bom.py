"""The lines of the BOM between stock points, each with the days on which it holds."""

import polars as pl

from stocknorm.history.calendar import HORIZON_DAYS, Calendar
from stocknorm.history.inputs import Inputs
from stocknorm.points.stock_points import KEY
from stocknorm.points.units import in_stock_units
from stocknorm.points.warnings import as_text

ALWAYS = 10**7
"""A day number beyond all dates."""
PAIR = ["point", "parent_point"]


def bom_lines(routes: pl.DataFrame, calendar: Calendar, inputs: Inputs) -> pl.DataFrame:
    """`each` stock units of the component `point` go into one of `parent_point`, from day `start` up to `stop`.

    The spells of a pair do not overlap. `each` includes scrap, and is null where its `unit` has no factor.
    """
    start, stop = pl.col("valid_from").cast(pl.Int64), pl.col("valid_to").cast(pl.Int64) + 1
    horizon, used = (
        calendar.today + HORIZON_DAYS,
        pl.col("share").fill_null(1) * (1 + pl.col("scrap_rate").fill_null(0)),
    )
    bom = inputs.tables["bom"].select(
        *("parent", "component", "location", "unit"),
        quantity=pl.col("quantity") / pl.col("base_quantity") * used,
        start=start.fill_null(-ALWAYS),
        stop=pl.when(stop < horizon).then(stop).otherwise(ALWAYS),
    )
    bom = bom.filter(pl.col("start") < pl.min_horizontal("stop", horizon), pl.col("stop") > int(calendar.start(0)))
    lines = _in_force(_placed(bom, routes, calendar.today, inputs), calendar.today, inputs)
    lines = in_stock_units(lines.filter(pl.col("quantity") > 0), inputs.points, inputs.tables["units"])
    lines = lines.select(*PAIR, "start", "stop", "unit", each="quantity")
    repeated, unknown = lines.select(PAIR).is_duplicated(), pl.col("each").is_null()
    total = pl.when(~unknown.any()).then(pl.col("each").sort().sum())
    summed = (
        lines.filter(repeated).group_by(*PAIR, "start", "stop").agg(pl.col("unit").filter(unknown).min(), each=total)
    )
    return pl.concat([lines.filter(~repeated), summed])


def _placed(bom: pl.DataFrame, routes: pl.DataFrame, today: int, inputs: Inputs) -> pl.DataFrame:
    """The lines, once for each place where the parent is made. `site` is the location that a line names, if any.

    The component comes from the same location, else from the one place where it is made or bought. Where locations
    are pooled, their BOMs are averaged.
    """
    points, live = inputs.points, pl.col("stop") > today
    bom = points.respelled(points.respelled(bom, "parent"), "component").rename({"parent": "item"})
    origins = points.frame.select(*KEY, "point").join(routes, on="point", how="anti")
    local = points.locate(bom.filter(pl.col("location") != "").with_columns(site="location"), "bom")
    local = local.with_columns(pl.col("quantity") / pl.col("site").filter(live).n_unique().clip(1).over("point"))
    general = bom.filter(pl.col("location") == "").drop("location").join(origins, on="item")
    lines = pl.concat([local, general], how="diagonal").drop("item")
    lines = lines.rename({"component": "item", "point": "parent_point"})
    lines = lines.join(points.frame.select(*KEY, "point"), on=KEY, how="left")
    if lines["point"].has_nulls():
        only = origins.filter(pl.col("item").is_unique()).select("item", only="point")
        lines = lines.join(only, on="item", how="left").with_columns(point=pl.coalesce("point", "only"))
        removed = (pl.col("quantity") == 0).any().over("parent_point", "item")
        points.report_unknown(lines.filter(pl.col("point").is_null(), live, ~removed), "bom")
    return lines.drop_nulls("point").select(*PAIR, "site", "unit", "quantity", "start", "stop")


def _in_force(lines: pl.DataFrame, today: int, inputs: Inputs) -> pl.DataFrame:
    """On each day a line for a location replaces the general one, and a later `valid_from` an earlier one."""
    rivalled = lines.select(PAIR).is_duplicated()
    rivals = lines.filter(rivalled).rename({"start": "since", "stop": "until"})
    if rivals.is_empty():
        return lines
    edges = pl.concat([rivals.select(*PAIR, start=name) for name in ("since", "until")]).unique().sort(*PAIR, "start")
    spells = edges.with_columns(stop=pl.col("start").shift(-1).over(PAIR)).drop_nulls()
    cut = rivals.join(spells, on=PAIR).filter(pl.col("since") <= pl.col("start"), pl.col("stop") <= pl.col("until"))
    local = pl.col("site").is_not_null()
    cut = cut.filter(local | ~local.any().over(*PAIR, "start"))
    cut = cut.with_columns(latest=pl.col("since") == pl.max("since").over(*PAIR, "start", "site"))

    beaten = cut.filter(pl.col("stop") > today, ~pl.col("latest").all().over(*PAIR, "start"))
    beaten = beaten.group_by(*PAIR, "start").agg(
        before=pl.sum("quantity"), after=pl.col("quantity").filter("latest").sum()
    )
    beaten = beaten.filter(pl.col("start") == pl.min("start").over(PAIR))
    parent = pl.lit(inputs.points.keys["item"]).gather("parent_point")
    text = "In the BOM of {}, the line with the latest valid_from supersedes the earlier: {} is used, not their sum."
    inputs.corrections.add(
        "bom_superseded", "usage", beaten, pl.format(text, parent, as_text(pl.col("after"))), warn=True
    )
    return pl.concat([lines.filter(~rivalled), cut.filter("latest").select(lines.columns)])
