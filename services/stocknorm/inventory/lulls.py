"""Stretches of time in which many items stand still together.

One item that stops is news about the item; all that stop together are news about the data. Every function takes
`cells[item, step]`, an item's activity in a step of time: 1 for a usual order or more, and 0 for none.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from stocknorm.inventory.arrays import Bools, Floats, Ints, ratio

NOTHING, NEXT_TO_NOTHING = 0.05, 0.2
"""Shares of the usual activity. Between the two, a lull may as well be a low season or a decline."""
QUIET = (1 - NOTHING) / -np.log(NOTHING)
"""The share of the usual count, about a third, at which a Poisson count speaks equally for both states."""
FALSE_ALARMS = 0.01
"""The chance that a history of independent items shows a lull by luck."""
RARE = 0.125
"""The most of its time that a plant may spend quiet, if a single quiet step is still to mean something."""
LONGEST_SHUTDOWN_YEARS = 6.5 / 52
UNFINISHED_UNDER, UNFINISHED_DEVIATIONS = 0.7, 3.5
PILED_OVER, PILED_ITEMS = 1.5, 3


class Lull(NamedTuple):
    start: int
    stop: int
    level: float
    """Its activity, as a share of that around it."""


def activity(quantity: sparse.csr_array, most: float = 1) -> sparse.csr_array:
    """Each positive quantity over its item's geometric mean, capped so that no single order speaks for a plant."""
    cells = quantity.copy()
    cells.data[cells.data < 1e-100] = 0
    cells.eliminate_zeros()
    count = np.diff(cells.indptr)
    logs = np.log(cells.data)
    usual = ratio(np.bincount(np.repeat(np.arange(len(count)), count), logs, len(count)), count)
    cells.data = np.exp(np.minimum(logs - np.repeat(usual, count), np.log(most)))
    return cells


def standstills(cells: sparse.csr_array, per_year: float, histories: int = 1) -> list[Lull]:
    """The sudden lulls that neither chance, a season nor the plant's own habits explain.

    `histories` is the number of plants being searched, which share the chance of a false alarm.
    """
    total, bar = cells.sum(axis=0), np.log(max(cells.shape[1], 1) * histories / FALSE_ALARMS)
    usual = np.maximum(*_means_around(total, round(per_year / 2)))
    runs = _quiet_runs(_gain(total, usual), bar / _regularity(cells)) if cells.nnz else []
    quiet, counted, found = total <= QUIET * usual, np.ones(len(total), bool), []
    for start, stop in sorted(runs, key=lambda run: run[0] - run[1]):
        if not start or _is_habit(quiet, counted, start, stop):
            continue
        level = _level(total, start, stop, per_year)
        long = stop - start > LONGEST_SHUTDOWN_YEARS * per_year
        again = [end - begin for begin, end in runs if _a_year_apart(begin, start, per_year)]
        season = (long or stop == len(total)) and max(again, default=0) > LONGEST_SHUTDOWN_YEARS * per_year
        alone = not again and sum(abs(begin - start) < per_year for begin, _ in runs) <= 2
        plain = level <= NOTHING or (level <= NEXT_TO_NOTHING and not long and alone)
        if plain and not season and _is_beyond_chance(cells, start, stop, per_year, bar):
            found.append(Lull(start, stop, level))
            counted[start:stop] = False
    return sorted(found)


def end_of_activity(cells: sparse.csr_array, per_year: float) -> int:
    """The step from which only stragglers follow, such as open orders; else the number of steps."""
    total, steps = cells.sum(axis=0), int(cells.shape[1])
    end, near = int(np.searchsorted(np.cumsum(total), (1 - NOTHING) * total.sum())) + 1, _near(per_year)
    usual = total[max(end - 3 * near, 0) : end].mean()
    for _ in range(3):  # the end gives the usual level, which gives a better end
        gains = np.cumsum(_gain(total, usual)[::-1])[::-1]
        if gains.max() <= 0 or not (end := int(gains.argmax())):
            return steps
        usual = total[max(end - near, 0) : end].mean()
    level, year = _level(total, end, steps, per_year), round(per_year)
    resumed = total[end:].max() - 1 >= max(usual / 2, 2)
    if resumed or level > (NEXT_TO_NOTHING if steps - end <= per_year / 2 else NOTHING):
        return steps
    last_year = total[end - year : min(steps - year, end)] if end >= year else total[:0]
    if level > NOTHING and len(last_year) and last_year.mean() <= QUIET * usual:
        return steps
    quiet = total <= QUIET * np.maximum(*_means_around(total[:end], round(per_year / 2), steps))
    if _is_habit(quiet, np.ones(steps, bool), end, steps):
        return steps
    kept = end
    for stop in (end + 1 + np.flatnonzero(total[end:])).tolist():  # a slow last day or two are no stragglers
        if _is_beyond_chance(cells, end, stop, per_year, -np.log(FALSE_ALARMS), both_sides=False):
            return kept
        kept = stop
    return steps


def start_of_activity(cells: sparse.csr_array, per_year: float) -> int:
    """The step before which lie only stragglers. A small beginning is none: most of their steps must be empty."""
    backwards = sparse.csr_array((cells.data, cells.shape[1] - 1 - cells.indices, cells.indptr), cells.shape)
    start = int(cells.shape[1]) - end_of_activity(backwards, per_year)
    before = cells.sum(axis=0)[:start]
    return start if np.count_nonzero(before) - 1 <= QUIET * start else 0


def finished_share(quantity: sparse.csr_array, per_year: float) -> float:
    """How much of its usual activity the last step has, if it falls plainly short across items; else 1.

    The fall must be sudden, far beyond the plant's usual changes, and not seen a year before.
    """
    recent = activity(sparse.csr_array(quantity[:, -3 * _near(per_year) :]), most=2)
    total, year = recent.sum(axis=0), round(per_year)
    if len(total) < 4 or not total[-2]:
        return 1.0
    expected = min(total[-2], total[-4:-1].mean())
    if total[-1] >= UNFINISHED_UNDER * expected:
        return 1.0
    whole = activity(quantity, most=3).sum(axis=0)
    if len(whole) > year + 1:
        expected *= min(float(ratio(whole[-1 - year], whole[-2 - year], 1)), 1)
    share = float(ratio(total[-1], expected, 1))
    changes = np.diff(np.log(np.maximum(whole[:-1], NOTHING * expected + 1e-9)))[-2 * year :]
    bar = -UNFINISHED_DEVIATIONS * 1.4826 * np.median(np.abs(changes))  # a normal's deviation, from its median size
    falling = changes[-1] < min(bar, np.log(UNFINISHED_UNDER) / 2) and total[-2] < total[-4:-2].min()
    drops = np.sort(recent[:, -4:-1].mean(axis=1) - recent[:, [-1]].toarray()[:, 0])
    shared = drops[:-1].sum() > max(drops[-1] / 2, 0)
    return share if share < min(UNFINISHED_UNDER, np.exp(bar)) and shared and not falling else 1.0


def piled_up(quantity: sparse.csr_array, suspects: Bools) -> Ints:
    """The suspect steps in which three items or more, and most of the regular ones, far pass all their other steps."""
    inside, count = quantity[:, suspects], np.diff(quantity.indptr)
    regular = count > quantity.shape[1] / 4
    if not inside.nnz or suspects.all() or regular.sum() < PILED_ITEMS:
        return np.zeros(0, np.int64)
    highest = quantity[:, ~suspects].max(axis=1).toarray()
    over = (inside[regular].toarray() > PILED_OVER * highest[regular, None]).sum(axis=0)
    found: Ints = np.flatnonzero(suspects)[(over >= PILED_ITEMS) & (over > regular.sum() / 2)]
    return found


def _gain(total: Floats, usual: Floats | float) -> Floats:
    """The log-likelihood ratio of standing still against working as usual, for Poisson counts (Page 1954)."""
    gain: Floats = (1 - NOTHING) * usual + np.log(NOTHING) * total
    return gain


def _quiet_runs(gain: Floats, penalty: float) -> list[tuple[int, int]]:
    """The runs of steps with the highest sum of gains, less a penalty for each: a two-state path (Viterbi 1967)."""
    sums = np.cumsum(np.r_[0, gain])
    if (sums - np.minimum.accumulate(sums)).max() < penalty:
        return []
    lead, leads = -penalty, []
    for step in gain.tolist():
        leads.append(lead := step + min(max(lead, -penalty), 0))
    still = [False]
    for lead in reversed(leads):
        still.append(lead >= (-penalty if still[-1] else 0))
    return [(start, stop) for start, stop in np.flatnonzero(np.diff([False, *still[::-1]])).reshape(-1, 2).tolist()]


def _means_around(total: Floats, width: int, steps: int | None = None) -> tuple[Floats, Floats]:
    """For each step, the mean of up to `width` steps before it, and of as many after it."""
    sums, here = np.r_[0, np.cumsum(total)], np.arange(steps or len(total))
    edges = np.clip([here - width, here, here + 1, here + 1 + width], 0, len(total))
    before, _, after = ratio(np.diff(sums[edges], axis=0), np.diff(edges, axis=0))
    return before, after


def _near(per_year: float) -> int:
    """The steps that count as next to a lull: four weeks, or three months."""
    return max(round(per_year / 13), 3)


def _level(total: Floats, start: int, stop: int, per_year: float) -> float:
    """The activity in a run, but for one order, over that just before or just after it, whichever is lower."""
    sides = (total[max(start - _near(per_year), 0) : start], total[stop : stop + _near(per_year)])
    around = min(side.mean() for side in sides if len(side))
    inside = max(total[start:stop].sum() - 1, 0)
    return float(ratio(inside, around * (stop - start), 1)) if inside else 0.0


def _a_year_apart(one: int, other: int, per_year: float) -> bool:
    return abs(abs(one - other) - per_year) <= max(per_year / 13, 1)


def _is_habit(quiet: Bools, counted: Bools, start: int, stop: int) -> bool:
    """Whether the plant is so often quiet that this run is no surprise, as where orders come in bunches."""
    others = np.r_[quiet[:start][counted[:start]], quiet[stop:][counted[stop:]]]
    share = float(others.mean())
    return share > RARE and len(quiet) * share ** int(quiet[start:stop].sum()) > FALSE_ALARMS


def _regularity(cells: sparse.csr_array) -> float:
    """How much more an empty step says than it would of Poisson counts, as items that sell every step never miss."""
    count = np.diff(cells.indptr)
    return float(ratio(_surprise(count, cells.shape[1]).sum() * cells.shape[1], cells.sum(), 1))


def _surprise(count: np.ndarray, steps: int) -> Floats:
    """Minus the log of the chance of an empty step, for items that were active in `count` of `steps`."""
    surprise: Floats = -np.log1p(-count / (steps + 1))
    return surprise


def _is_beyond_chance(
    cells: sparse.csr_array, start: int, stop: int, per_year: float, bar: float, both_sides: bool = True
) -> bool:
    """Whether the items' silence passes `bar`, in log-odds, and is still unlikely without the busiest of them."""
    width = round(per_year)
    around = sparse.hstack([cells[:, max(start - width, 0) : start], cells[:, stop : stop + width * both_sides]], "csr")
    surprise = _surprise(np.diff(around.indptr), around.shape[1])
    expected, seen = around.sum() / around.shape[1] * (stop - start), cells[:, start:stop].sum()
    if seen >= expected:
        return False
    missing, choices = (1 - seen / expected) * (stop - start), -xlogy(seen, seen / expected)
    return bool(
        surprise.sum() * missing - choices >= bar
        and (surprise.sum() - surprise.max()) * missing >= -np.log(FALSE_ALARMS) + choices / 2
        and surprise.sum() - surprise.max() >= NEXT_TO_NOTHING * surprise.sum()
    )
