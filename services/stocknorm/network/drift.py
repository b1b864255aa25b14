"""The warning for kinds that size on the mean of the whole history."""

from typing import Any

import numpy as np

from stocknorm.inventory.arrays import ratio
from stocknorm.network.build import Network

RECENT_YEARS, LEAST_PERIODS = 0.25, 3
LARGE_SHARE, DEVIATIONS = 0.25, 3


def warn_of_outdated_means(network: Network[Any]) -> None:
    """Where the last quarter's demand has left that mean far behind, beyond chance."""
    demand, calendar = network.demand, network.calendar
    own, count = demand.history.movements, max(round(RECENT_YEARS * calendar.per_year), LEAST_PERIODS)
    weight = own.weight[-count:]
    time = weight.sum() - own.lost[:, -count:] @ weight
    recent = network.graph.explode(
        np.where(time > 0, ratio(own.quantity[:, -count:].sum(axis=1), time), demand.own_mean)
    )
    gap, judged = np.abs(recent - demand.mean), demand.from_history & (demand.history.total.periods >= 2 * count)
    noise = demand.sd * np.sqrt(np.maximum(1 / count - ratio(1, demand.history.total.periods), 0))
    far = network.stocked & judged & (gap > LARGE_SHARE * demand.mean) & (gap > DEVIATIONS * noise)
    message = (
        f"It is sized on a mean of {{}} a {calendar.period}, but the last {count} averaged {{}}. Set history_periods."
    )
    network.warnings.add("mean_outdated", far, message, demand.mean, recent)
