"""The explanation of an item's nodes: where each figure comes from, and why it is buffered or not."""

import math
import re
from dataclasses import dataclass

import polars as pl

from stocknorm.inventory.searching import verdict
from stocknorm.methods.explain_network import Row, rounded
from stocknorm.methods.explanation import Explanation
from stocknorm.methods.kind import Job, Result
from stocknorm.methods.value_stream import ValueStreamParameters
from stocknorm.methods.value_stream.costs import INTEREST_DAYS, Rule

COMPONENTS_SHOWN = 10


@dataclass(frozen=True)
class _Node:
    """Writes one node's figures. Where an item has several nodes, their names end in the node's number."""

    sheet: Explanation
    row: Row
    suffix: str

    def given(self, name: str, source: str, value: float | None = None) -> None:
        self.sheet.given(name + self.suffix, self.row[name] if value is None else value, source)

    def step(self, name: str, formula: str, about: str) -> None:
        formula = re.sub(r"\b[a-z_]+\b", lambda word: word[0] + self.suffix, formula)
        self.sheet.step(name + self.suffix, formula, self.row[name], about)


def explain(job: Job[ValueStreamParameters], result: Result, item: str, location: str) -> Explanation | None:
    steps, links = result.workings["steps"].with_row_index("node"), result.workings["links"]
    found = steps.filter(pl.col("item") == item, "complete", (pl.col("location") == location) | (not location))
    if found.is_empty():
        return None
    plans = [
        f"{row['safety_stock']:,.6g} for {row['customer'] or 'its parents'} ({row['availability']:.1%} available)"
        for row in found.iter_rows(named=True)
    ]
    sheet = Explanation(item=item, location=location, headline=f"Hold a safety stock of {' and '.join(plans)}.")
    for number, row in enumerate(found.iter_rows(named=True), 1):
        node = _Node(sheet, row, f"_{number}" if found.height > 1 else "")
        sheet.given("customer" + node.suffix, row["customer"] or "its parents", "streams")
        _performance(node)
        _quantity(node, job.parameters)
        _unit_costs(node, job.parameters)
        _buffer(node, steps[links.filter(pl.col("parent") == row["node"])["component"]])
        sheet.notes.append(_reason(row))
    sheet.notes.append(verdict(result.summary["optimal"], result.summary["gap"]))
    return sheet


def _performance(node: _Node) -> None:
    if node.row["typed_performance"]:
        node.given("performance", "streams")
        return
    source = f"the mean over {node.row['snapshots']:.0f} snapshot(s) of the share of requirements met"
    node.given("bare_fill_rate", f"{source}, with the safety stock on hand taken out")
    node.given("upstream_fill_rate", "the product of its components' first fill rates")
    formula = "MIN(bare_fill_rate / upstream_fill_rate, 1)" if node.row["upstream_fill_rate"] else "bare_fill_rate"
    node.step("performance", formula, "Its own delivery performance, with its components' shortages taken out")


def _quantity(node: _Node, parameters: ValueStreamParameters) -> None:
    if not node.row["typed_quantity"] or math.isfinite(node.row["cap"]):
        lasts = f"its order quantity over its item's {node.row['item_daily_demand']:.6g} a day"
        node.given("window_days", lasts if node.row["by_order_quantity"] else "its lead time and review interval")
    if node.row["typed_quantity"]:
        node.given("quantity", "streams")
        return
    node.given(
        "peak_daily_demand", f"its demand a day in the worst such window of the next {parameters.horizon_days} days"
    )
    node.step("quantity", "peak_daily_demand * window_days", "The most that it needs over a replenishment")


def _unit_costs(node: _Node, parameters: ValueStreamParameters) -> None:
    row, rule = node.row, node.row["rule"]
    if not math.isnan(row["unit_cost"]):
        node.given("unit_cost", "items")
    if rule == Rule.ASSEMBLY or not row["typed_overage_cost"]:
        node.given("interest_rate", "the run", parameters.interest_rate)
    if row["typed_overage_cost"]:
        node.given("overage_cost", "streams")
    else:
        node.step("overage_cost", "unit_cost * interest_rate", "The interest on a unit of safety stock")

    if rule == Rule.AFTERMARKET:
        node.given("aftermarket_factor", "the run", parameters.aftermarket_factor)
        node.step("shortage_cost", "unit_cost * aftermarket_factor", "The lost profit and goodwill of a unit short")
    elif rule == Rule.ASSEMBLY:
        product = "its own unit cost" if parameters.product_cost is None else "the run"
        days = "its lead time" if parameters.holdup_days is None else "the run"
        node.given("product_cost", product if math.isnan(row["parent_cost"]) else "the dearest item that it goes into")
        node.given("holdup_days", days if math.isnan(row["stockout_days"]) else "the mean length of its stock-outs")
        formula = f"product_cost * holdup_days * interest_rate / {INTEREST_DAYS}"
        node.step("shortage_cost", formula, "The interest on the product that waits for a unit")
    elif rule == Rule.EXPEDITING and parameters.expediting_rate:
        node.given("expediting_rate", "the run", parameters.expediting_rate)
        node.step("shortage_cost", "unit_cost * expediting_rate", "The expediting and overtime for a unit short")
    else:
        node.given("shortage_cost", {Rule.STREAMS: "streams", Rule.ITEMS: "items"}.get(rule, "none is given"))


def _buffer(node: _Node, components: pl.DataFrame) -> None:
    row, scarce = node.row, components.filter(pl.col("availability") < 1).sort("availability", "item")
    shown = [
        f"{item} {share:.1%}" for item, share in scarce.select("item", "availability").head(COMPONENTS_SHOWN).rows()
    ]
    source = f"the product over its {scarce.height} component(s) that may be short: {', '.join(shown)}"
    node.given(
        "component_availability", source if shown else "no component is ever short", scarce["availability"].product()
    )
    node.step("unbuffered_availability", "performance * component_availability", "Without its own safety stock")
    node.given("max_availability", "streams" if row["typed_max_availability"] else "the run")
    node.given(
        "buffered", "the search: 1 for a full buffer", float(row["availability"] > row["unbuffered_availability"])
    )
    node.step("availability", "MAX(unbuffered_availability, buffered * max_availability)", "With its safety stock")

    formula = "quantity * (availability - unbuffered_availability)"
    if math.isfinite(row["cap"]):
        node.given("waiting_days", "the mean lateness of its late receipts")
        formula = f"MIN({formula}, quantity * waiting_days / window_days)"
    node.step("buffer", formula, "The stock that makes up the difference")
    node.step("safety_stock", rounded("buffer", row["whole"]), "The safety stock")
    node.step("cost", "shortage_cost * quantity * (1 - availability) + overage_cost * buffer", "Shortage plus overage")


def _reason(row: Row) -> str:
    whom = f"For {row['customer']}" if row["customer"] else "For its parents"
    if not row["quantity"]:
        return f"{whom}, nothing is needed."
    if row["unbuffered_availability"] >= row["max_availability"]:
        return f"{whom}, it reaches its max_availability without safety stock."
    saving = f"saves {row['worth']:,.6g} here and downstream, against {row['overage_cost']:,.6g} of overage"
    return f"{whom}, a unit of safety stock at the margin {saving}."
