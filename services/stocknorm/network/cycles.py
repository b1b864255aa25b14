"""Loops in the supply graph."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from stocknorm.inventory.arrays import Bools, Ints
from stocknorm.inventory.graph import reach
from stocknorm.points.stock_points import StockPoints
from stocknorm.points.warnings import Warnings

CYCLES_TO_TRACE = 100
STEPS_TO_SHOW = 12


def in_or_below_cycles(uses: sparse.csr_array, points: StockPoints, warnings: Warnings) -> Bools:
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
