"""The yearly season, as earlier years show it."""

import numpy as np

from stocknorm.inventory.arrays import Floats
from stocknorm.inventory.forecasting.histories import Histories
from stocknorm.inventory.forecasting.sums import ahead, per, running

KEPT_A_YEAR = 0.8
DOUBT = 0.25
"""The weight, in periods, of the belief that there is no season."""
NEIGHBOURING_WEEKS = (0.75, 0.4)


class Season:
    """`index` is each period's expected demand over that of an average period, for the history and a year more."""

    def __init__(self, histories: Histories) -> None:
        self.year, self.periods = histories.clock.year, len(histories.quantity)
        shown, weight = np.zeros((2, self.periods + self.year, len(histories)))
        shown[self.year :], weight[self.year :] = _against_year(histories)
        for period in range(self.year, len(shown)):
            shown[period] += KEPT_A_YEAR * shown[period - self.year]
            weight[period] += KEPT_A_YEAR * weight[period - self.year]
        self.index: Floats = (shown + DOUBT) / (weight + DOUBT)
        self._total = running(self.index)

    @classmethod
    def of(cls, histories: Histories) -> "Season | None":
        """None unless the history is longer than a year."""
        return cls(histories) if 0 < histories.clock.year < len(histories.quantity) - 1 else None

    def over(self, horizon: Floats) -> Floats:
        """The mean index over the `horizon` periods after each origin, at least one; 1 during the first year."""
        periods = np.maximum(horizon.round(), 1)
        years, rest = np.divmod(periods, self.year)
        origins = self.periods + 1
        before = self._total[:origins]
        total = years * (self._total[self.year :] - before) + ahead(self._total, rest.astype(int))[:origins] - before
        mean: Floats = total / periods
        mean[: self.year] = 1
        return mean


def _against_year(histories: Histories) -> tuple[Floats, Floats]:
    """Each period's demand over the mean of the year that ends with it, times its weight; and that weight."""
    year = histories.clock.year
    end = np.maximum(np.arange(len(histories.quantity)) + 1, year)
    seen = histories.seen[end] - histories.seen[end - year]
    mean = per(histories.total[end] - histories.total[end - year], seen)
    usable = (seen > 0.75 * year) & (mean > 0)
    shown, weight = per(histories.quantity * usable, mean), histories.weight * usable
    return (_with_neighbours(shown), _with_neighbours(weight)) if year > 12 else (shown, weight)


def _with_neighbours(weeks: Floats) -> Floats:
    smooth = weeks.copy()
    for distance, share in enumerate(NEIGHBOURING_WEEKS, 1):
        smooth[distance:] += share * weeks[:-distance]
        smooth[:-distance] += share * weeks[distance:]
    return smooth
