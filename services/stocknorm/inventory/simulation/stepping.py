"""Moving stock points through time.

In each step demand is served, substitutes help out, and orders are placed; what is due then arrives, in time for the
next step. An order placed at the end of a step arrives `exposure - cycle` steps later, so it is the last one to come
in before the demand of a whole exposure has been served, and with a cycle of one step it is there at the start of
step t + exposure.
"""

import math

import numpy as np

from stocknorm.inventory.arrays import Floats, Ints
from stocknorm.inventory.compiling import inlined, kernel, lean_kernel
from stocknorm.inventory.simulation.allocation import allocate, share_backlog
from stocknorm.inventory.simulation.records import NEVER, Records, Rules, Stocks
from stocknorm.inventory.simulation.streams import Record, gamma, keyed, normal, uniform

ROUNDING_VARIANCE = 1 / 6
"""What rounding a random lead time to whole steps adds to its variance."""


@kernel
def begin(stocks: Stocks, first_row: int, stop_row: int, replication: int) -> None:
    """Open a replication for these points, which must be as they were planned."""
    for point in stocks.points[first_row:stop_row]:
        point.key, point.levels_due = keyed(point.key, replication), NEVER
        stocks.pipeline[point.pipeline_from : point.pipeline_from + point.pipeline_mask + 1] = 0
        for link in stocks.links[point.links_from : point.links_to]:
            link.owed = 0
        if point.levels_from < point.levels_to:
            _adopt_levels(point, stocks.levels, 0)


@lean_kernel
def advance(stocks: Stocks, rules: Rules, stages: Ints, first_step: int, own_demand: Floats) -> None:
    """Take the points from `stages[0]` up to `stages[-1]` through a step for each column of their own demand.

    A stage has ordered before the next one is served.
    """
    points, links, levels, substitutes, pipeline, trace = stocks
    first_row, stop_row = stages[0], stages[-1]
    for column in range(own_demand.shape[1]):
        step = first_step + column
        for stage in range(len(stages) - 1):
            for row in range(stages[stage], stages[stage + 1]):
                _serve(points[row], points, links, own_demand[row - first_row, column], rules)
            if len(substitutes):
                for row in range(stages[stage], stages[stage + 1]):
                    _borrow(points[row], points, substitutes)
            for row in range(stages[stage], stages[stage + 1]):
                if points[row].levels_due <= step + 1:
                    _adopt_levels(points[row], levels, step + 1)
                if points[row].active:
                    _review(points[row], points, links, rules)
        if rules.allocating:
            _ship(points, links, rules, first_row, stop_row, step)
        ends_period = (step + 1) % rules.steps == 0
        for row in range(stop_row - 1, first_row - 1, -1):
            point = points[row]
            backlog = _settle(point, pipeline, trace, rules, step, ends_period) if point.active else point.held
            point.held = 0
            if rules.waiting and (backlog > 0 or point.backlog > 0):
                share_backlog(point, points, links, backlog)


@inlined
def _adopt_levels(point: Record, levels: Records, step: int) -> None:
    while point.levels_from < point.levels_to and levels[point.levels_from].step <= step:
        level = levels[point.levels_from]
        point.reorder_point, point.order_quantity = level.reorder_point, level.order_quantity
        point.centre, point.spread, point.cycle = level.centre, level.spread, level.cycle
        point.exposure, point.exposure_sd = level.exposure, level.exposure_sd
        point.dust = 1e-9 * (1 + level.order_quantity + (level.centre if point.fed else abs(level.reorder_point)))
        point.levels_from += 1
        if not point.active:
            _open(point)
            point.until_review = point.cycle + (step > 0)  # a later start falls in a review that does not count
    point.levels_due = levels[point.levels_from].step if point.levels_from < point.levels_to else NEVER


@inlined
def _open(point: Record) -> None:
    """In the long run an (R, Q) position is anywhere from R to R + Q, so it starts at a random place there."""
    point.stream = keyed(point.key, -1)
    batch = uniform(point) * point.order_quantity
    usual = point.reorder_point + (np.ceil(batch) if point.order_quantity % 1 == 0 else batch)
    if point.fed or point.feeds:
        usual = 0.0 if point.feeds else np.floor(point.centre)
    point.net = point.position = point.net_before = max(usual, 0.0) if math.isnan(point.opening) else point.opening
    point.active, point.demand = 1, 0.0


@inlined
def _serve(point: Record, points: Records, links: Records, own: float, rules: Rules) -> None:
    demand = passed = point.smooth = point.own = own
    point.reserved = 0.0
    for number in range(point.links_from, point.links_to):
        customer = points[links[number].customer]
        taken = links[number].usage * (customer.smooth if point.planned else customer.passed)
        point.smooth += links[number].usage * customer.smooth
        point.reserved += links[number].usage * max(customer.waiting - links[number].owed, 0.0)
        passed += taken
        demand += 0.0 if links[number].allocated else taken
    point.demand, point.passed, point.losable = demand, passed, own if rules.waiting else demand
    point.net_before, point.borrowed, point.lost = point.net, 0.0, 0.0
    point.net -= demand
    point.position -= demand


@inlined
def _borrow(point: Record, points: Records, substitutes: Ints) -> None:
    """Meet this step's shortage from what the substitutes have left, which they then reorder themselves."""
    for number in range(point.substitutes_from, point.substitutes_to):
        lender = points[substitutes[number]]
        amount = min(-point.net, point.demand - point.borrowed, lender.net)
        if amount > point.dust and point.active and lender.active and point.exposure:
            point.net, point.position = point.net + amount, point.position + amount
            lender.net, lender.position = lender.net - amount, lender.position - amount
            point.borrowed += amount


@inlined
def _review(point: Record, points: Records, links: Records, rules: Rules) -> None:
    if rules.lost_sales and point.net < -point.dust and point.demand > 0 and point.exposure:
        point.lost = min(-point.net, point.demand) * min(max(point.losable / point.demand, 0.0), 1.0)
        point.net, point.position = point.net + point.lost, point.position + point.lost
    point.echelon = point.position
    if point.feeds:
        for number in range(point.links_from, point.links_to):
            if links[number].allocated:
                point.echelon += links[number].usage * points[links[number].customer].echelon
    point.order, point.cycles_begun = 0.0, 0.0
    point.until_review -= 1
    if not point.until_review:
        point.until_review, gap = point.cycle, point.reorder_point - point.echelon
        if not point.order_quantity:
            returns = rules.send_back and (point.fed or point.feeds)
            point.order, point.cycles_begun = gap if returns else max(gap, 0.0), 1.0
        elif gap >= -point.dust:
            batches = np.floor((gap + point.dust) / point.order_quantity) + 1
            point.order, point.cycles_begun = batches * point.order_quantity, 1.0
    if rules.waiting:
        point.passed = point.order


@inlined
def _ship(points: Records, links: Records, rules: Rules, first_row: int, stop_row: int, step: int) -> None:
    """Every supplier allocates before any ships, since an assembly takes only what its scarcest part allows."""
    for row in range(first_row, stop_row):
        point = points[row]
        if point.feeds and point.active and not allocate(point, points, links, rules.send_back):
            point.unbalanced += step >= point.measured_from
    for row in range(first_row, stop_row):
        point = points[row]
        for number in range(point.links_from, point.links_to):
            if links[number].allocated:
                shipped = links[number].usage * points[links[number].customer].order
                point.net, point.position = point.net - shipped, point.position - shipped


@inlined
def _settle(point: Record, pipeline: Floats, trace: Floats, rules: Rules, step: int, ends_period: bool) -> float:
    """Send off the order, take stock of the step, and receive what is due. Gives the backlog before that."""
    point.position += point.order
    released, cycles = _release(point) if rules.waiting else (point.order, point.cycles_begun)
    if not point.exposure:  # supply without a lead time comes in before anyone has to wait
        point.net, point.received = point.net + released, released
    elif released or cycles:
        slot = point.pipeline_from + ((step + _delay(point, rules, step)) & point.pipeline_mask)
        pipeline[slot, 0] += released
        pipeline[slot, 1] += cycles
    backlog: float = -point.net if point.net < -point.dust else 0.0
    short = point.lost + min(backlog, point.demand - point.lost)
    if point.demand < 0:  # a return makes good an earlier shortage
        short = max(point.demand, min(point.net_before, 0.0))
    due = point.pipeline_from + (step & point.pipeline_mask)
    received, ended = pipeline[due, 0], pipeline[due, 1] if point.exposure else cycles
    pipeline[due, 0] = pipeline[due, 1] = 0
    if point.lost or (backlog and (received or ended)):
        point.ran_short = 1
    own, late = point.own, short * min(point.own / point.demand, 1.0) if point.own > 0 < point.demand else 0.0
    if point.service_steps and not rules.lost_sales:
        own, late = _falling_due(point, pipeline, step, backlog)
    if step >= point.measured_from:
        _tally(point, rules, short, ended, ends_period)
        point.own_demanded, point.own_late = point.own_demanded + own, point.own_late + late
    if point.trace >= 0 and 0 <= step - rules.traced_from < trace.shape[1]:
        _note(point, trace[point.trace, step - rules.traced_from], short, backlog)
    point.net, point.received = point.net + received, received
    point.ran_short = 0 if ended else point.ran_short
    return backlog


@inlined
def _falling_due(point: Record, pipeline: Floats, step: int, backlog: float) -> tuple[float, float]:
    """The own demand whose service time ends with this step, and how much of it is still owed."""
    now = point.pipeline_from + (step & point.pipeline_mask)
    then = point.pipeline_from + ((step - point.service_steps) & point.pipeline_mask)
    claims, own = pipeline[then, 2], pipeline[then, 3]
    pipeline[now, 2], pipeline[now, 3] = point.demand, point.own
    point.not_yet_due += point.demand - claims
    return own, min(max(backlog - point.not_yet_due, 0.0), claims) * min(own / claims, 1.0) if claims > 0 else 0.0


@inlined
def _release(point: Record) -> tuple[float, float]:
    """The part of the open orders whose components are there, and the number of cycles that its arrival ends."""
    point.waiting += point.order
    point.open_cycles += point.cycles_begun
    released = point.waiting - point.held if point.waiting - point.held > point.dust else 0.0
    point.waiting -= released
    unfinished = np.ceil((point.waiting - point.dust) / point.order_quantity) if point.order_quantity else 0.0
    cycles = max(point.open_cycles - max(unfinished, 0.0), 0.0)
    point.open_cycles -= cycles
    return released, cycles


@inlined
def _delay(point: Record, rules: Rules, step: int) -> int:
    """The steps that an order placed now is on its way. It depends on the step alone, so policies share their luck."""
    exposure = point.exposure
    if point.exposure_sd or exposure != np.floor(exposure):
        point.stream, variance = keyed(point.key, step), point.exposure_sd**2 - ROUNDING_VARIANCE
        if variance > 0 and rules.normal_lead_times:
            exposure += math.sqrt(variance) * normal(point)
        elif variance > 0:
            exposure = gamma(point, exposure**2 / variance, normal(point)) * variance / exposure
        exposure += uniform(point)
    return int(min(max(exposure - point.cycle, 0), point.pipeline_mask))


@inlined
def _tally(point: Record, rules: Rules, short: float, cycles: float, ends_period: bool) -> None:
    point.steps += 1
    point.cycles += cycles
    point.stockouts += cycles * point.ran_short
    point.demanded += point.demand
    point.short += short
    point.stock += rules.opening_weight * max(point.net_before, 0.0) + (1 - rules.opening_weight) * max(point.net, 0.0)
    point.stock += point.reserved
    point.orders += point.order > point.dust
    point.ordered += point.order
    point.waited += point.waiting
    point.substituted += point.borrowed
    point.period_demand += point.demand
    if ends_period:
        point.squares, point.period_demand = point.squares + point.period_demand**2, 0.0


@inlined
def _note(point: Record, line: Floats, short: float, backlog: float) -> None:
    line[0], line[1], line[2], line[3] = point.received, point.demand, short, point.order
    line[4], line[5], line[6], line[7] = max(point.net, 0.0), backlog, point.echelon + point.order, point.reorder_point
