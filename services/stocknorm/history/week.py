"""The working week: on which days demand falls."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stocknorm.inventory.arrays import Floats, Ints

NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
WEEKS_NEEDED, WEEKS_USED = 2, 104
DEVIATIONS = 3.5
UNEVEN = 1 / 3
"""How far a day must be from an ordinary one to count as different."""


@dataclass(frozen=True)
class Week:
    load: tuple[float, ...] = (1.0,) * 7
    """From Monday on, each day's demand as a share of an ordinary working day's."""

    @classmethod
    def of_days(cls, working_days: int) -> "Week":
        return cls((1.0,) * working_days + (0.0,) * (7 - working_days))

    @classmethod
    def learned(cls, activity: Floats, first_day: int) -> "Week":
        """From the plant's activity on each day. A day differs only if it does so week after week, and by quarters."""
        whole = activity[-(first_day + 3) % 7 :]
        weeks = whole[: len(whole) // 7 * 7].reshape(-1, 7)
        weeks = weeks[weeks.any(axis=1)][-WEEKS_USED:]
        if len(weeks) < WEEKS_NEEDED:
            return cls()
        means = weeks.mean(axis=0)
        ordinary = np.median(means[means >= np.sort(means)[-2] / 2]) if np.sort(means)[-2] else means.max()
        alike = np.abs(means / ordinary - 1) <= UNEVEN
        gaps = weeks - weeks[:, alike if alike.any() else means >= ordinary].mean(axis=1, keepdims=True)
        error = np.maximum(gaps.std(axis=0, ddof=1), min(ordinary, 1) / 3) / np.sqrt(len(weeks))
        differs = ~alike & (np.abs(gaps.mean(axis=0)) > DEVIATIONS * error)
        return cls(tuple(np.where(differs, (4 * means / ordinary).round() / 4, 1).tolist()))

    @property
    def even(self) -> bool:
        return len(set(self.load)) == 1

    def __str__(self) -> str:
        days = zip(NAMES, self.load, strict=True)
        return ", ".join(name if load == 1 else f"{name} ({load:.0%})" for name, load in days if load)

    def weight(self, days: ArrayLike) -> Floats:
        """The demand of each day number, with a mean of 1 over a week."""
        load = np.array(self.load)
        weight: Floats = (load / load.mean())[(np.asarray(days) + 3) % 7]
        return weight

    def worked_on(self, days: Ints, least: float = 0) -> Ints:
        """Each day number, or the last before it with more than `least` of an ordinary day's demand."""
        back = [next(n for n in range(7) if self.load[(day - n) % 7] > least) for day in range(7)]
        worked: Ints = days - np.array(back)[(days + 3) % 7]
        return worked

    def busiest(self, days: Floats) -> Floats:
        """The most demand that a stretch of so many days can hold, counted in average days.

        >>> Week.of_days(5).busiest(np.array([2.0, 7.0])).round(2).tolist()
        [2.8, 7.0]
        """
        if self.even:
            return days
        rest, sums = days % 7, np.r_[0, np.cumsum(self.weight(np.arange(14)))]
        most: Floats = np.max([np.interp(start + rest, np.arange(15), sums) - sums[start] for start in range(7)], 0)
        return days - rest + most
