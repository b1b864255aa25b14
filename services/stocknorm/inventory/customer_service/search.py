"""From a network to its levels: descend on fresh paths, set the sold items' levels on many, and check on others."""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.sparse.csgraph import connected_components

from stocknorm.errors import LimitError
from stocknorm.inventory.arrays import Floats, Ints, known_or, ratio
from stocknorm.inventory.customer_service.draws import STRATA, Draws
from stocknorm.inventory.customer_service.passes import add_shortages, backward, forward, measure
from stocknorm.inventory.customer_service.stages import MEASURES, Path, Stages
from stocknorm.inventory.graph import Graph, mask, matrix
from stocknorm.inventory.progress import Progress, stage

SHORTEST_PATH, LONGEST_PATH = 2048, 16_384
STAGES_AT_ONCE, MOST_CELLS = 256, 50_000 * SHORTEST_PATH
STEPS, AVERAGED = 160, 64
FIRST_STEP, LAST_STEP = 0.12, 0.02
"""In deviations of a stage's lead time demand."""
START = 1.0
"""The level to start from, in the same deviations above the mean."""
LARGEST_GRADIENT = 20
FLAT_GRADIENT = 0.02
"""Of a stage's holding cost: a level that saves less than this is left where it is."""
HIGHEST_PENALTY = 50
SMALL_NETWORK, SMALL_NETWORK_EFFORT = 32, 4
SIZING_DAYS, CHECKING_DAYS = STRATA, STRATA // 2
GRID = np.array([-4, -3, -2.25, -1.5, -1, -0.6, -0.3, 0, 0.3, 0.6, 1, 1.5, 2.25, 3, 4, 6, 9, 14])
SCOUTING, DESCENDING, CHECKING, SIZING = range(4)


class Found(NamedTuple):
    """An entry for each stage. The figures come from draws that the search has not seen."""

    level: Floats
    stock: Floats
    wait_days: Floats
    """How long an order waits for its parts, on average."""
    delay_days: Floats
    """How long a claim on it waits, on average."""
    service_level: Floats
    fill_rate: Floats
    customer_fill_rate: Floats
    lead_time_variance: Floats
    """Of the claims on it over its lead time, lots included."""
    even_stock: Floats
    flat_stock: Floats
    """The stock at exactly the targets, under the levels found and with one service level at all other stages."""


def cheapest_levels(stages: Stages, flat_service: float, progress: Progress) -> Found:
    """Each connected network gets the same levels whatever others there are."""
    found, done, blocks = np.zeros((len(Found._fields), len(stages.key))), 0, _blocks(stages)
    work = sum(len(rows) * days for rows, days, *_ in blocks)
    for rows, days, warm_up, effort in blocks:
        share = stage(progress, done / work, (done := done + len(rows) * days) / work)
        found[:, rows] = _Search(stages.only(rows), days, warm_up, effort).run(flat_service, share)
    return Found(*found)


def _graph(stages: Stages) -> Graph:
    return Graph(matrix(stages.usage, stages.part, stages.customer, (len(stages.key),) * 2))


def _blocks(stages: Stages) -> list[tuple[Ints, int, int, int]]:
    """Whole networks that are run together: their stages, the days of a path, those before it, and the effort."""
    graph = _graph(stages)
    count, network = connected_components(graph.uses, directed=False)
    reach = stages.lead_time + 2 * stages.lead_time_sd + stages.review + stages.service_days
    for rows, uses in graph.levels:
        reach[rows] += np.maximum.reduceat(reach[uses.indices], uses.indptr[:-1])
    longest, sizes = np.zeros(count), np.bincount(network)
    np.maximum.at(longest, network, reach)
    warm_up = np.minimum(2 ** np.ceil(np.log2(np.maximum(longest, 128))), LONGEST_PATH // 2).astype(int)
    effort = np.where((sizes > 1) & (sizes <= SMALL_NETWORK), SMALL_NETWORK_EFFORT, sizes > 1)
    blocks = []
    resold = np.bincount(network, (stages.target > 0) & mask(stages.part, len(network)), count) > 0
    for before, times, twice in np.unique(np.c_[warm_up, effort, resold], axis=0).tolist():
        alike = (warm_up == before) & (effort == times) & (resold == twice)
        number = np.where(alike, (np.cumsum(sizes * alike) - sizes) // STAGES_AT_ONCE, -1)[network]
        days = int(np.clip(4 * before, SHORTEST_PATH, LONGEST_PATH))
        if (largest := sizes[alike].max()) * days > MOST_CELLS:
            raise LimitError(
                f"{largest:,} stock points are linked, and with their lead times the target customer_fill_rate takes "
                f"{MOST_CELLS // days:,} at most. Split the plant, or choose another target."
            )
        order = np.flatnonzero(number >= 0)[np.argsort(number[number >= 0], kind="stable")]
        blocks += [(rows, days, before, times) for rows in np.split(order, np.flatnonzero(np.diff(number[order])) + 1)]
    return blocks


class _Search:
    def __init__(self, stages: Stages, days: int, warm_up: int, effort: int) -> None:
        stages = stages._replace(service_days=np.minimum(stages.service_days, days // 2))
        self.stages, self.days, self.effort, self.size = stages, days, effort, len(stages.key)
        self.draws, self.sold = Draws(stages, days, warm_up), stages.target > 0
        self.supplies = mask(stages.part, self.size)
        self.rate = _graph(stages).explode(stages.mean)
        self.own_share = ratio(stages.mean, self.rate)

    def run(self, flat_service: float, progress: Progress) -> Found:
        stages = self.stages
        scouted = self._measured(np.full(self.size, 1e30), SCOUTING, 4 * self.days, stage(progress, 0, 0.02))
        mean, sd = scouted["lead_time_demand"], _deviation(scouted, "lead_time_demand", "lead_time_squares")
        scale = np.sqrt(np.maximum(sd**2, stages.variance) + stages.lot**2 / 48 + (0.02 * self.rate) ** 2) + 1e-12
        free, needed, width = self._descend(mean, scale, stage(progress, 0.02, 0.7))
        free = np.where(stages.whole, free.round(), free)
        levels = self._sized(free, needed, width, stage(progress, 0.7, 0.9))

        seen = self._measured(levels, CHECKING, CHECKING_DAYS * max(self.effort, 1), stage(progress, 0.9, 0.95))
        flat = special.gammaincinv(np.maximum(ratio(mean**2, sd**2, 1e9), 1e-9), flat_service) * ratio(sd**2, mean)
        flat = np.clip(np.where(sd > 0, flat, mean), stages.lowest, stages.highest) * ~self.sold
        even, flat = (
            self._measured(one, CHECKING, 8 * self.days, stage(progress, *span), solving=True)["stock"]
            for one, span in ((free, (0.95, 0.975)), (flat, (0.975, 1)))
        )
        return Found(
            levels,
            np.maximum(seen["stock"], 0),
            ratio(seen["unstarted"], self.rate),
            ratio(seen["backlog"], self.rate),
            1 - ratio(seen["stockouts"], seen["cycles"]),
            1 - ratio(seen["short"], seen["demand"]),
            np.where(self.sold, 1 - ratio(seen["own_short"], seen["own_demand"]), np.nan),
            _deviation(seen, "lead_time_demand", "lead_time_squares") ** 2,
            *np.maximum([even, flat], 0),
        )

    def _measured(
        self, levels: Floats, series: int, days: int, progress: Progress, solving: bool = False
    ) -> dict[str, Floats]:
        sums, paths = np.zeros((self.size, len(MEASURES))), max(days // self.days, 2)
        for number in range(paths):
            path, used = self.draws.path(series, number), levels.copy()
            forward(self.stages, path, self.supplies, used, np.zeros(self.size), solving)
            measure(self.stages, path, self.own_share, used, sums)
            progress((number + 1) / paths)
        return dict(zip(MEASURES, sums.T / paths, strict=True))

    def _descend(self, mean: Floats, scale: Floats, progress: Progress) -> tuple[Floats, Floats, Floats]:
        """Adam (Kingma and Ba 2015) with shrinking steps, averaged over the last (Polyak and Juditsky 1992).

        Gives the free levels, which for a sold item are extras, and the mean and spread of the levels needed.
        A sold item that may not hold enough has a price on the excess, which rises while there is any.
        """
        stages, cost, steps = self.stages, self.stages.holding_cost, STEPS if self.effort else 8
        lowest, highest = stages.lowest * ~self.sold, np.where(self.supplies & (self.rate > 0), stages.highest, 0)
        highest = np.maximum(highest, lowest)
        free = np.clip((mean + START * scale) * ~self.sold, lowest, highest)
        momentum, square = np.zeros((2, self.size))
        price = 1.0 * (stages.highest == 0)
        needed, kept = np.zeros(self.size), []
        for step, size in enumerate(np.geomspace(FIRST_STEP, LAST_STEP, steps), 1):
            path, levels = self.draws.path(DESCENDING, step), free.copy()
            forward(stages, path, self.supplies, levels, needed, True)
            kept.append((free, needed.copy()))
            excess = self._excess(path)
            price = np.clip(price + size * (0.1 + price) * excess, 0, HIGHEST_PENALTY)
            penalty = cost * np.maximum(price + (0.1 + price) * excess / 2, 0)
            gradient = backward(stages, path, self.supplies, self.own_share, levels, needed, penalty) / cost
            # A part's benefit comes in rare large gradients. Scaled by their own size, they would let levels sink.
            usual = np.sqrt(square if step > 1 else gradient**2) + FLAT_GRADIENT
            square += (gradient**2 - square) * min(2 / step, 1)
            momentum += (np.clip(gradient / usual, -LARGEST_GRADIENT, LARGEST_GRADIENT) - momentum) / 2
            free = np.clip(free - size * scale * momentum, lowest, highest)
            progress(step / steps)
        frees, needs = np.array(kept[-AVERAGED:]).transpose(1, 0, 2)
        return frees.mean(axis=0), needs.mean(axis=0), needs.std(axis=0) / 2 + 0.2 * scale

    def _excess(self, path: Path) -> Floats:
        """By what share each sold item would pass its allowed shortage at its highest level; -1 without one."""
        stages, shortages = self.stages, np.zeros((self.size, 2))
        if (self.sold & np.isfinite(stages.highest)).any():
            add_shortages(stages, path, np.minimum(stages.highest, 1e30)[:, None], shortages)
        return np.minimum(ratio(shortages[:, 0], shortages[:, 1] * known_or(1 - stages.target, 1)) - 1, 4)

    def _levels(self, free: Floats, needed: Floats) -> Floats:
        stages = self.stages
        return np.where(self.sold, np.minimum(np.maximum(needed, stages.lowest) + free, stages.highest), free)

    def _sized(self, free: Floats, needed: Floats, width: Floats, progress: Progress) -> Floats:
        """The levels, with each sold item's set on many paths at once. One that also supplies moves others."""
        stages, paths = self.stages, SIZING_DAYS // self.days

        rounds = 2 if (self.sold & self.supplies).any() else 1
        for turn in range(rounds):
            grid, used = needed[:, None] + width[:, None] * GRID, self._levels(free, needed)
            shortages = np.zeros((self.size, len(GRID) + 1))
            for number in range(paths * max(self.effort, 1)):
                path = self.draws.path(SIZING + number // paths, number % paths)
                forward(stages, path, self.supplies, used, np.zeros(self.size), False)
                add_shortages(stages, path, grid, shortages)
                progress((turn + number / paths / max(self.effort, 1)) / rounds)
            needed = _crossing(grid, ratio(shortages[:, :-1], shortages[:, -1:]), known_or(1 - stages.target, 1))
        return self._levels(free, np.where(stages.whole, np.ceil(needed - 0.02), needed))


def _deviation(sums: dict[str, Floats], mean: str, squares: str) -> Floats:
    deviation: Floats = np.sqrt(np.maximum(sums[squares] - sums[mean] ** 2, 0))
    return deviation


def _crossing(grid: Floats, short: Floats, allowed: Floats) -> Floats:
    """Where each falling row of `short` reaches what is allowed. Its root is nearer to a line than it is itself."""
    after = np.clip((short > allowed[:, None]).sum(axis=1, keepdims=True), 1, grid.shape[1] - 1)
    (low, high), (much, little) = (np.take_along_axis(values, np.c_[after - 1, after], 1).T for values in (grid, short))
    along = ratio(np.sqrt(much) - np.sqrt(allowed), np.sqrt(much) - np.sqrt(little))
    level: Floats = low + (high - low) * np.clip(along, 0, 1)
    return level
