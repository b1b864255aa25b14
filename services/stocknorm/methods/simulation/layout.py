"""Which stock points an evaluation needs, and in what order the kernels take them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from stocknorm.errors import InputError
from stocknorm.inventory.arrays import Bools, Ints
from stocknorm.inventory.graph import Graph, mask, matrix
from stocknorm.inventory.simulation.keys import hashed
from stocknorm.methods.simulation.parameters import EvaluationParameters, Selection
from stocknorm.methods.simulation.policies import PolicyLevels
from stocknorm.network.build import Network
from stocknorm.points.stock_points import KEY
from stocknorm.tables.dataset import Tables

BLOCK_ROWS = 1024
"""Unrelated stock points are taken this many at a time, which fits the processor's cache."""


@dataclass(frozen=True)
class Layout:
    """A row for each stock point that is evaluated or bears on one that is. Rows of different blocks never meet."""

    network: Network[Any]
    points: Ints
    block: Ints
    height: Ints
    """The longest path down to a bought part. Within a block it falls, so customers come before their suppliers."""
    stocked: Bools
    """The rows that hold stock, if a policy has levels for them."""
    reported: Bools
    traced: Bools
    substitutes: sparse.csr_array
    """`[row, the row that may stand in for it]`."""

    @cached_property
    def keys(self) -> pl.DataFrame:
        return self.network.points.keys[self.points].with_columns(row=np.arange(len(self.points)))

    def stream_keys(self, purpose: str) -> Ints:
        """A stream belongs to a seed, a purpose and a stock point, whatever else is in the run."""
        seed = self.network.parameters.seed
        return hashed([f"{seed}\0{purpose}\0{item}\0{location}" for item, location in self.keys.select(KEY).rows()])


def are_linked(parameters: EvaluationParameters, policies: Sequence[PolicyLevels]) -> bool:
    """Whether a supplier's stock bears on its customers."""
    return parameters.wait_for_components or any(policy.echelon for policy in policies)


def evaluated(network: Network[Any], eligible: Bools) -> Bools:
    """Those of `eligible` that the parameters ask about."""
    items, trace = network.parameters.items, network.parameters.trace
    return eligible & (_selected(network, items, "items") | _selected(network, trace, "trace") | (not items))


def lay_out(network: Network[Any], tables: Tables, eligible: Bools, policies: Sequence[PolicyLevels]) -> Layout:
    parameters: EvaluationParameters = network.parameters
    uses, size = network.graph.uses, len(network.points)
    substitutes = sparse.csr_array((size, size))
    if (
        any(p.counts_on_substitutes for p in policies)
        if parameters.use_substitutes is None
        else parameters.use_substitutes
    ):
        pairs = network.points.pairs(tables["substitutes"], "item", "substitute", "substitutes")
        substitutes = matrix(1, pairs["point"], pairs["other_point"], (size, size))
    traced = _selected(network, parameters.trace, "trace")
    reported = evaluated(network, eligible)
    linked = are_linked(parameters, policies)
    group = connected_components(substitutes + uses if linked else substitutes, directed=False)[1]
    stocked = eligible & np.isin(group, group[reported])

    points = np.flatnonzero(network.graph.above(stocked))
    among = uses[points][:, points]
    group = connected_components(among + substitutes[points][:, points], directed=False)[1]
    sizes = np.bincount(group)
    block = np.unique(((np.cumsum(sizes) - sizes) // BLOCK_ROWS)[group], return_inverse=True)[1]
    height = Graph(among.T.tocsr()).depth
    order = np.lexsort((-height, block))
    points = points[order]
    flags = stocked[points], reported[points], (traced & reported)[points]
    return Layout(network, points, block[order], height[order], *flags, substitutes[points][:, points])


def _selected(network: Network[Any], chosen: Sequence[Selection], parameter: str) -> Bools:
    schema = dict.fromkeys(KEY, pl.String)
    asked = pl.DataFrame([(one.item, one.location) for one in chosen], schema, orient="row").with_row_index()
    found = asked.join(network.points.frame.select("item", "point", at="location"), on="item")
    found = found.filter(pl.col("location").fill_null(pl.col("at")) == pl.col("at"))
    for item, location in asked.join(found, on="index", how="anti").select(KEY).head(1).rows():
        where = "" if location is None else f" at location {location!r}"
        raise InputError(f"{parameter} names the item {item!r}{where}, which the dataset does not have.")
    return mask(found["point"].to_numpy(), len(network.points))
