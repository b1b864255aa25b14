"""A few candidate values for each time of a graph, all in one flat array."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stocknorm.inventory.arrays import Floats, Ints, ratio
from stocknorm.inventory.placement.timing import Timing


@dataclass(frozen=True)
class Grid:
    """Points sorted by the time that owns them, then by value. Each time has at least the ends of its range."""

    owner: Ints
    points: Floats

    @classmethod
    def of(cls, timing: Timing, owner: Ints, points: Floats) -> "Grid":
        """The ends of every range, and those of these points that lie between."""
        inside = (timing.low[owner] < points) & (points < timing.high[owner])
        everyone = np.arange(len(timing.low))
        every = cls(
            np.concatenate([everyone, everyone, owner[inside]]),
            np.concatenate([timing.low, timing.high, points[inside]]),
        )
        keys = np.sort(every.keys, kind="stable")
        keys = keys[np.diff(keys, prepend=-1) != 0]
        return cls(keys.real.astype(np.int64), keys.imag.copy())

    @cached_property
    def keys(self) -> np.ndarray:
        """Complex numbers sort by their real part first, which makes them exact keys for pairs."""
        return self.owner + 1j * self.points

    @cached_property
    def first(self) -> Ints:
        """Where each time's points start, and where the last one's end."""
        return np.concatenate([[0], np.cumsum(np.bincount(self.owner))])

    def slots(self, owners: Ints) -> tuple[Ints, Ints, Ints]:
        """Room for a function of each of `owners`: where each function starts, and each slot's function and point."""
        sizes = np.diff(self.first)[owners]
        starts = np.cumsum(sizes) - sizes
        function = np.repeat(np.arange(len(owners)), sizes)
        return starts, function, np.arange(len(function)) + (self.first[owners] - starts)[function]

    def locate(self, other: "Grid") -> tuple[Ints, Ints, Floats]:
        """For each point of a grid within these ranges: the points on either side, and how far along it lies."""
        right = np.searchsorted(self.keys, other.keys)
        left = right - (self.points[right] > other.points)
        return left, right, ratio(other.points - self.points[left], self.points[right] - self.points[left])
