"""What a supplier does when it has too little for all its customers."""

import math

from stocknorm.inventory.compiling import inlined
from stocknorm.inventory.simulation.records import Records
from stocknorm.inventory.simulation.streams import Record

HALVINGS = 44
BALANCED_WITHIN = 1e-4
"""In deviations."""


@inlined
def allocate(supplier: Record, points: Records, links: Records, send_back: bool) -> bool:
    """Cut the orders of the locations that a supplier feeds to what it has, and say whether they end up balanced.

    Stock goes to the locations that stand fewest deviations above their mean demand (van Donselaar and Wijngaard
    1987). They are balanced if none stands above its norm, or above a location that got less than it asked for.
    """
    stock, wanted, low, high = max(supplier.net, 0.0), 0.0, math.inf, -math.inf
    for number in range(supplier.links_from, supplier.links_to):
        link = links[number]
        if link.allocated:
            wanted += link.usage * points[link.customer].order
            stock -= link.usage * min(points[link.customer].order, 0.0)
    if send_back and supplier.net < 0 and wanted == math.inf:
        return _recall(supplier, points, links)
    for number in range(supplier.links_from, supplier.links_to):
        link = links[number]
        if link.allocated:
            place = points[link.customer]
            low = min(low, _standing(place, min(place.order, 0.0)))
            high = max(high, _standing(place, min(place.order, stock / link.usage)))
    standing = math.inf if wanted <= max(supplier.net, 0.0) else _water_level(supplier, points, links, low, high)
    balanced = True
    for number in range(supplier.links_from, supplier.links_to):
        if links[number].allocated:
            place = points[links[number].customer]
            place.order = _share(place, standing)
            limit = min(standing, _standing(place, place.reorder_point - place.echelon))
            balanced &= _standing(place, place.order) <= limit + BALANCED_WITHIN
    return balanced


@inlined
def _recall(supplier: Record, points: Records, links: Records) -> bool:
    """Without a depot, what the system sends back comes from all locations, by the same number of deviations."""
    spread, low, high = 0.0, math.inf, -math.inf
    for number in range(supplier.links_from, supplier.links_to):
        if links[number].allocated:
            spread += links[number].usage * points[links[number].customer].spread
    for number in range(supplier.links_from, supplier.links_to):
        if links[number].allocated:
            place = points[links[number].customer]
            place.order = min(place.order, supplier.net * place.spread / spread)
            low, high = min(low, _standing(place, place.order)), max(high, _standing(place, place.order))
    return high - low <= BALANCED_WITHIN


@inlined
def _standing(place: Record, added: float) -> float:
    deviations: float = (place.echelon + added - place.centre) / place.spread
    return deviations


@inlined
def _share(place: Record, standing: float) -> float:
    share: float = min(max(place.centre + standing * place.spread - place.echelon, 0.0), place.order)
    return share


@inlined
def _water_level(supplier: Record, points: Records, links: Records, low: float, high: float) -> float:
    """The highest standing to which the supplier's stock can lift every location."""
    for _ in range(HALVINGS):
        middle, needed = (low + high) / 2, 0.0
        for number in range(supplier.links_from, supplier.links_to):
            if links[number].allocated:
                needed += links[number].usage * _share(points[links[number].customer], middle)
        low, high = (middle, high) if needed <= max(supplier.net, 0.0) else (low, middle)
    return low


@inlined
def share_backlog(supplier: Record, points: Records, links: Records, backlog: float) -> None:
    """Tell each customer how much of its order is held up. Older claims go first, and a step's share in proportion."""
    claimed = supplier.demand - supplier.lost
    fresh = min(backlog, max(claimed, 0.0))
    kept = min((backlog - fresh) / supplier.backlog, 1.0) if supplier.backlog > 0 else 0.0
    for number in range(supplier.links_from, supplier.links_to):
        link = links[number]
        customer = points[link.customer]
        claim = customer.smooth if supplier.planned else customer.passed
        link.owed = link.owed * kept + (max(claim, 0.0) * fresh / claimed if fresh > 0 else 0.0)
        customer.held = max(customer.held, link.owed)
    supplier.backlog = backlog
