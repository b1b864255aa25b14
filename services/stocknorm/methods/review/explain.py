"""How one stock point's audit comes about."""

from stocknorm.methods.explain_network import Row, rounded, row_in, within_limits
from stocknorm.methods.explanation import Explanation
from stocknorm.methods.kind import Job, Result
from stocknorm.methods.review import ReviewParameters
from stocknorm.methods.review.records import dated_network
from stocknorm.network.build import Network

HEADLINES = {
    "keep": "Keep the safety stock at {safety_stock:.6g}.",
    "increase": "Increase the safety stock from {current_safety_stock:.6g} to {safety_stock:.6g}.",
    "reduce": "Reduce the safety stock from {current_safety_stock:.6g} to {safety_stock:.6g}.",
    "remove": "Remove the safety stock of {current_safety_stock:.6g}.",
    "investigate": "Investigate before changing the safety stock.",
}


def explain(job: Job[ReviewParameters], result: Result, item: str, location: str) -> Explanation | None:
    network, row = dated_network(job), row_in(result.tables["items"], item, location)
    if not row or (point := network.points.find(item, location)) is None:
        return None
    row = row_in(result.workings["counts"], item, location) | row
    sheet = Explanation(item=item, location=location, headline=HEADLINES[row["action"]].format(**row))
    _explain_records(sheet, job.parameters, result.summary["as_of"], row)
    _explain_stock(sheet, network, point, row)
    place = f"It is in the {row['area']} area" + (f", case {row['case']}." if row["case"] else ".")
    sheet.notes = [place] * bool(row["area"]) + [row["reason"]]
    if row["action"] in ("reduce", "remove"):
        sheet.notes.append(
            "This audit weighs delays in supply alone. A safety_stock run shows what varying demand needs."
        )
    return sheet


def _explain_records(sheet: Explanation, parameters: ReviewParameters, as_of: str, row: Row) -> None:
    window = f"in the {parameters.window_months} months before {as_of}"
    sheet.given("deliveries", row["deliveries"], f"receipts with a due date that arrived {window}")
    if row["deliveries"]:
        sheet.given("late", row["late"], "those that arrived after it")
        sheet.given("late_days", row["late_days"], "the sum of their delays")
        sheet.step("on_time_rate", "1 - late / deliveries", row["on_time_rate"], "The share delivered on time")
        sheet.step("lateness_days", "late_days / MAX(late, 1)", row["lateness_days"], "The mean delay of a late one")
    sheet.given("snapshots", row["snapshots"], f"rows of availability with requirements {window}")
    if row["snapshots"]:
        source = "the sum of their shares of current requirements that stock met after the overdue ones"
        sheet.given("fill_total", row["fill_total"], source)
        sheet.step("first_fill_rate", "fill_total / snapshots", row["first_fill_rate"], "The mean share met")
    holds = f"{row['holds']:.0f} quality hold(s) in {parameters.quality_months} months"
    sheet.given("quality_days", row["quality_days"], f"the most frequent duration of {holds}, the longer on a tie")
    if row["needed_days"] is not None:
        delays = "lateness_days + quality_days" if row["deliveries"] else "quality_days"
        sheet.step("needed_days", delays, row["needed_days"], "The days that the safety stock must bridge")


def _explain_stock(sheet: Explanation, network: Network[ReviewParameters], point: int, row: Row) -> None:
    period = network.calendar.period
    sheet.given("demand_mean", network.demand.mean[point], f"its demand in a {period}, with all that it supplies")
    sheet.given("period_days", network.calendar.days, f"the length of a {period}")
    sheet.given("current_safety_stock", row["current_safety_stock"], "items")
    if row["coverage_days"] is not None:
        formula = "current_safety_stock / demand_mean * period_days"
        sheet.step("coverage_days", formula, row["coverage_days"], "The days that it bridges today")
    if row["needed_days"] is None:
        return
    bounded = within_limits(sheet, network, point, "needed_days * demand_mean / period_days")
    needed = rounded(bounded, network.whole[point])
    sheet.step("needed_safety_stock", needed, row["needed_safety_stock"], "Demand over the needed days")
    if row["safety_stock"] is not None:
        source = "current_safety_stock" if row["action"] in ("keep", "investigate") else "needed_safety_stock"
        sheet.step("safety_stock", source, row["safety_stock"], f"The action is {row['action']}")
