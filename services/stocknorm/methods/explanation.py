"""The explanation of one stock point's result, in the same shape for every kind."""

import datetime
import math
import re

from pydantic import BaseModel, ConfigDict

from stocknorm.methods.explain_change import why_changed

DRIVERS_SHOWN = 20
Value = float | str | None


class _Model(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Input(_Model):
    name: str
    value: Value
    source: str
    """Where the value came from."""


class Step(_Model):
    name: str
    formula: str
    """In the names of inputs and earlier steps, with the functions of a spreadsheet."""
    working: str
    """The formula with the numbers put in."""
    value: float
    about: str


class HistoryPeriod(_Model):
    date: datetime.date
    quantity: float
    weight: float
    """1 for a period that counts in full, 0 for one that is left out."""
    note: str = ""


class Correction(_Model):
    """A row of the result table `corrections`."""

    code: str
    start: datetime.date | None
    end: datetime.date | None
    measure: str
    """What `before` and `after` count."""
    before: float | None
    after: float | None
    message: str


class Order(_Model):
    """One observation of the lead time: all the rows of `receipts` that were ordered together."""

    order: str | None
    ordered_on: datetime.date
    supplier: str | None
    quantity: float | None
    days: float
    weight: float
    """Its share of the lead time used, by its quantity and its age; 0 if it does not count."""
    note: str


class Driver(_Model):
    """A stock point whose demand reaches the explained one."""

    item: str
    location: str
    usage: float
    """Units of the explained item for one unit of the driver, over all paths."""
    demand_share: float
    variance_share: float


class CurvePoint(_Model):
    quantity: float
    probability: float
    """The chance that demand over the lead time is at most the quantity."""


class Change(_Model):
    name: str
    before: Value
    after: Value


class Explanation(_Model):
    item: str
    location: str
    headline: str
    inputs: list[Input] = []
    steps: list[Step] = []
    notes: list[str] = []
    periods: list[HistoryPeriod] = []
    orders: list[Order] = []
    drivers: list[Driver] = []
    lead_time_demand: list[CurvePoint] = []
    corrections: list[Correction] = []
    """Those of this stock point, of its location and of the whole plant."""
    warnings: list[str] = []
    changes: list[Change] = []
    """What differs from the earlier run, if one was named."""

    def values(self) -> dict[str, Value]:
        """Every input and step by name."""
        return {line.name: line.value for line in self.inputs} | {line.name: line.value for line in self.steps}

    def numbers(self) -> dict[str, float]:
        """Those of `values` that are numbers."""
        return {name: value for name, value in self.values().items() if isinstance(value, float)}

    def given(self, name: str, value: Value, source: str) -> None:
        """Add an input. NaN is shown as unknown."""
        known = value if value is None or isinstance(value, str) or math.isfinite(value) else None
        self.inputs.append(Input(name=name, value=known, source=source))

    def step(self, name: str, formula: str, value: float, about: str) -> None:
        """Add a step. `value` is the one that the run computed, so a test can hold the formula against it."""
        numbers = {key: _spelled(number) for key, number in self.numbers().items()}
        working = re.sub(r"\b[a-z_][a-z_0-9]*\b", lambda word: numbers.get(word[0], word[0]), formula)
        self.steps.append(Step(name=name, formula=formula, working=working, value=value, about=about))

    def compare_with(self, earlier: "Explanation") -> None:
        before, after = earlier.values(), self.values()
        self.changes = [
            Change(name=name, before=before.get(name), after=after.get(name))
            for name in after | before
            if not _same(before.get(name), after.get(name))
        ]
        if reason := why_changed(earlier.numbers(), self.numbers()):
            self.notes.append(reason)


def _spelled(number: float) -> str:
    return f"({number:.7g})" if number < 0 else f"{number:.7g}"


def _same(one: Value, other: Value) -> bool:
    return math.isclose(one, other) if isinstance(one, float) and isinstance(other, float) else one == other
