"""Compiled loops of tree-reweighted message passing, for times that are continuous.

Each time has a grid, and each edge sends its two ends a message: a function that is linear between grid points. An
edge's cost is concave on either side of the line where it needs no stock. So over a cell of the two grids, cost plus
messages is least at a corner, or where that line crosses a side. Those points alone prove a bound for all real times.

The loops run forwards. A backward pass is a forward pass over the mirror image of the problem.
"""

from typing import NamedTuple

import numpy as np

from stocknorm.inventory.arrays import Bools, Floats, Ints
from stocknorm.inventory.compiling import kernel


class Layout(NamedTuple):
    """Where everything lies in the flat arrays. Edges are sorted by tail."""

    points: Floats
    """All the grids, one after another, each ascending."""
    first_point: Ints
    first_edge: Ints
    head: Ints
    lag: Floats
    weight: Floats
    to_tail: Ints
    """Where each edge's message to its tail starts."""
    to_head: Ints
    tail_share: Floats
    """The share of its tail's belief that each edge carries."""
    slack_share: Floats
    """The share of its head's belief that an edge may use up to get round a point that the grid lacks."""


@kernel
def sweep(layout: Layout, belief: Floats, messages: Floats, temperature: Floats, kinks: Floats) -> None:
    """Renew every message to a head, and with it the beliefs.

    `kinks` gets, for each edge, the time that it misses most in its head's grid, and how much worse than the edge's
    best that time is.
    """
    first, offer, sent = layout.first_point, np.empty(len(belief)), np.empty(len(belief))
    for tail in range(len(first) - 1):
        for edge in range(layout.first_edge[tail], layout.first_edge[tail + 1]):
            kinks[0, edge], kinks[1, edge] = _message(
                layout, belief, messages, tail, edge, temperature[tail], offer, sent
            )
            low, high, least = first[layout.head[edge]], first[layout.head[edge] + 1], np.inf
            for point in range(low, high):
                least = min(least, sent[point])
            for point in range(low, high):
                slot = layout.to_head[edge] + point - low
                belief[point] += sent[point] - least - messages[slot]
                messages[slot] = sent[point] - least


@kernel
def edge_floors(layout: Layout, belief: Floats, messages: Floats, wanted: Bools) -> Floats:
    """By tail, the least that the wanted edges can cost with their share of its belief, less their two messages."""
    first, offer, sent = layout.first_point, np.empty(len(belief)), np.empty(len(belief))
    floors = np.zeros(len(first) - 1)
    for tail in range(len(floors)):
        for edge in range(layout.first_edge[tail], layout.first_edge[tail + 1]):
            if wanted[edge]:
                _message(layout, belief, messages, tail, edge, 0.0, offer, sent)
                low, least = first[layout.head[edge]], np.inf
                for point in range(low, first[layout.head[edge] + 1]):
                    least = min(least, sent[point] - messages[layout.to_head[edge] + point - low])
                floors[tail] += least
    return floors


@kernel
def _message(
    layout: Layout, belief: Floats, messages: Floats, tail: int, edge: int, heat: float, offer: Floats, sent: Floats
) -> tuple[float, float]:
    """Work out an edge's message to its head, into the head's stretch of `sent`. `offer` is scratch room."""
    points, first, head, lag = layout.points, layout.first_point, layout.head[edge], layout.lag[edge]
    start, end, low, high = first[tail], first[tail + 1], first[head], first[head + 1]
    for point in range(start, end):
        offer[point] = belief[point] * layout.tail_share[edge] - messages[layout.to_tail[edge] + point - start]
    for point in range(low, high):
        offer[point] = belief[point] * layout.slack_share[edge] - messages[layout.to_head[edge] + point - low]
    _send(points, offer, start, end, sent, low, high, lag, layout.weight[edge], heat)
    return _undercut(points, offer, start, end, sent, low, high, lag)


@kernel
def _soft_min(one: float, other: float, temperature: float) -> float:
    """A smooth minimum, which keeps the passes from sticking at a corner."""
    apart = abs(one - other)
    if apart < 12 * temperature:
        return min(one, other) - temperature * float(np.log(1 + np.exp(-apart / temperature)))
    return min(one, other)


@kernel
def _send(
    points: Floats, offer: Floats, start: int, end: int, sent: Floats, low: int, high: int, lag: float, weight: float,
    temperature: float,
) -> None:  # fmt: skip
    """For each of the head's points, the least of the tail's offer plus the edge's cost."""
    free, point = np.inf, start
    for target in range(low, high):
        latest = points[target] - lag
        while point < end and points[point] <= latest:
            free = _soft_min(free, offer[point], temperature)
            point += 1
        best = free
        if start < point < end:
            along = (latest - points[point - 1]) / (points[point] - points[point - 1])
            best = min(best, offer[point - 1] + along * (offer[point] - offer[point - 1]))
        if weight < np.inf:
            for later in range(point, end):
                best = _soft_min(best, offer[later] + weight * np.sqrt(points[later] - latest), temperature)
        sent[target] = best


@kernel
def _undercut(
    points: Floats, offer: Floats, start: int, end: int, sent: Floats, low: int, high: int, lag: float
) -> tuple[float, float]:
    """Lower the message until it is also true where a tail's point, plus the lag, falls between two of the head's.

    Of the two, the one that the head likes less gives way first. Returns the most promising such time, and its excess.
    """
    least = np.inf
    for target in range(low, high):
        least = min(least, sent[target] + offer[target])
    kink, excess, right = np.nan, np.inf, low
    for point in range(start, end):
        time = points[point] + lag
        while right < high and points[right] < time:
            right += 1
        if right in (low, high) or points[right] == time:
            continue
        left = right - 1
        along = (time - points[left]) / (points[right] - points[left])
        level = offer[point] + offer[left] + along * (offer[right] - offer[left])
        if level - least < excess:
            kink, excess = time, level - least
        if sent[left] + along * (sent[right] - sent[left]) <= offer[point]:
            continue
        if sent[left] + offer[left] < level:
            sent[right] = sent[left] + (offer[point] - sent[left]) / along
        elif sent[right] + offer[right] < level:
            sent[left] = sent[right] + (offer[point] - sent[right]) / (1 - along)
        else:
            sent[left], sent[right] = level - offer[left], level - offer[right]
    return kink, excess


@kernel
def decode(layout: Layout, belief: Floats, messages: Floats) -> Floats:
    """Feasible times: each the best, given the true cost from those before it and the messages from those after it."""
    points, first = layout.points, layout.first_point
    score, times = belief.copy(), np.empty(len(first) - 1)
    for tail in range(len(times)):
        best = first[tail]
        for point in range(first[tail], first[tail + 1]):
            if score[point] < score[best]:
                best = point
        times[tail] = points[best]
        for edge in range(layout.first_edge[tail], layout.first_edge[tail + 1]):
            low = first[layout.head[edge]]
            for point in range(low, first[layout.head[edge] + 1]):
                net = times[tail] + layout.lag[edge] - points[point]
                score[point] -= messages[layout.to_head[edge] + point - low]
                if net > 0:
                    score[point] += layout.weight[edge] * np.sqrt(net)
    return times


@kernel
def add_costs(belief: Floats, layout: Layout, owner: Ints, kink: Floats, sign: Floats, weight: Floats) -> None:
    """Add the cost of edges with one end fixed: weight x sqrt(sign x (time - kink)), where that is positive."""
    for edge in range(len(owner)):
        for point in range(layout.first_point[owner[edge]], layout.first_point[owner[edge] + 1]):
            belief[point] += weight[edge] * np.sqrt(max(sign[edge] * (layout.points[point] - kink[edge]), 0.0))
