"""The curve of stock against service, as a chart."""

from stocknorm.planning.models import Position, Report
from stocknorm_pages.views.panels import Axis, Chart, Colour, Mark, Point, Series


def curve_chart(report: Report, currency: str) -> Chart | None:
    """Only the stretch around today and the plan. A plan for the customers' fill rate is a line, not a dot: it lets
    parts run short on purpose, so the fill rate of all stages together is no measure of it.
    """
    curve = report.curve
    if curve.plan is None:
        return None
    is_on_scale = report.customer_fill_rate is None
    dots: list[tuple[str, Position | None, Colour]] = [
        ("Today", curve.today, "bad"),
        ("Today's service, rebalanced", curve.equal_service, "soft"),
        ("The plan", curve.plan if is_on_scale else None, "warn"),
    ]
    marked = [curve.plan, *(place for _, place, _ in dots if place)]
    lowest = min(place.fill_rate for place in marked)
    least, most = lowest - max(0.03, (1 - lowest) / 2), 1.2 * max(place.stock_value for place in marked)
    first = max((n for n, point in enumerate(curve.points) if point.fill_rate <= least), default=0)
    last = min((n for n, point in enumerate(curve.points) if point.stock_value >= most), default=len(curve.points))
    line = curve.points[min(first, max(last - 3, 0)) : last + 1]
    series = [Series("One service level for all", "line", [_point(each) for each in line])]
    series += [Series(name, "dots", [_point(place, name)], colour) for name, place, colour in dots if place]
    marks = [] if is_on_scale else [Mark(curve.plan.stock_value, "The plan", "warn", low=True)]
    stock = Axis(f"Average stock on hand{f' ({currency})' * bool(currency)}", "money", from_zero=False)
    return Chart(stock, Axis("Demand met from stock", "share", from_zero=False), series, marks)


def _point(position: Position, name: str = "") -> Point:
    return Point(position.stock_value, position.fill_rate, name)
