"""Score the default reorder points against the textbook's on demand that neither has seen.

    python benchmarks/calibration.py [FOLDER] [--families ITEMS]

FOLDER holds wide CSV files: a row an item, its code first, then a column a period, headed by its first day.
`--families` scores synthetic demand too: ITEMS items of each kind together, and again in datasets of
49. `covered` is the share of lead times whose demand a reorder point met. `loss` is the quantile loss,
each item's over its own deviation, as a share of the textbook normal formula's.
"""

import argparse
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from demand_families import FAMILIES, STEPS
from scipy.special import ndtri

from stocknorm.inventory.arrays import Floats, round_up
from stocknorm.inventory.forecasting.histories import Block
from stocknorm.inventory.forecasting.prediction import learn_from, predict
from stocknorm.inventory.forecasting.quantiles import LEVELS
from stocknorm.inventory.series import launch

PROMISES = np.array([[0.9], [0.95], [0.99]])
LEAD_TIMES = {"day": (2, 7, 21), "week": (1, 2, 8), "month": (1, 2, 6)}
FAMILY_LEAD_TIMES = (1.5, 6.0)
DATES = 4
SMALL_DATASET = 49


class Trial(NamedTuple):
    """The history before one date, a row an item, and the demand over the lead time after it."""

    past: Floats
    actual: Floats


def trials(steps: Floats, lead_time: float, steps_a_period: int = 1) -> Iterator[Trial]:
    """At dates spread over the last 30% of the history, the items that had varying demand in at least two periods."""
    series = steps.reshape(len(steps), -1, steps_a_period).sum(axis=2)
    for cut in np.linspace(round(0.7 * series.shape[1]), series.shape[1] - np.ceil(lead_time), DATES).astype(int):
        usable = ((series[:, :cut] > 0).sum(axis=1) >= 2) & (series[:, :cut].std(axis=1) > 0)
        following = steps[usable, cut * steps_a_period :][:, : round(lead_time * steps_a_period)]
        yield Trial(series[usable, :cut], following.sum(axis=1))


def reorder_points(past: Floats, lead_time: float, period: str) -> Floats:
    """What a run gives for items without order quantities, a row for each promise."""
    count, launched = len(past), launch(past, np.ones_like(past))
    weight = (np.arange(past.shape[1]) >= launched[:, None]).astype(float)
    block = Block(past, weight, np.full(count, float(lead_time)), np.zeros(count), np.ones(count, bool))
    return predict([block], count, period, learn_from(block, period)).quantiles[:, np.isin(LEVELS, PROMISES)].T


def score(dates: Iterator[Trial], lead_time: float, period: str, together: int | None = None) -> str:
    """Table cells: our coverage, the textbook's, our relative loss, and its geometric mean over the promises."""
    covered, losses = [], []
    for past, actual in dates:
        spread, step = past.std(axis=1, ddof=1) * lead_time**0.5, together or len(past)
        ours = [reorder_points(past[first : first + step], lead_time, period) for first in range(0, len(past), step)]
        textbook = past.mean(axis=1) * lead_time + ndtri(PROMISES) * spread
        short = actual - round_up(np.array([np.hstack(ours), textbook]), (past == past.round()).all(axis=1))
        covered.append((short <= 0).mean(axis=2))
        losses.append((np.maximum(PROMISES * short, (PROMISES - 1) * short) / spread).mean(axis=2))
    loss = np.divide(*np.mean(losses, axis=0))
    cells = [" / ".join(f"{share:.1%}"[:-1] for share in shares) for shares in np.mean(covered, axis=0)]
    return " | ".join([*cells, " / ".join(f"{ratio:.2f}" for ratio in loss), f"{np.exp(np.log(loss).mean()):.3f}"])


def heading(first: str) -> None:
    print(
        f"\n| {first} | items | lead time | covered, % | textbook covered, % | loss | mean loss |\n" + "|---" * 7 + "|"
    )


def score_folder(folder: Path) -> None:
    heading("set")
    for file in sorted(folder.glob("*.csv")):
        frame = pl.read_csv(file, infer_schema=False)
        first, second = map(date.fromisoformat, frame.columns[1:3])
        period = {1: "day", 7: "week"}.get((second - first).days, "month")
        series = frame[:, 1:].cast(pl.Float64).to_numpy(order="c")
        for lead_time in LEAD_TIMES[period]:
            cells = score(trials(series, lead_time), lead_time, period)
            print(
                f"| {file.stem} | {len(series):,} | {lead_time} {period}{'s' * (lead_time > 1)} | {cells} |", flush=True
            )


def score_families(items: int) -> None:
    heading("family")
    for name, family in FAMILIES.items():
        for together in (items, SMALL_DATASET):
            for lead_time in FAMILY_LEAD_TIMES:
                cells = score(trials(family.steps(items, seed=2), lead_time, STEPS), lead_time, family.period, together)
                print(f"| {name} | {together:,} | {lead_time:g} {family.period}s | {cells} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--families", type=int, metavar="ITEMS")
    arguments = parser.parse_args()
    if not arguments.folder and not arguments.families:
        parser.error("give a folder, --families, or both")
    if arguments.folder:
        score_folder(arguments.folder)
    if arguments.families:
        score_families(arguments.families)
