"""A stocked parent waits for its slowest chain of unstocked suppliers."""

from dataclasses import replace

import numpy as np

from stocknorm.history.lead_times import LeadTimes
from stocknorm.inventory.arrays import Bools, known_or
from stocknorm.inventory.graph import Graph


def with_waits(lead: LeadTimes, graph: Graph, unstocked: Bools) -> LeadTimes:
    """Add the longest lead time among unstocked suppliers, and its variance, from the deepest level up."""
    links = graph.uses.tocoo()
    supplier, customer = links.row[unstocked[links.row]], links.col[unstocked[links.row]]
    days, variance = known_or(lead.own_days, np.inf), lead.own_sd_days**2
    for depth in np.unique(graph.depth[customer])[::-1]:
        here = graph.depth[customer] == depth
        order = np.lexsort((-variance[supplier[here]], -days[supplier[here]]))
        waiting, first = np.unique(customer[here][order], return_index=True)
        slowest = supplier[here][order][first]
        days[waiting] += days[slowest]
        variance[waiting] += variance[slowest]
    return replace(lead, days=np.where(np.isinf(days), np.nan, days), sd_days=np.sqrt(variance))
