"""The exact stock and fill rate of a serial line with gamma demand, by convolution on a grid."""

import numpy as np
from scipy import optimize, signal, stats

STEP = 0.02


def _demand(days, shape):
    """Chances on the grid, for a daily demand with a mean of 1."""
    if not days:
        return np.ones(1)
    gamma = stats.gamma(days * shape, scale=1 / shape)
    return np.diff(gamma.cdf(np.arange(-0.5, gamma.ppf(1 - 1e-9) / STEP) * STEP))


def _beyond(chances, level):
    return chances @ np.maximum(np.arange(len(chances)) * STEP - level, 0)


def _backlog(chances, level):
    low, part = np.divmod(np.maximum(np.arange(len(chances)) - level / STEP, 0), 1)
    return np.bincount(np.r_[low, low + 1].astype(int), np.r_[chances * (1 - part), chances * part])


class Line:
    """Stages from the supplier to the customer. A stage lacks its own lead time's demand and its supplier's backlog."""

    def __init__(self, lead_times, costs, shape, target):
        self.costs, self.target = costs, target
        self._windows = [_demand(days, shape) for days in (*lead_times[:-1], lead_times[-1] - 1, 1)]
        self._means = np.array(lead_times[:-1], float)

    def value(self, upstream):
        """The cost of the stock on hand, and the last stage's level that gives exactly the target."""
        backlog, value = np.ones(1), 0.0
        for level, cost, window in zip(upstream, self.costs, self._windows, strict=False):
            missing = signal.fftconvolve(backlog, window)
            value += cost * (level - _beyond(missing, 0) + _beyond(missing, level))
            backlog = _backlog(missing, level)
        before = signal.fftconvolve(backlog, self._windows[-2])
        after = signal.fftconvolve(before, self._windows[-1])
        level = optimize.brentq(
            lambda s: _beyond(after, s) - _beyond(before, s) - 1 + self.target, 0, len(after) * STEP
        )
        return value + self.costs[-1] * (level - _beyond(after, 0) + _beyond(after, level)), level

    def least_value(self):
        options = {"xatol": 0.02, "fatol": 1e-4}
        return optimize.minimize(
            lambda x: self.value(abs(x))[0], self._means + 1, method="Nelder-Mead", options=options
        ).fun
