"""The few settings of a plan that its form shows. What it does not show stays as it is."""

import re
from datetime import time
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from stocknorm.methods.safety_stock.parameters import DEFAULT_SERVICE
from stocknorm.planning.models import PlanSettings
from stocknorm.tables.fields import Amount
from stocknorm_pages.forms import Answers, parsed

TARGETS = ("customer_fill_rate", "fill_rate", "service_level")
DAYS = {"daily": "*", "weekdays": "1-5"} | {
    day: str(number)
    for number, day in enumerate(("sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday"))
}
Percent = Annotated[float, Field(ge=1, lt=100)]


class PlanForm(BaseModel, allow_inf_nan=False):
    target_type: Literal["customer_fill_rate", "fill_rate", "service_level", "other"]
    target: Percent | None = None
    class_a: Percent | None = None
    class_b: Percent | None = None
    class_c: Percent | None = None
    approve_over_value: Amount | None = None
    approve_over_percent: Amount | None = None
    hold_under_percent: Amount | None = None
    days: str = "never"
    time_of_day: time = time(2)
    time_zone: str = "UTC"
    currency: str = ""


def values_of(settings: PlanSettings) -> dict[str, Any]:
    target, limits = settings.parameters.target.model_dump(), settings.limits
    is_shown = target["type"] in TARGETS and target.get("safety_factor") is None
    shares = {f"class_{name.lower()}": value for name, value in (target.get("by_class") or {}).items()}
    shares["target"] = (target["value"] or DEFAULT_SERVICE) if is_shown else None
    numbers = {name: value and 100 * value for name, value in shares.items()} | {
        "approve_over_value": limits.approve_over.value,
        "approve_over_percent": limits.approve_over.percent,
        "hold_under_percent": limits.hold_under.percent,
    }
    simple = re.fullmatch(r"(\d+) (\d+) \* \* (\S+)", settings.cron or "")
    days = next((name for name, field in DAYS.items() if simple and simple[3] == field), "other")
    return {name: f"{value:.12g}" for name, value in numbers.items() if value is not None} | {
        "target_type": target["type"] if is_shown else "other",
        "days": days if settings.cron else "never",
        "time_of_day": f"{simple[2]:0>2}:{simple[1]:0>2}" if simple else "02:00",
        "time_zone": settings.time_zone,
        "currency": settings.currency,
    }


def typed(form: Answers) -> dict[str, str]:
    return {name: value for name in PlanForm.model_fields if (value := str(form.get(name, "")).strip())}


def settings_from(values: dict[str, str], before: PlanSettings) -> PlanSettings:
    form, settings = parsed(PlanForm, values), before.model_dump()
    if form.target_type != "other":
        by_class = {name: _share(getattr(form, f"class_{name.lower()}")) for name in "ABC"}
        settings["parameters"]["target"] = {
            "type": form.target_type,
            "value": _share(form.target) or DEFAULT_SERVICE,
            "by_class": by_class,
        }
    settings["limits"]["approve_over"] |= {"value": form.approve_over_value, "percent": form.approve_over_percent}
    settings["limits"]["hold_under"] |= {"percent": form.hold_under_percent}
    if form.days != "other":
        at = form.time_of_day
        settings["cron"] = f"{at.minute} {at.hour} * * {DAYS[form.days]}" if form.days in DAYS else None
    return parsed(PlanSettings, settings | {"time_zone": form.time_zone, "currency": form.currency})


def _share(percent: float | None) -> float | None:
    return percent and round(percent / 100, 12)
