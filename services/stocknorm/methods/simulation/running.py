"""Running a plan: each policy through the same demand, a block and a replication at a time."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from stocknorm.inventory.arrays import Floats, Ints
from stocknorm.inventory.progress import Progress
from stocknorm.inventory.simulation.estimates import products
from stocknorm.inventory.simulation.records import LEVEL, LINK, POINT, TALLIES, TRACED, Records, Rules, Stocks, tallies
from stocknorm.inventory.simulation.stepping import advance, begin
from stocknorm.methods.kind import Frames
from stocknorm.methods.simulation.figures import FIGURES, Prices, overall, quotients
from stocknorm.methods.simulation.parameters import EvaluationParameters

CELLS_AT_ONCE = 2**16
FEWEST_STEPS_AT_ONCE = 56
OPENING_WEIGHTS = {"throughout": 0.5, "at_start": 1.0, "at_end": 0.0}


class Stretch(NamedTuple):
    first_step: int
    own_demand: Floats
    """A row for each row of the block, and a column for each step."""
    ends_sample: int | None
    """The number of the independent sample, a replication or a part of history, that ends with it."""


Feed = Callable[[int, int], Iterator[Stretch]]
"""The demand of a block in a replication."""


def records(frame: pl.DataFrame, dtype: np.dtype[Any]) -> Records:
    """A frame as a structured array. Missing columns and cells are zero."""
    table = np.zeros(frame.height, dtype)
    for name in set(frame.columns) & set(dtype.names or ()):
        table[name] = frame[name].fill_null(0).to_numpy()
    return table


def block_edges(plan: Frames, frame: str = "rows") -> Ints:
    """Where each block starts in a frame of the plan, and where the last one ends."""
    blocks = plan["rows"]["block"].n_unique()
    return np.searchsorted(plan[frame]["block"].to_numpy(), np.arange(blocks + 1))


def periods_at_once(rows: int, steps: int) -> int:
    return max(max(CELLS_AT_ONCE // rows, FEWEST_STEPS_AT_ONCE) // steps, 1)


class _Trial:
    """One policy's stock points, and their totals over the samples so far."""

    def __init__(self, plan: Frames, parameters: EvaluationParameters, number: int, normal_lead_times: bool) -> None:
        settings, clock = plan[f"points_{number}"], plan["clock"].row(0, named=True)
        self.planned = records(settings.drop("reorder_point", "order_quantity"), POINT)
        self.stocks = Stocks(
            self.planned.copy(),
            records(plan[f"links_{number}"], LINK),
            records(plan[f"levels_{number}"], LEVEL),
            plan["substitutes"]["row"].to_numpy().copy(),
            np.zeros((int((self.planned["pipeline_mask"] + 1).sum()), 4)),
            np.full((int(self.planned["trace"].max()) + 1, plan["dates"].height, len(TRACED)), np.nan),
        )
        allocating = bool(self.planned["feeds"].any())
        self.rules = Rules(
            lost_sales=parameters.shortages == "lost_sales",
            waiting=bool(parameters.wait_for_components) and not allocating,
            allocating=allocating,
            send_back=parameters.send_back,
            normal_lead_times=normal_lead_times,
            opening_weight=OPENING_WEIGHTS[parameters.stock_measured],
            steps=clock["per_period"],
            traced_from=clock["traced_from"],
        )
        self.totals = np.zeros((settings.height, len(TALLIES)))
        self.products = np.zeros((settings.height, len(FIGURES), 3))

    def begin(self, rows: slice, replication: int) -> None:
        self.stocks.points[rows].view(np.int64)[:] = self.planned[rows].view(np.int64)
        if replication:
            self.stocks.points["trace"][rows] = -1
        begin(self.stocks, rows.start, rows.stop, replication)

    def end_sample(self, rows: slice, prices: Prices, scopes: Floats) -> Floats:
        """Move the tallies to the totals, and give the sample's overall figures."""
        counted = tallies(self.stocks.points[rows])
        top, bottom = quotients(counted, prices)
        self.totals[rows] += counted
        self.products[rows] += products(top, bottom)
        counted[:] = 0
        return overall(top, bottom, prices, scopes)

    def frames(self, number: int) -> dict[str, pl.DataFrame]:
        rows = np.flatnonzero(self.totals[:, 0])
        sums = {
            "row": rows,
            "tallies": self.totals[rows],
            "products": self.products.reshape(len(self.totals), -1)[rows],
        }
        slot, step = np.nonzero(~np.isnan(self.stocks.trace[:, :, 0]))
        trace = {"row": np.flatnonzero(self.planned["trace"] >= 0)[slot], "step": step}
        trace |= zip(TRACED, self.stocks.trace[slot, step].T, strict=True)
        return {f"totals_{number}": pl.DataFrame(sums), f"trace_{number}": pl.DataFrame(trace)}


def run_tasks(
    plan: Frames,
    parameters: EvaluationParameters,
    tasks: Sequence[tuple[int, int]],
    feed: Feed,
    normal_lead_times: bool,
    progress: Progress,
) -> Frames:
    """Run pairs of a block and a replication. `samples` has sums by `[policy, policy it is set against, figure, 2]`."""
    count, edges, steps = len(parameters.policies), block_edges(plan).tolist(), plan["clock"]["steps"].item()
    trials = [_Trial(plan, parameters, number, normal_lead_times) for number in range(count)]
    reported = np.array([plan[f"points_{number}"]["reported"].to_numpy() for number in range(count)], float)
    prices, height, samples = Prices.of(plan), plan["rows"]["height"].to_numpy(), dict[int, Floats]()
    for done, (block, replication) in enumerate(tasks):
        rows = slice(edges[block], edges[block + 1])
        whole = np.array([rows.start, rows.stop])
        by_height = np.insert(whole, 1, rows.start + 1 + np.flatnonzero(np.diff(height[rows])))
        for trial in trials:
            trial.begin(rows, replication)
        for first_step, demand, sample in feed(block, replication):
            progress((done + first_step / steps) / len(tasks))
            for trial in trials:
                advance(trial.stocks, trial.rules, by_height if trial.rules.waiting else whole, first_step, demand)
            if sample is not None:
                scopes, here = reported[:, None, rows] * reported[:, rows], prices.of_rows(rows)
                sums = [trial.end_sample(rows, here, scope) for trial, scope in zip(trials, scopes, strict=True)]
                samples[sample] = samples.get(sample, 0) + np.ravel(sums)
    frames = {"samples": pl.DataFrame({"sample": list(samples), "sums": np.array(list(samples.values()))})}
    return frames | {name: frame for n, trial in enumerate(trials) for name, frame in trial.frames(n).items()}
