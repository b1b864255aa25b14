"""The parts that the page of a run or of an item is made of."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal, NamedTuple

from stocknorm_pages.formats import Style
from stocknorm_pages.views.listing import Listing

Colour = Literal["main", "today", "bad", "warn", "soft"]


class Figure(NamedTuple):
    """A number in large type."""

    label: str
    value: str
    note: str = ""
    today: str | None = None
    """The value that it would replace."""


class Point(NamedTuple):
    x: float | str
    y: float | None
    name: str = ""
    link: str = ""


@dataclass(frozen=True)
class Series:
    label: str
    shape: Literal["bars", "line", "area", "dashes", "dots"]
    points: list[Point]
    colour: Colour = "main"


class Axis(NamedTuple):
    title: str
    style: Style | Literal["name", "date"] = "number"
    from_zero: bool = True


class Mark(NamedTuple):
    """A labelled upright line across a chart."""

    value: float
    label: str
    colour: Colour = "main"
    low: bool = False
    """Whether the label stands at its foot."""


@dataclass(frozen=True)
class Chart:
    """Drawn by static/charts.js. `sideways` lays bars along the page, with `x` running down."""

    x: Axis
    y: Axis
    series: list[Series]
    marks: list[Mark] = field(default_factory=list)
    sideways: bool = False
    diagonal: bool = False
    """Whether to draw the line on which `x` equals `y`."""

    def document(self) -> dict[str, Any]:
        series = [asdict(each) for each in self.series if each.points]
        axes = {"x": self.x._asdict(), "y": self.y._asdict(), "marks": [mark._asdict() for mark in self.marks]}
        return axes | {"series": series, "sideways": self.sideways, "diagonal": self.diagonal}


class Node(NamedTuple):
    """Without a name, it is only a place that lines pass through."""

    column: int
    row: float
    name: str = ""
    detail: str = ""
    link: str = ""
    buffered: bool = False


@dataclass(frozen=True)
class Diagram:
    """A supply network, flowing from left to right."""

    nodes: list[Node]
    edges: list[tuple[int, int]]
    """Positions in `nodes`: the supplier, then the one that it feeds."""


@dataclass(frozen=True)
class Matrix:
    """Numbers in rows and columns, shaded by size. Rows of zeros are not shown."""

    corner: str
    columns: list[str]
    rows: dict[str, list[int]]
    links: dict[str, list[str]]
    """For each number, the page that lists what it counts."""


@dataclass(frozen=True)
class Panel:
    """One of a chart, a listing, a diagram and a matrix; or, with none, just `about`, which then says why."""

    title: str
    about: str = ""
    chart: Chart | None = None
    listing: Listing | None = None
    diagram: Diagram | None = None
    matrix: Matrix | None = None
    wide: bool = False


@dataclass(frozen=True)
class Picture:
    """What a planner sees first of a result."""

    figures: list[Figure]
    panels: list[Panel]
