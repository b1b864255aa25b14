"""Laying a graph out for message passing: how beliefs are shared between edges, and the mirror image."""

from dataclasses import dataclass

import numpy as np

from stocknorm.inventory.arrays import Bools, Floats, Ints
from stocknorm.inventory.compiling import kernel
from stocknorm.inventory.placement.grid import Grid
from stocknorm.inventory.placement.messages import Layout
from stocknorm.inventory.placement.timing import Timing


@dataclass(frozen=True)
class Layouts:
    """The graph as it is, and its mirror image, in which every array runs backwards and every time is negated.

    Edges on cycles divide a time's belief between them. An edge of a tree, or of one that hangs from the cycles,
    carries all of it, which makes the passes there the dynamic programme of Graves and Willems (2000).
    """

    both: tuple[Layout, Layout]
    share: Floats
    """What each time gives to each of its edges on cycles."""
    bounded: tuple[Bools, Bools]
    """The direction in which each edge enters the bound: backwards like the last pass, but in a tree inwards."""
    kept: Floats
    """The share of each time's belief that no edge takes into the bound."""


def lay_out(edges: Timing, grid: Grid, starts: Ints, slots: int) -> Layouts:
    """`starts` says where among the slots the messages to tails start, then those to heads."""
    count, first, sizes = len(edges.low), grid.first, np.diff(grid.first)
    outer = _outer_ends(edges.tail, edges.head, count)
    on_cycle, forwards = outer < 0, outer == edges.tail
    outgoing, incoming = (np.bincount(end[on_cycle], minlength=count) for end in (edges.tail, edges.head))
    share = 1 / np.maximum(np.maximum(outgoing, incoming), 1)
    tail_share, head_share = (np.where(on_cycle, share[end], 1) for end in (edges.tail, edges.head))
    slack_share = 1 / np.maximum(*(np.bincount(end, minlength=count).clip(1) for end in (edges.tail, edges.head)))
    to_tail, to_head = starts.reshape(2, -1)
    ahead = Layout(
        points=grid.points,
        first_point=first,
        first_edge=_offsets(edges.tail, count),
        head=edges.head,
        lag=edges.lag,
        weight=edges.weight,
        to_tail=to_tail,
        to_head=to_head,
        tail_share=tail_share,
        slack_share=slack_share[edges.head],
    )
    order = np.argsort(-edges.head, kind="stable")
    back = Layout(
        points=-grid.points[::-1],
        first_point=first[-1] - first[::-1],
        first_edge=_offsets(count - 1 - edges.head, count),
        head=count - 1 - edges.tail[order],
        lag=edges.lag[order],
        weight=edges.weight[order],
        to_tail=(slots - to_head - sizes[edges.head])[order],
        to_head=(slots - to_tail - sizes[edges.tail])[order],
        tail_share=head_share[order],
        slack_share=slack_share[edges.tail][order],
    )
    kept = 1 - share * incoming - np.bincount(outer[~on_cycle], minlength=count)
    return Layouts((ahead, back), share, (forwards, ~forwards[order]), kept)


def _offsets(owner: Ints, count: int) -> Ints:
    return np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=count))])


@kernel
def _outer_ends(tail: Ints, head: Ints, count: int) -> Ints:
    """Pluck leaves until none is left. Gives the end by which each edge was plucked, or -1."""
    degree, edge_sum, outer = np.zeros(count, np.int64), np.zeros(count, np.int64), np.full(len(tail), -1)
    for edge in range(len(tail)):
        for end in (tail[edge], head[edge]):
            degree[end] += 1
            edge_sum[end] += edge
    for start in range(count):
        leaf = start
        while degree[leaf] == 1:
            edge = edge_sum[leaf]
            outer[edge], degree[leaf] = leaf, 0
            leaf = tail[edge] + head[edge] - leaf
            degree[leaf] -= 1
            edge_sum[leaf] -= edge
    return outer
