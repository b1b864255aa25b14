"""The report as one HTML file that needs nothing else and prints on one page."""

import base64
import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup

from stocknorm.planning.models import Outcome, Report, Scenario
from stocknorm_pages.templating import STATIC, templates
from stocknorm_pages.views.exchange import curve_chart

SCENARIOS_SHOWN = 5


@dataclass(frozen=True)
class Scale:
    """From values to places on the page, between round ticks."""

    ticks: list[float]
    start: float
    end: float

    @classmethod
    def of(cls, values: Sequence[float], start: float, end: float) -> "Scale":
        span = (max(values) - min(values)) or abs(values[0]) / 100 or 1
        size = 10 ** math.floor(math.log10(span / 6))
        step = next(size * times for times in (1, 2, 5, 10) if size * times >= span / 6)
        low, high = math.floor(min(values) / step), math.ceil(max(values) / step - 1e-9)
        return cls([step * tick for tick in range(low, max(high, low + 1) + 1)], start, end)

    def __call__(self, value: float) -> float:
        return round(
            self.start + (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0]) * (self.end - self.start), 1
        )


def report_sheet(
    name: str,
    currency: str,
    report: Report,
    scenarios: Sequence[Scenario] = (),
    outcome: Outcome | None = None,
    what_if: bool = False,
) -> str:
    chart, scales = curve_chart(report, currency), {}
    if chart:
        points = [point for series in chart.series for point in series.points]
        across = [*(float(point.x) for point in points), *(mark.value for mark in chart.marks)]
        scales = {"x": Scale.of(across, 62, 660), "y": Scale.of([point.y or 0 for point in points], 222, 12)}
    done = [each for each in scenarios if each.state == "succeeded" and not each.outdated][:SCENARIOS_SHOWN]
    shown = {"name": name, "currency": currency, "report": report, "outcome": outcome, "what_if": what_if}
    return templates.get_template("sheet.html").render(
        shown | scales, chart=chart, scenarios=done, style=Markup(_style())
    )


def content_policy() -> str:
    digest = base64.b64encode(hashlib.sha256(_style().encode()).digest()).decode()
    return f"default-src 'none'; style-src 'sha256-{digest}'; img-src data:; base-uri 'none'; frame-ancestors 'none'"


def _style() -> str:
    return (STATIC / "sheet.css").read_text("utf-8")
