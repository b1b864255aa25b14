"""What the optimisers share: a deadline, the meaning of "optimal", and linear programmes that can be interrupted."""

import time
from dataclasses import dataclass

import highspy
import numpy as np

from stocknorm.inventory.arrays import Floats
from stocknorm.inventory.progress import Progress

OPTIMALITY_GAP = 1e-6
"""An answer is optimal once its proven bound is within this share of its cost."""
REPORT_SECONDS = 0.2
ITERATIONS_AT_A_TIME = 1000


class Deadline:
    """A time limit that starts now. Asking whether it has passed also reports progress, which may raise to cancel."""

    def __init__(self, seconds: float, progress: Progress = lambda share: None) -> None:
        self._start, self._seconds, self._progress = time.monotonic(), seconds, progress
        self._reported = -np.inf

    def report(self) -> None:
        spent = time.monotonic() - self._start
        if spent >= self._reported + REPORT_SECONDS:
            self._reported = spent
            self._progress(min(spent / self._seconds, 1.0))

    def passed(self) -> bool:
        self.report()
        return time.monotonic() >= self._start + self._seconds


@dataclass(frozen=True)
class Answer:
    """The cost of a search's best plan, and what is proved about it."""

    cost: float
    lower_bound: float

    @property
    def gap(self) -> float:
        return (self.cost - self.lower_bound) / self.cost if self.cost else 0.0

    @property
    def optimal(self) -> bool:
        return self.gap <= OPTIMALITY_GAP


def verdict(optimal: bool, gap: float) -> str:
    """What a planner may claim for an answer."""
    if optimal:
        return "The plan is chosen for the network as a whole, and is proved to be the cheapest."
    return f"The search ran out of time. It proved that no plan for the network is more than {gap:.3%} cheaper."


def new_programme() -> highspy.Highs:
    """An empty linear programme for `solution`."""
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("presolve", "off")  # It would lose the basis between two stretches of iterations.
    highs.setOptionValue("simplex_iteration_limit", ITERATIONS_AT_A_TIME)
    return highs


def solution(highs: highspy.Highs, deadline: Deadline) -> Floats | None:
    """The optimal columns, or None if there are none by the deadline.

    Pausing by iterations rather than by the clock keeps the answer the same from run to run.
    """
    while not deadline.passed():
        if highs.run() == highspy.HighsStatus.kError:
            highs.setOptionValue("threads", 0)  # HiGHS refuses any count but that of the caller's own first solve.
            highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            return np.array(highs.getSolution().col_value)
        if highs.getModelStatus() != highspy.HighsModelStatus.kIterationLimit:
            break
    return None
