"""The data quality report: what a run would warn of, and what it would pass over."""

from datetime import timedelta

import numpy as np
import polars as pl
from scipy import sparse

from stocknorm.inventory.arrays import Floats
from stocknorm.network.build import Network, build_network
from stocknorm.network.findings import QualityExample, QualityFinding, QualityReport, Severity
from stocknorm.parameters import Parameters
from stocknorm.points.stock_points import KEY, StockPoints
from stocknorm.tables.dataset import Tables

_SEVERITIES: dict[Severity, tuple[str, ...]] = {
    "blocks": ("no_items", "missing_lead_time", "bom_cycle", "unknown_item", "unknown_unit", "implausible_demand"),
    "check": (),
    "info": ("code_matched", "missing_cost", "no_demand"),
}
_PLACED_TABLES = ("stock", "availability", "quality_holds")
"""Tables of stock points that the network itself does not read."""
_GAP_CHANCE = 0.001
_DAYS_OFF = 4
_ORDERED = {
    "items": [("min_safety_stock", "max_safety_stock")],
    "bom": [("valid_from", "valid_to")],
    "quality_holds": [("opened_on", "closed_on")],
    "receipts": [("rejected_quantity", "quantity")],
}


def quality_report(tables: Tables, parameters: Parameters | None = None, examples: int = 20) -> QualityReport:
    """Check a dataset as a run with these parameters would read it. Each finding lists at most `examples` cases."""
    network = build_network(tables, parameters or Parameters())
    ready = network.with_lead_time(network.stocked) & network.with_spread(network.stocked)
    if not network.stocked.any():
        network.warnings.add_general("no_items", "No stocked item can get a result. Send items, demand or a BOM.")
    message = "It has no unit_cost, so its stock has no value and cannot be traded off against others."
    unpriced = ~(network.points.numbers("unit_cost") > 0) & ~(network.points.numbers("holding_cost") > 0)
    network.warnings.add("missing_cost", network.stocked & unpriced, message)
    for name in _PLACED_TABLES:
        network.points.locate(tables[name], name)
    for look in (_gaps, _repeats, _near_twins, _odd_values):
        look(tables, network)
    calendar = network.calendar
    start, stop = calendar.dates([0, calendar.count])
    return QualityReport(
        rows={name: frame.height for name, frame in tables.items()},
        stock_points=int(network.points.flags("listed").sum()),
        ready=int(ready.sum()),
        period=calendar.period,
        periods=calendar.count,
        history_start=start if calendar.count else None,
        history_end=stop - timedelta(1) if calendar.count else None,
        findings=_findings(network.warnings.frame(), examples),
    )


def _findings(warnings: pl.DataFrame, examples: int) -> list[QualityFinding]:
    findings = [
        QualityFinding(
            code=str(code),
            severity=next((severity for severity, codes in _SEVERITIES.items() if code in codes), "check"),
            count=rows.height,
            examples=[QualityExample(**row) for row in rows.drop("code").head(examples).to_dicts()],
        )
        for (code,), rows in warnings.group_by("code")
    ]
    return sorted(findings, key=lambda finding: (list(_SEVERITIES).index(finding.severity), finding.code))


def _gaps(_: Tables, network: Network[Parameters]) -> None:
    """Runs of periods without demand that chance hardly explains: for all items at once, and for single ones."""
    calendar, sold = network.calendar, network.demand.history.movements.quantity > 0
    if not sold.nnz:
        return
    # With n items selling in a usual period, an empty one has a chance of about exp(-n).
    active = sold.sum(axis=0)
    empty = (active == 0) & (np.median(active) > -np.log(_GAP_CHANCE))
    edges = np.flatnonzero(np.diff(empty, prepend=False, append=False)).reshape(-1, 2)
    for edge in edges[(edges[:, 1] - edges[:, 0]) * calendar.days > _DAYS_OFF]:
        start, stop = calendar.dates(edge)
        message = f"No item has demand from {start} to {stop - timedelta(1)}. If rows are missing, means are too low."
        network.warnings.add_general("gap", message)
    longest, chance = _longest_pause(sold[:, ~empty], network.points)
    out_of_stock = network.demand.history.movements.lost.sum(axis=1) > 0
    message = f"It usually sells, but not for {{}} {calendar.period}s in a row. Was it out of stock, or retired?"
    network.warnings.add("gap", (longest >= 3) & (chance < _GAP_CHANCE) & ~out_of_stock, message, longest)


def _longest_pause(sold: sparse.csr_array, points: StockPoints) -> tuple[Floats, Floats]:
    """Each stock point's longest run without a sale since its first, and a bound on the chance of so long a run."""
    point, period = (index.astype(np.int64) for index in sold.nonzero())
    periods, end = pl.col("period").sort(), sold.shape[1]
    cells = pl.DataFrame({"point": point, "period": period})
    pauses = cells.group_by("point").agg(
        longest=(periods.shift(-1).fill_null(end) - periods).max() - 1, sales=pl.len(), span=end - periods.min()
    )
    longest, sales, span = (points.spread(pauses, name, 0) for name in ("longest", "sales", "span"))
    idle_share = (span - sales + 1) / (span + 2)  # Laplace's rule of succession
    return longest, sales * idle_share**longest


def _repeats(tables: Tables, network: Network[Parameters]) -> None:
    """Rows that stand twice add up, which is right for some and the mark of a file pasted twice for many."""
    lines = (
        tables["bom"]
        .filter(tables["bom"].is_duplicated())
        .select(item="parent", location="location", component="component")
    )
    message = pl.format("Its BOM has the same line for '{}' more than once. The lines add up.", "component")
    network.warnings.add_rows("repeated_rows", lines, message)
    demand = tables["demand"]
    if demand.height >= 20 and (repeats := demand.height - demand.hash_rows().n_unique()) * 4 >= demand.height:
        text = (
            f"{repeats:,} of {demand.height:,} demand rows repeat another exactly. They add up: were they sent twice?"
        )
        network.warnings.add_general("repeated_rows", text)


def _near_twins(_: Tables, network: Network[Parameters]) -> None:
    bare = pl.col("item").str.normalize("NFKC").str.to_lowercase().str.replace(r"^0+(\d+)$", "$1")
    points = network.points.frame.select(*KEY, codes=pl.col("item").unique().sort().implode().over(bare))
    message = pl.format(
        "The codes {} differ only in case or zeros, and count as different items.", pl.col("codes").list.join(", ")
    )
    network.warnings.add_rows("similar_codes", points.filter(pl.col("codes").list.len() > 1), message)


def _odd_values(tables: Tables, network: Network[Parameters]) -> None:
    def warn(table: str, wrong: pl.Expr, message: str) -> None:
        rows = tables[table].filter(wrong).rename({"parent": "item"}, strict=False)
        network.warnings.add_rows("odd_value", rows, pl.lit(f"In {table}, {message}."))

    for table, pairs in _ORDERED.items():
        for low, high in pairs:
            warn(table, pl.col(low) > pl.col(high), f"its {low} is past its {high}")
    for table, share in (("items", "holding_rate"), ("bom", "scrap_rate")):
        warn(table, pl.col(share) > 1, f"its {share} is above 100%; five percent is 0.05")
    warn("items", pl.col("lead_time_days") > 730, "its lead time is over two years")
    warn("bom", pl.col("quantity") == 0, "one of its lines has a quantity of zero")
