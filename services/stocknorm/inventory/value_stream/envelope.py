"""A lower bound on the cost of all open choices, by linear programming.

The programme lets choices be random. A product of availabilities is then greatest when all its factors are high
together, which is a concave function of their chances (the Lovasz extension), and is added cut by cut. With two levels
the cost is submodular and the bound is exact. Deeper down, a node's unbuffered availability is taken as a mix of the
least and the most that it can be, so the bound tightens as choices close.

There are three blocks of columns, each with one for every node:
- `buffered`: the chance that it is;
- `high`: the chance that it is buffered or at its most;
- `spared`: the mean of buffered x unbuffered availability, which is the part of a full buffer that it need not hold.
"""

import numpy as np
from scipy import sparse

from stocknorm.inventory.arrays import Bools, Floats
from stocknorm.inventory.searching import Deadline
from stocknorm.inventory.value_stream.programme import FirstOrder, Simplex
from stocknorm.inventory.value_stream.streams import Choices, Streams

BUFFERED, HIGH, SPARED = range(3)
SLACK = 1e-8
"""A cut is added when it is broken by more than this."""
MOST_SIMPLEX_LINKS = 3000


class Envelope:
    def __init__(self, streams: Streams, choices: Choices) -> None:
        least, most, ceiling = streams.levels(choices.must), streams.levels(choices.may), streams.ceiling
        self.least, self.most, self.base, self.ceiling = least.unbuffered, most.unbuffered, least.available, ceiling
        sure, possible = choices.must & (self.most <= ceiling), choices.may & (self.least < ceiling)
        self.torn = possible & ~sure

        # Availability is its base plus two steps: up to the middle if high, and on to the top if buffered.
        middle = np.maximum(self.base, self.most)
        by_buffer, by_high = most.available - middle, middle - self.base
        before, after = np.concatenate([middle, self.base]), np.concatenate([most.available, middle])
        steps = sparse.hstack([streams.draws, streams.draws], format="coo")
        rising = (after > before)[steps.col]
        self.parent, self.step = steps.row[rising], steps.col[rising]
        self.log_rise = -np.log(np.maximum(before[self.step] / after[self.step], 1e-16))
        self.natural = _block(BUFFERED, by_buffer - ceiling) + _block(HIGH, by_high)
        """With the base, the mean of unbuffered availability over the cases without a buffer."""

        shortage, overage, zeros = streams.shortage, streams.overage, np.zeros(len(ceiling))
        self.constant = float(shortage @ (1 - self.base))
        most_spared: Floats = np.where(possible, np.minimum(self.most, ceiling), 0)
        self.programme = (Simplex if streams.draws.nnz <= MOST_SIMPLEX_LINKS else FirstOrder)(
            costs=np.concatenate([overage * ceiling - shortage * by_buffer, -shortage * by_high, -overage]),
            lower=np.concatenate([sure, zeros, zeros]),
            upper=np.concatenate([possible, by_high > 0, most_spared]),
        )
        self.programme.add((_block(SPARED, zeros + 1) - _block(BUFFERED, most_spared))[self.torn], zeros[self.torn])
        self.programme.add(
            (-self.natural - _block(BUFFERED, self.least))[self.torn], (self.base - self.least)[self.torn]
        )
        self.usual = np.concatenate([zeros + 0.4, zeros + 0.6])
        """Recent chances, which break ties in the order of steps."""
        self.programme.add(*self._cuts(self.usual))

    @property
    def buffered(self) -> Floats:
        return self.programme.columns[: len(self.base)]

    def tighten(self, deadline: Deadline) -> tuple[float, Floats, bool]:
        """One round. Gives the bound, what moving each choice would add to it, and whether it can still improve."""
        programme = self.programme
        programme.improve(deadline)
        bound, reduced = programme.bound()
        chances = programme.columns[: len(self.usual)]
        rows, limits = self._cuts(chances + 1e-7 * self.usual)
        broken = rows @ programme.columns > limits + SLACK
        programme.add(rows[broken], limits[broken])
        self.usual = 0.7 * self.usual + 0.3 * chances
        return self.constant + bound, reduced[: len(self.base)], bool(broken.any()) or isinstance(programme, FirstOrder)

    def _cuts(self, chances: Floats) -> tuple[sparse.csr_array, Floats]:
        """The tightest limits, at these chances, on unbuffered availability: in all, with a buffer, and without one."""
        nodes = len(self.base)
        buffered, high = np.split(chances, 2)
        chance = np.concatenate([buffered, np.where(self.most < self.ceiling, np.maximum(high, buffered), high)])
        order = np.lexsort((-self.step, -chance[self.step], self.parent))
        parent, step, log_rise = self.parent[order], self.step[order], self.log_rise[order]
        total = np.cumsum(log_rise)
        still_to_rise = total[np.searchsorted(parent, parent, "right") - 1] - total
        rise = self.most[parent] * np.exp(-still_to_rise) * -np.expm1(-log_rise)

        def limit(rarer: Bools) -> tuple[sparse.csr_array, Floats]:
            """A case gains from the steps that are rarer than itself by their chance, and from the rest by its own."""
            steps = sparse.csr_array((rise[rarer], (parent[rarer], step[rarer])), shape=(nodes, 3 * nodes))
            return steps, self.least + np.bincount(parent, rise * ~rarer, nodes)

        every, _ = limit(np.ones(len(step), bool))
        held, held_rest = limit(chance[step] < buffered[parent])
        bare, bare_rest = limit(chance[step] < 1 - buffered[parent])
        spared, varying = _block(SPARED, np.ones(nodes)), self.least < self.most
        rows = [
            spared + self.natural - every,
            spared - held - _block(BUFFERED, held_rest),
            self.natural - bare + _block(BUFFERED, bare_rest),
        ]
        limits = [self.least - self.base, np.zeros(nodes), bare_rest - self.base]
        needed = np.concatenate([varying, varying & self.torn, varying & self.torn])
        return sparse.vstack(rows, format="csr")[needed], np.concatenate(limits)[needed]


def _block(block: int, factors: Floats) -> sparse.csr_array:
    """A row for each node, with its factor in its own column of one block."""
    nodes = len(factors)
    return sparse.csr_array((factors, block * nodes + np.arange(nodes), np.arange(nodes + 1)), shape=(nodes, 3 * nodes))
