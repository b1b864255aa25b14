"""Random numbers from keyed streams.

A simulation needs a stream for every item and replication, millions of them, and numpy takes microseconds to set one
up. SplitMix64 (Steele, Lea and Flood 2014) takes one addition. Its state is the field `stream` of any record.

A sampler that is given a standard normal `score` rises with it, so correlated scores give correlated draws.
"""

import math
from typing import Any

import numpy as np

from stocknorm.inventory.arrays import Floats
from stocknorm.inventory.compiling import inlined, kernel

Record = Any
"""One element of a structured array. In a kernel its fields are attributes, and setting one changes the array."""

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_LAYERS, _TAIL, _LAYER_AREA = 256, 3.6541528853610088, 0.00492867323399
COUNTED_UP_TO, LONGEST_COUNTED_TAIL = 50.0, 1e4
"""The mean, and the variance over the mean, up to which a count is found by adding up its probabilities."""


def _ziggurat() -> tuple[Floats, Floats]:
    """The widths and heights of equal layers under the normal density (Marsaglia and Tsang 2000)."""
    widths = [_LAYER_AREA * math.exp(_TAIL**2 / 2), _TAIL]
    while len(widths) < _LAYERS:
        widths.append(math.sqrt(-2 * math.log(_LAYER_AREA / widths[-1] + math.exp(-(widths[-1] ** 2) / 2))))
    edges = np.array([*widths, 0])
    return edges, np.exp(-(edges**2) / 2)


_WIDTH, _HEIGHT = _ziggurat()


@inlined
def _mixed(bits: Any) -> Any:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def keyed(key: int, number: int) -> Any:
    """The key of one of a key's many unrelated streams."""
    return np.int64(_mixed(_mixed(np.uint64(key)) + _STRIDE * np.uint64(number + 1)))


@inlined
def _bits(owner: Record) -> Any:
    state = np.uint64(owner.stream) + _STRIDE
    owner.stream = np.int64(state)
    return _mixed(state)


@inlined
def uniform(owner: Record) -> float:
    """Between 0 and 1, and never either."""
    return (float(_bits(owner) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def normal(owner: Record) -> float:
    while True:
        bits = np.int64(_bits(owner))
        layer = bits & (_LAYERS - 1)
        score: float = (bits >> 11) * 2.0**-52 * _WIDTH[layer]
        if abs(score) < _WIDTH[layer + 1]:
            return score
        if layer == 0:
            return math.copysign(_normal_tail(owner), score)
        if _HEIGHT[layer] + uniform(owner) * (_HEIGHT[layer + 1] - _HEIGHT[layer]) < math.exp(-score * score / 2):
            return score


@inlined
def _normal_tail(owner: Record) -> float:
    while True:
        beyond = -math.log(uniform(owner)) / _TAIL
        if -2 * math.log(uniform(owner)) > beyond * beyond:
            return _TAIL + beyond


@inlined
def _chance(score: float) -> float:
    return 0.5 * math.erfc(-score / math.sqrt(2))


@inlined
def gamma(owner: Record, shape: float, score: float) -> float:
    """A gamma of scale 1, by the method of Marsaglia and Tsang (2000)."""
    shrink = 1.0
    if shape < 1:
        shrink, shape, score = _chance(score) ** (1 / shape), shape + 1, normal(owner)
    middle = shape - 1 / 3
    while True:
        cube, square, chance = (1 + score / math.sqrt(9 * middle)) ** 3, score * score, uniform(owner)
        sure = chance < 1 - 0.0331 * square * square
        if cube > 0 and (sure or math.log(chance) < square / 2 + middle * (1 - cube + math.log(cube))):
            return shrink * middle * cube
        score = normal(owner)


@inlined
def count(owner: Record, mean: float, excess: float, score: float) -> float:
    """A negative binomial with the variance mean * (1 + excess), which is a Poisson without excess."""
    if excess > 0 and (mean > COUNTED_UP_TO or excess > LONGEST_COUNTED_TAIL):  # a Poisson whose mean is a gamma
        mean, excess, score = gamma(owner, mean / excess, score) * excess, 0.0, normal(owner)
    if mean > COUNTED_UP_TO:  # the Cornish-Fisher expansion
        return max(float(np.floor(mean + math.sqrt(mean) * score + (score * score - 1) / 6 + 0.5)), 0.0)
    here = math.exp(-mean * (math.log1p(excess) / excess if excess > 0 else 1.0))
    left, found = _chance(score) - here, 0.0
    while left > 0 and (here > 1e-18 or found < mean):
        here *= (mean + excess * found) / ((1 + excess) * (found + 1))
        left, found = left - here, found + 1
    return found
