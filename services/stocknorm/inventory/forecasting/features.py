"""What makes two moments in two items' histories alike, whatever their units."""

import numpy as np

from stocknorm.inventory.arrays import Floats
from stocknorm.inventory.forecasting.shape import Outlook
from stocknorm.inventory.forecasting.sums import per, running
from stocknorm.inventory.forecasting.track import Cells, Track

YOUNG_PERIODS = 18
"""Up to this age, at a pace of 1, the time since the first demand tells items apart."""


def features(track: Track, cells: Cells, outlook: Outlook, exposure: Floats) -> Floats:
    """A row for each cell. Only the order of the values in a column matters."""
    histories, record, (origins, items) = track.histories, track.record(cells), cells
    rate, exposure = track.level.rate(exposure)[cells], exposure[items]
    sd = np.sqrt(per(outlook.demand_variance, exposure)) + 1e-9
    usual = rate + 0.3 * record.mean + 1e-9
    seen, total, sold = histories.seen[cells], histories.total[cells], histories.sales[cells]
    squares = running(histories.quantity * histories.rate)[cells]
    largest = np.maximum.accumulate(histories.rate)[origins - 1, items]
    idle, pace = seen - histories.seen_at_last_sale[cells], histories.clock.pace

    def lately(sums: Floats, periods: float) -> Floats:
        then = np.maximum(origins - round(periods), 0), items
        return per(sums[cells] - sums[then], seen - histories.seen[then])

    means = [track.level.averages[which][cells] for which in (0, 2, 3, 4)]
    means += [lately(histories.total, periods) for periods in (1, 3 * pace, 12 * pace)]
    columns = [(mean - rate) / sd for mean in (*means, largest)]
    columns += [sd / usual, rate / usual, per(outlook.unit, outlook.mean), outlook.unit * usual / sd**2]
    columns += [
        outlook.zero_chance,
        record.share,
        lately(histories.sales, 6 * pace),
        sold,
        idle,
        idle * per(sold, seen),
    ]
    columns += [per(outlook.unit * record.share, record.mean), per(squares * sold, total**2)]
    columns += [np.sqrt(np.maximum(per(squares, seen) - per(total, seen) ** 2, 0)) / sd]
    columns += [per(sd**2, record.period_variance), record.persistence]
    columns += [per(rate, track.level.rate(np.full(len(histories), histories.clock.year))[cells])]
    columns += [np.minimum(running(histories.total[1:] > 0)[cells], YOUNG_PERIODS * pace)]
    columns += [exposure, per(outlook.lead_time_variance, outlook.variance)]
    return np.stack(columns, axis=1)
