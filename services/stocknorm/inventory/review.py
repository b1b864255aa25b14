"""The decision rules that audit a safety stock (Amirjabbari 2011, section 3.6)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocknorm.inventory.arrays import Bools, Floats, Ints

DUST = 1e-9


@dataclass(frozen=True)
class Evidence:
    """One entry a stock point. A rate is NaN where no record shows it."""

    on_time_rate: Floats
    first_fill_rate: Floats
    lateness_days: Floats
    quality_days: Floats
    undelivered: Bools
    """Where the records show that nothing was delivered, as against showing nothing."""
    daily_demand: Floats
    current: Floats
    """Today's safety stock."""

    @property
    def needed_days(self) -> Floats:
        return np.where(self.undelivered, 0, self.lateness_days) + self.quality_days

    @property
    def area(self) -> NDArray[np.str_]:
        """The colours of Table 3.5, and an empty text where deliveries are unknown."""
        rate = self.on_time_rate
        return np.select([rate == 1, rate < 1, self.undelivered], ["green", "red", "yellow"], "")

    @property
    def case(self) -> Ints:
        """The thesis' four cases, and 0 without both rates. Equal rates under 100% show no help, so they are case 2."""
        on_time, filled = self.on_time_rate, self.first_fill_rate
        helped, late = filled > on_time + DUST, on_time < 1
        return np.select([np.isnan(on_time + filled), late & helped, late, filled > 1 - DUST], [0, 1, 2, 3], 4)


class Branch(NamedTuple):
    finding: str
    applies: Bools
    if_enough: str = ""
    """The action when the safety stock is not too low. Empty where it is simply set to what is needed."""
    may_increase: bool = True


def branches(evidence: Evidence) -> list[Branch]:
    """The leaves of Figures 3.10 and 3.11, and those for missing records. The first that applies decides."""
    area, case, held = evidence.area, evidence.case, evidence.quality_days > 0
    yellow, short = area == "yellow", evidence.first_fill_rate < 1 - DUST
    idle = (evidence.daily_demand == 0) & (evidence.needed_days > 0)
    return [
        Branch("No record shows how its deliveries went.", area == "", "investigate", False),
        Branch("Today's safety stock is not given.", np.isnan(evidence.current), "investigate", False),
        Branch("It had delays, but has no demand to turn days into stock.", idle, "investigate", False),
        Branch("No deliveries lately, but it has had quality holds.", yellow & held, "keep"),
        Branch("No deliveries lately and no quality holds, yet it ran short.", yellow & short, "investigate"),
        Branch("No deliveries lately and no quality holds.", yellow),
        Branch("Its first fill rate is unknown, so nothing shows that less would do.", case == 0, "investigate"),
        Branch("The buffer helps against late deliveries and quality holds.", (case == 1) & held),
        Branch("The buffer helps against late deliveries.", case == 1),
        Branch("It is available no more often than on time, and has quality holds.", (case == 2) & held, "investigate"),
        Branch("It is available no more often than on time, without quality holds.", case == 2, "investigate"),
        Branch("Always on time and available, but it has quality holds.", (case == 3) & held),
        Branch("Always on time and available, without quality holds.", case == 3),
        Branch("Always on time, but it has quality holds and ran short.", (case == 4) & held, "investigate"),
        Branch("Always on time and without quality holds, yet it ran short.", case == 4, "investigate"),
    ]


def decide(
    evidence: Evidence, needed: Floats, rounded: Floats, tolerance_days: float
) -> tuple[NDArray[np.str_], NDArray[np.object_]]:
    """Each stock point's action and the finding behind it. `needed` is in units, and `rounded` is it rounded up."""
    leaves = branches(evidence)
    chosen = np.argmax([leaf.applies for leaf in leaves], axis=0)
    if_enough = np.array([leaf.if_enough for leaf in leaves])[chosen]
    may_increase = np.array([leaf.may_increase for leaf in leaves])[chosen]
    slack = np.where(needed > 0, tolerance_days * evidence.daily_demand, 0) + DUST
    too_low, too_high = evidence.current < needed - slack, evidence.current > np.maximum(needed + slack, rounded)
    action = np.select(
        [too_low & may_increase, if_enough != "", too_high & (rounded == 0), too_high],
        ["increase", if_enough, "remove", "reduce"],
        "keep",
    )
    return action, np.array([leaf.finding for leaf in leaves], object)[chosen]
