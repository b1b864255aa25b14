"""Numbers and days as a planner says them."""

from datetime import date


def roughly(quantity: float) -> str:
    """A number as a planner says it: whole from ten on."""
    return f"{quantity:,.0f}" if abs(quantity) >= 10 else f"{quantity:.2g}"


def day_and_month(day: date) -> str:
    return f"{day.day} {day:%b}"
