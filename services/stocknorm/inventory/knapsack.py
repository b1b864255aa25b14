"""The 0-1 knapsack, by the dominance lists of Nemhauser and Ullmann (1969)."""

import numpy as np

from stocknorm.inventory.arrays import Bools, Floats

MOST_STATES = 20_000


def knapsack(worth: Floats, weight: Floats, room: float) -> Bools:
    """The most worth that fits, from items in falling order of worth for their weight.

    It is exact unless more than `MOST_STATES` partial choices stay promising; then the most promising are kept.

    >>> knapsack(np.array([6.0, 10, 12]), np.array([1.0, 2, 3]), 5).tolist()
    [False, True, True]
    """
    all_weight, all_worth = np.cumsum(np.r_[0, weight]), np.cumsum(np.r_[0, worth])
    enough = all_worth[all_weight <= max(room, 0)].max() * (1 - 1e-12)
    used, gained, trail = np.zeros(1), np.zeros(1), []
    for item in range(len(worth)):
        count = len(used)
        used, gained = np.r_[used, used + weight[item]], np.r_[gained, gained + worth[item]]
        hope = gained + np.interp(all_weight[item + 1] + room - used, all_weight, all_worth) - all_worth[item + 1]
        order = np.lexsort((-gained, used))
        order = order[(used[order] <= room) & (hope[order] >= enough)]
        if not len(order):
            return np.zeros(len(worth), bool)
        order = order[gained[order] > np.r_[-1, np.maximum.accumulate(gained[order])[:-1]]]
        order = order[np.argsort(-hope[order], kind="stable")[:MOST_STATES]]
        used, gained = used[order], gained[order]
        trail.append(np.divmod(order.astype(np.int32), count))
    state, chosen = int(gained.argmax()), np.zeros(len(worth), bool)
    for item, (took, previous) in reversed(list(enumerate(trail))):
        chosen[item], state = took[state], previous[state]
    return chosen
