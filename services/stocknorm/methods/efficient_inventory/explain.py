"""How one stock point's target inventory and stock quality come about."""

from stocknorm.inventory.efficiency import DEAD_DAYS, EXCESS_YEARS, SLOW_DAYS
from stocknorm.methods.efficient_inventory.parameters import EfficientInventoryParameters
from stocknorm.methods.explain_network import Row, rounded, row_in
from stocknorm.methods.explanation import Explanation
from stocknorm.methods.kind import Job, Result
from stocknorm.tables.catalog import BUCKETS
from stocknorm.tables.schema import DAYS_IN

SOURCES = {"run": "the earlier run", "current": "current_safety_stock in items", "none": "none is given"}


def explain(job: Job[EfficientInventoryParameters], result: Result, item: str, location: str) -> Explanation | None:
    if not (row := row_in(result.tables["items"], item, location)):
        return None
    row = row_in(result.workings["items"], item, location) | row
    held = "" if row["actual_quantity"] is None else f", against {row['actual_quantity']:,.6g} on hand"
    sheet = Explanation(item=item, location=location, headline=f"The target is {row['efficient_quantity']:,.6g}{held}.")
    _explain_target(sheet, row, "targets" if location in job.parameters.targets else "default_target")
    if row["unit_cost"] is not None:
        sheet.given("unit_cost", row["unit_cost"], "items")
        sheet.step("efficient_value", "efficient_quantity * unit_cost", row["efficient_value"], "The target's value")
    if row["actual_quantity"] is not None:
        for bucket in BUCKETS:
            sheet.given(f"booked_{bucket}", row[f"booked_{bucket}"], "stock")
        booked = " + ".join(f"booked_{bucket}" for bucket in BUCKETS)
        sheet.step("actual_quantity", booked, row["actual_quantity"], "Stock on hand")
    if row["actual_value"] is not None:
        _explain_quality(sheet, row)
    return sheet


def _explain_target(sheet: Explanation, row: Row, origin: str) -> None:
    def quantity(name: str, rule: str, formula: str, about: str) -> None:
        sheet.given(rule, row[rule], f"{origin}, for class {row['abc_class'] or 'C'}" if "weeks" in rule else origin)
        sheet.step(name, rounded(formula, row["whole"]), row[name], about)

    source = "its mean demand, or its forecast for the coming year, with all that it supplies"
    sheet.given("annual_demand", row["annual_demand"], source)
    if row["finished_turns"] is not None:
        quantity("cycle_stock", "finished_turns", "annual_demand / finished_turns", "Finished stock at those turns")
    elif row["cycle_weeks"] is not None:
        quantity("cycle_stock", "cycle_weeks", f"annual_demand * cycle_weeks * 7 / {DAYS_IN['year']}", "Cycle stock")
    else:
        sheet.given("cycle_stock", 0, f"{origin} allows none")
    if row["wip_turns"] is not None:
        quantity("wip", "wip_turns", "annual_demand / wip_turns", "Work in process at those turns")
    else:
        sheet.given("wip", 0, f"{origin} allows none")
    sheet.given("safety_stock", row["safety_stock"], SOURCES[row["safety_stock_source"]])
    sheet.step("efficient_quantity", "cycle_stock + wip + safety_stock", row["efficient_quantity"], "The target")


def _explain_quality(sheet: Explanation, row: Row) -> None:
    sheet.step("actual_value", "actual_quantity * unit_cost", row["actual_value"], "Its value")
    sheet.step("difference", "efficient_value - actual_value", row["difference"], "Negative where there is too much")
    sheet.given("idle_days", row["idle_days"], "days since it or anything that it supplies was last in demand")
    if row["dead_value"]:
        sheet.step("dead_value", "actual_value", row["dead_value"], f"Unused for {DEAD_DAYS} days or more")
    elif row["slow_value"]:
        sheet.step("slow_value", "actual_value", row["slow_value"], f"Unused for {SLOW_DAYS} days or more")
    else:
        formula = f"MAX(actual_quantity - {EXCESS_YEARS} * annual_demand, booked_excess) * unit_cost"
        sheet.step("excess_value", formula, row["excess_value"], "Stock beyond two years of demand, or booked so")
        sheet.step("active_value", "actual_value - excess_value", row["active_value"], "The rest")
