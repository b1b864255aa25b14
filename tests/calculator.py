"""A planner's calculator: redoes the steps of an explanation from their text alone."""

import math
from types import SimpleNamespace as Names

import pytest
from scipy import stats

FUNCTIONS = {
    "SQRT": math.sqrt,
    "EXP": math.exp,
    "ABS": abs,
    "INT": math.floor,
    "MAX": max,
    "MIN": min,
    "IF": lambda condition, yes, no: yes if condition else no,
    "ROUNDUP": lambda x, digits=0: math.ceil(round(x * 10**digits, 5)) / 10**digits,
    "NORM": Names(
        S=Names(INV=stats.norm.ppf, DIST=lambda k, cumulative: (stats.norm.cdf if cumulative else stats.norm.pdf)(k))
    ),
    "GAMMA": Names(
        INV=lambda p, shape, scale: stats.gamma.ppf(p, shape, scale=scale),
        DIST=lambda x, shape, scale, cumulative: stats.gamma.cdf(x, shape, scale=scale),
    ),
    "POISSON": Names(DIST=lambda x, mean, cumulative: stats.poisson.cdf(x, mean)),
    "BETA": Names(DIST=lambda x, a, b, cumulative: stats.beta.cdf(x, a, b)),
    "TRUE": True,
    "FALSE": False,
}


def calculate(formula, values=None):
    return eval(formula.replace("^", "**"), {"__builtins__": {}} | FUNCTIONS, values or {})


def assert_steps_recompute(explanation):
    """Each step follows from the inputs and the steps before it, by name and with the printed numbers."""
    assert explanation.steps
    values = {given.name: given.value for given in explanation.inputs}
    for step in explanation.steps:
        assert calculate(step.formula, values) == pytest.approx(step.value, rel=1e-6, abs=1e-6), step
        assert calculate(step.working) == pytest.approx(step.value, rel=2e-3, abs=2e-3), step
        values[step.name] = step.value
