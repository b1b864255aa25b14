"""From the BOM and `source_location` to the links of the supply graph (rules 9 and 12)."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from stocknorm.inventory.arrays import Bools, Ints
from stocknorm.inventory.graph import mask, matrix, reach, scaled_rows
from stocknorm.points.stock_points import KEY, StockPoints
from stocknorm.points.units import in_stock_units
from stocknorm.points.warnings import Warnings
from stocknorm.tables.dataset import Tables

CYCLES_TO_TRACE = 100
STEPS_TO_SHOW = 12


@dataclass(frozen=True)
class Links:
    bom: sparse.csr_array
    """`[component, parent]`: stock units of the component in one parent, scrap included."""
    shipments: sparse.csr_array
    """`[source, destination]`: 1 where one location supplies another."""
    blocked: Bools
    """Stock points whose demand cannot be known, because of a cycle or a unit. They have no links."""


def build_links(tables: Tables, points: StockPoints, as_of: date, warnings: Warnings) -> Links:
    shape = (len(points), len(points))
    routes = _routes(points, warnings)
    lines = in_stock_units(_bom_lines(tables["bom"], points, routes, as_of), points, tables["units"])
    unconverted = lines.filter(pl.col("quantity").is_null())
    message = "A BOM line gives it in '{}', which has no factor in units, so it and all below it get no result."
    warnings.add_rows("unknown_unit", unconverted, pl.format(message, "unit"))
    each = pl.col("quantity") / pl.col("base_quantity") * (1 + pl.col("scrap_rate").fill_null(0))
    lines = lines.drop_nulls("quantity").select("point", "parent_point", each=each).sort("each")
    bom = matrix(lines["each"], lines["point"], lines["parent_point"], shape)
    shipments = matrix(1, routes["source"], routes["point"], shape)
    uses = bom + shipments
    unknown = mask(unconverted["point"].to_numpy(), len(points))
    blocked = _in_or_below_cycles(uses, points, warnings) | below_unknown_units(uses, unknown, warnings)
    unlisted = ~points.flags("listed") & (uses.sum(axis=0) + uses.sum(axis=1) > 0)
    warnings.add(
        "unknown_item", unlisted, "The BOM names it but items does not: it passes demand on, without a result."
    )
    return Links(scaled_rows(bom, ~blocked), scaled_rows(shipments, ~blocked), blocked)


def below_unknown_units(uses: sparse.csr_array, unknown: Bools, warnings: Warnings) -> Bools:
    below = reach(uses, unknown)
    warnings.add("unknown_unit", below & ~unknown, "No result: an item above it has a unit without a factor in units.")
    return below


def _routes(points: StockPoints, warnings: Warnings) -> pl.DataFrame:
    supplied = points.frame.filter(pl.col("source_location") != pl.col("location"))
    sources = points.frame.select("item", source_location="location", source="point")
    routes = supplied.select(*KEY, "point", "source_location").join(sources, on=["item", "source_location"], how="left")
    message = pl.format("Its source_location '{}' does not list it, so its demand is not passed on.", "source_location")
    warnings.add_rows("unknown_item", routes.filter(pl.col("source").is_null()), message)
    return routes.drop_nulls("source")


def _bom_lines(bom: pl.DataFrame, points: StockPoints, routes: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """Valid lines, once for each place where the parent is made, with `parent_point` and the component's `point`.

    A line for a location replaces the general one for the same component there. The component comes from the same
    location, else from the one place where it is made or bought. Where locations are pooled, their BOMs are averaged.
    """
    valid = pl.col("valid_from").fill_null(as_of).le(as_of) & pl.col("valid_to").fill_null(as_of).ge(as_of)
    bom = points.respelled(points.respelled(bom.filter(valid), "parent"), "component")
    origins = points.frame.select(*KEY, "point").join(routes, on="point", how="anti")
    local = bom.filter(pl.col("location") != "").rename({"parent": "item"}).with_columns(site="location")
    local = points.locate(local, "bom").with_columns(pl.col("quantity") / pl.n_unique("site").over("point"))
    general = bom.filter(pl.col("location") == "").drop("location").rename({"parent": "item"}).join(origins, on="item")
    lines = pl.concat([local, general.join(local, on=["point", "component"], how="anti")], how="diagonal")
    lines = lines.filter(pl.col("quantity") > 0).drop("item").rename({"component": "item", "point": "parent_point"})
    lines = lines.join(points.frame.select(*KEY, "point"), on=KEY, how="left")
    if lines["point"].has_nulls():
        only = origins.filter(pl.col("item").is_unique()).select("item", only="point")
        lines = lines.join(only, on="item", how="left").with_columns(point=pl.coalesce("point", "only"))
        points.report_unknown(lines.filter(pl.col("point").is_null()), "bom")
    return lines.drop_nulls("point").with_columns(location=pl.lit(points.keys["location"]).gather("point"))


def _in_or_below_cycles(uses: sparse.csr_array, points: StockPoints, warnings: Warnings) -> Bools:
    _, group = connected_components(uses, connection="strong")
    cyclic: Bools = (np.bincount(group)[group] > 1) | (uses.diagonal() > 0)
    if not cyclic.any():
        return cyclic
    labels = np.unique(group[cyclic])
    for label in labels[:CYCLES_TO_TRACE]:
        members = np.flatnonzero(group == label)
        steps = points.keys[members[_cycle(uses[members][:, members])]].rows()
        names = [f"{item} at {location}" if location else item for item, location in steps]
        path = " > ".join(names if len(names) <= STEPS_TO_SHOW else [*names[: STEPS_TO_SHOW - 1], "...", names[-1]])
        warnings.add("bom_cycle", members, f"No result: it is part of the cycle {path}.")
    warnings.add("bom_cycle", np.isin(group, labels[CYCLES_TO_TRACE:]), "No result: it is part of a cycle.")
    below = reach(uses, cyclic)
    warnings.add("bom_cycle", below & ~cyclic, "No result: it lies below a cycle.")
    return below


def _cycle(uses: sparse.csr_array) -> Ints:
    """A shortest round trip from the first point of a strongly connected group, parents first."""
    order, previous = breadth_first_order(uses.T.tocsr(), 0)
    path = [0, order[np.isin(order, uses[[0]].indices)][0]]
    while path[-1]:
        path.append(previous[path[-1]])
    return np.array(path[::-1])
