"""One path under given levels: forwards for the stock and the waits, and backwards for the gradient."""

import math

import numpy as np

from stocknorm.inventory.arrays import Bools, Floats
from stocknorm.inventory.compiling import kernel
from stocknorm.inventory.customer_service.stages import Days, Path, Stages
from stocknorm.inventory.simulation.streams import keyed

HALVINGS = 16
SHORTEST_SPELL = 8
"""A drawn lead time holds for about its own length, and at least so many days, as orders do not overtake."""
F = np.float32


@kernel
def forward(stages: Stages, path: Path, supplies: Bools, levels: Floats, needed: Floats, solving: bool) -> None:
    """Fill `missing` and `served_until`.

    When `solving`, the level of a stage with a target comes in as an extra on top of what the target asks on this
    path. That is written to `needed`, and the whole level to `levels`.
    """
    ready, started, lags = np.empty((3, path.asked.shape[1]), F)
    for stage in range(len(levels)):
        asked, missing = path.asked[stage], path.missing[stage]
        _start(stages, path, stage, ready, started)
        _lags(stages, path, stage, lags)
        for day in range(len(asked)):
            missing[day] = asked[day] - _at(started, max(F(day) - lags[day], F(0)))
        if solving and stages.target[stage] > 0:
            needed[stage] = _level_needed(stages, path, stage, ready, started, lags)
            levels[stage] += max(needed[stage], stages.lowest[stage])
            levels[stage] = min(levels[stage], stages.highest[stage])
        if supplies[stage]:
            _serve(asked, missing, F(levels[stage]), path.served_until[stage])


@kernel
def backward(
    stages: Stages, path: Path, supplies: Bools, own_share: Floats, levels: Floats, needed: Floats, penalty: Floats
) -> Floats:
    """The derivative of the holding cost by each level, with the targets kept. It follows a pass that was solving.

    `penalty` is the price of each unit that a stage needs beyond its highest level.
    """
    days, gradient = path.asked.shape[1], np.zeros(len(levels))
    ready, by_missing, by_unstarted, lags, late, due = np.empty((6, days), F)
    for stage in range(len(levels) - 1, -1, -1):
        gradient[stage] = _by_level(stages, path, stage, supplies[stage], own_share[stage], levels[stage], by_missing)
        if stages.parts_from[stage] == stages.parts_from[stage + 1]:
            continue
        if stages.target[stage] > 0:
            follows = stages.lowest[stage] < needed[stage] and levels[stage] < stages.highest[stage]
            price, first = follows * gradient[stage] + penalty[stage], path.warm_up + stages.service_days[stage]
            _claims(stages, path, stage, late, due, lags)
            _by_need(late, due, lags, F(needed[stage]), price, by_missing[first:])
        parts_cost = 0.0
        for link in range(stages.parts_from[stage], stages.parts_from[stage + 1]):
            parts_cost += stages.usage[link] * stages.holding_cost[stages.part[link]]
        by_unstarted[: path.warm_up] = 0
        by_unstarted[path.warm_up :] = parts_cost / (days - path.warm_up)
        _lags(stages, path, stage, lags)
        for day in range(days):
            time = max(F(day) - lags[day], F(0))
            before = min(int(time), days - 2)
            by_unstarted[before] += (before + 1 - time) * by_missing[day]
            by_unstarted[before + 1] += (time - before) * by_missing[day]
        _blame_parts(stages, path, stage, ready, by_unstarted)
    return gradient


@kernel
def measure(stages: Stages, path: Path, own_share: Floats, levels: Floats, sums: Floats) -> None:
    """Add the `MEASURES` of a forward pass to `sums`, which has a row for each stage."""
    days = path.asked.shape[1]
    ready, started, lags, late, due = np.empty((5, days), F)
    share = 1 / (days - path.warm_up - 1)
    for stage in range(len(levels)):
        asked, missing, level = path.asked[stage], path.missing[stage], levels[stage]
        _start(stages, path, stage, ready, started)
        _lags(stages, path, stage, lags)
        found, dust = np.zeros(sums.shape[1]), 4e-7 * asked[-1]
        for day in range(path.warm_up, days - 1):
            backlog, demand = max(missing[day] - level, 0.0), asked[day] - asked[day - 1]
            arriving = (asked[day + 1] - missing[day + 1]) - (asked[day] - missing[day]) if stages.lot[stage] else 1.0
            in_lead_time = float(asked[day] - _at(asked, max(F(day) - lags[day], F(0))))
            found[0] += level - missing[day] + own_share[stage] * backlog
            found[1] += path.ordered[stage, day] - started[day]
            found[2] += demand
            found[3] += min(backlog, demand)
            found[6] += max(arriving, 0.0)
            found[7] += max(arriving, 0.0) * (backlog > dust)
            found[8] += in_lead_time
            found[9] += in_lead_time**2
            found[10] += backlog
        if stages.target[stage] > 0:
            found[4] = _claims(stages, path, stage, late, due, lags)
            found[5] = _shortage(late, due, lags, F(level))
        sums[stage] += share * found
        for link in range(stages.parts_from[stage], stages.parts_from[stage + 1]):  # parts that wait for each other
            sums[stages.part[link], 0] += stages.usage[link] * share * found[1]


@kernel
def add_shortages(stages: Stages, path: Path, grid: Floats, shortages: Floats) -> None:
    """Add the own demand that would be late at each level of a stage's row of `grid`; and last, all of it."""
    late, due, weight = np.empty((3, path.asked.shape[1]), F)
    for stage in range(len(grid)):
        if stages.target[stage] > 0:
            shortages[stage, -1] += _claims(stages, path, stage, late, due, weight)
            for column in range(grid.shape[1]):
                shortages[stage, column] += _shortage(late, due, weight, F(grid[stage, column]))


@kernel
def _at(totals: Days, time: np.float32) -> np.float32:
    day = min(int(time), len(totals) - 2)
    value: np.float32 = totals[day] + (time - F(day)) * (totals[day + 1] - totals[day])
    return value


@kernel
def _ready(stages: Stages, path: Path, stage: int, ready: Days) -> None:
    """The time up to which all of a stage's parts have served its orders."""
    for day in range(len(ready)):
        ready[day] = day
    for link in range(stages.parts_from[stage], stages.parts_from[stage + 1]):
        served = path.served_until[stages.part[link]]
        for day in range(len(ready)):
            ready[day] = served[day] if served[day] < ready[day] else ready[day]


@kernel
def _start(stages: Stages, path: Path, stage: int, ready: Days, started: Days) -> None:
    ordered = path.ordered[stage]
    if stages.parts_from[stage] == stages.parts_from[stage + 1]:
        started[:] = ordered
        return
    _ready(stages, path, stage, ready)
    for day in range(len(ready)):
        started[day] = _at(ordered, ready[day])


@kernel
def _lags(stages: Stages, path: Path, stage: int, lags: Days) -> None:
    """The lead time of what arrives on each day: lognormal, from a sum of four uniforms."""
    mean, sd = stages.lead_time[stage], stages.lead_time_sd[stage]
    if not sd or not mean:
        lags[:] = mean
        return
    spread, spell = math.sqrt(math.log1p((sd / mean) ** 2)), SHORTEST_SPELL << max(int(math.log2(mean + 1)) - 3, 0)
    for first in range(0, len(lags), spell):
        bits = keyed(keyed(stages.key[stage], path.seed[0]), first)
        total = (bits & 0xFFFF) + ((bits >> 16) & 0xFFFF) + ((bits >> 32) & 0xFFFF) + ((bits >> 48) & 0xFFFF)
        lags[first : first + spell] = mean * math.exp(spread * (total / 0xFFFF - 2) * math.sqrt(3) - spread**2 / 2)


@kernel
def _serve(asked: Days, missing: Days, level: np.float32, served_until: Days) -> None:
    last = 0
    for day in range(len(asked)):
        if missing[day] <= level or not day:
            served_until[day] = last = day
            continue
        supplied = asked[day] - (missing[day] - level)
        while last > 0 and asked[last] > supplied:
            last -= 1
        while last < day and asked[last + 1] <= supplied:
            last += 1
        step = asked[min(last + 1, day)] - asked[last]
        served_until[day] = last + (max(supplied - asked[last], F(0)) / step if step > 0 else F(0))


@kernel
def _claims(stages: Stages, path: Path, stage: int, late: Days, due: Days, weight: Days) -> float:
    """For each day that counts: the level at which none of its claims is late, their size, and own demand's part."""
    asked, own, missing, total = path.asked[stage], path.own[stage], path.missing[stage], 0.0
    grace = stages.service_days[stage]
    count = len(asked) - path.warm_up - grace
    for number in range(count):
        day = path.warm_up + number
        due[number] = max(asked[day] - asked[day - 1], own[day])
        late[number] = missing[day + grace] - (asked[day + grace] - asked[day])
        weight[number] = own[day] / due[number] if own[day] > 0 else 0
        total += own[day]
    late[count:], due[count:], weight[count:] = 0, 0, 0
    return total


def _shortage_of(late: Days, due: Days, weight: Days, level: np.float32) -> float:
    total = F(0)
    for day in range(len(late)):
        backlog = late[day] - level
        backlog = backlog if backlog > 0 else F(0)
        total += weight[day] * (backlog if backlog < due[day] else due[day])
    return float(total)


_shortage = kernel(_shortage_of, fastmath=True)


@kernel
def _level_needed(stages: Stages, path: Path, stage: int, late: Days, due: Days, weight: Days) -> float:
    allowed = (1 - stages.target[stage]) * _claims(stages, path, stage, late, due, weight)
    low, high = np.inf, -np.inf
    for day in range(len(late)):
        if weight[day] > 0:
            low, high = min(low, late[day] - due[day]), max(high, late[day])
    for _ in range(HALVINGS if allowed else 0):
        middle = (low + high) / 2
        low, high = (middle, high) if _shortage(late, due, weight, F(middle)) > allowed else (low, middle)
    return float(low + high) / 2 if allowed else 0.0


@kernel
def _by_level(
    stages: Stages, path: Path, stage: int, supplies: bool, own_share: float, level: float, by_missing: Days
) -> float:
    """The derivative by the stage's level, through its own stock and its customers' waits; and by `missing`."""
    asked, missing, benefit, total = path.asked[stage], path.missing[stage], path.benefit[stage], 0.0
    cost = stages.holding_cost[stage] / (len(asked) - path.warm_up)
    for day in range(len(asked)):
        short = missing[day] > F(level)
        slope = cost * (1 - own_share * short) * (day >= path.warm_up)
        if supplies and benefit[day]:
            last = min(int(path.served_until[stage, day]), len(asked) - 2)
            slope += benefit[day] / (asked[last + 1] - asked[last]) if asked[last + 1] > asked[last] else 0.0
            benefit[day] = 0
        by_missing[day] = -slope
        total += slope
    return total


@kernel
def _by_need(late: Days, due: Days, weight: Days, needed: np.float32, price: float, by_missing: Days) -> None:
    """The level needed moves with the days that are served in part, as only their shortage changes with it."""
    total = 0.0
    for day in range(len(by_missing)):
        weight[day] *= 0 < late[day] - needed < due[day]
        total += weight[day]
    for day in range(len(by_missing) if total else 0):
        by_missing[day] += weight[day] * price / total


@kernel
def _blame_parts(stages: Stages, path: Path, stage: int, ready: Days, by_unstarted: Days) -> None:
    """Hand the cost of each day's wait to the part that is furthest behind."""
    ordered = path.ordered[stage]
    _ready(stages, path, stage, ready)
    for day in range(len(ready)):
        last = min(int(ready[day]), len(ready) - 2)
        by_unstarted[day] *= (ordered[last] - ordered[last + 1]) * (ready[day] < day)
    for link in range(stages.parts_from[stage], stages.parts_from[stage + 1]):
        served, benefit = path.served_until[stages.part[link]], path.benefit[stages.part[link]]
        for day in range(len(ready)):
            blamed = by_unstarted[day] if served[day] == ready[day] else F(0)
            benefit[day] += blamed
            by_unstarted[day] -= blamed
