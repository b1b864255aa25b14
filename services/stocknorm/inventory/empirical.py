"""Demand over the exposure as history shows it, without a formula for its shape."""

import numpy as np

from stocknorm.inventory.arrays import Floats, ratio

LEVELS = np.unique(np.r_[0:90:5, 90:100, 97.5, 99.5, 99.9, 100]) / 100
_NODES = np.array([-1.6449, -0.6745, -0.1, 0.1, 0.6745, 1.6449])
LEAD_TIME_NODES = _NODES / _NODES.std()
"""Equally likely lead times, in deviations from their mean."""


def empirical_quantiles(quantity: Floats, weight: Floats, exposure: Floats, exposure_sd: Floats) -> Floats:
    """Quantiles at `LEVELS` of the sums over every run of periods as long as the exposure, one row an item.

    Periods without weight are skipped, and runs wrap around so that each period counts equally. A run is at most a
    quarter of the history. Where the exposure differs from the run, the sums are stretched to it: their mean in
    proportion, their spread by the square root.

    >>> history = np.array([[0.0, 4, 0, 0, 0, 2, 0, 0]])
    >>> quantiles = empirical_quantiles(history, np.ones((1, 8)), np.array([2.0]), np.zeros(1))
    >>> quantiles[0, np.isin(LEVELS, [0.5, 0.75, 0.9])].tolist()
    [0.0, 2.0, 4.0]
    """
    seen = weight > 0
    count, mean = seen.sum(axis=1)[:, None], ratio((quantity * seen).sum(axis=1), weight.sum(axis=1))[:, None]
    filled = np.take_along_axis(quantity + (1 - weight) * mean, np.argsort(~seen, axis=1, kind="stable"), axis=1)
    run = np.clip(exposure.round()[:, None], 1, np.maximum(count // 4, 1)).astype(int)
    first = np.arange(quantity.shape[1])
    total = np.cumsum(np.pad(filled, ((0, 0), (1, 0))), axis=1)
    laps, last = np.divmod(first + run, np.maximum(count, 1))
    sums = np.take_along_axis(total, last, axis=1) + laps * np.take_along_axis(total, count, axis=1) - total[:, :-1]

    nodes = LEAD_TIME_NODES if exposure_sd.any() else np.zeros(1)
    lengths = np.maximum(exposure[:, None] + exposure_sd[:, None] * nodes, 0).T[:, :, None]
    stretched = np.maximum(lengths * mean + (sums - run * mean) * np.sqrt(lengths / run), 0)
    sample = np.sort(np.concatenate(np.where(first < count, stretched, np.inf), axis=1), axis=1)
    rank = np.ceil(LEVELS * count * len(nodes) - 1e-9).astype(int) - 1
    return np.take_along_axis(sample, np.maximum(rank, 0), axis=1).round(9)
