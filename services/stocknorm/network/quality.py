"""The data quality report: what a run would warn of."""

from datetime import timedelta

import polars as pl

from stocknorm.network.build import build_network
from stocknorm.network.findings import QualityExample, QualityFinding, QualityReport, Severity
from stocknorm.parameters import Parameters
from stocknorm.points.units import located_supply
from stocknorm.tables.dataset import Tables

_SEVERITIES: dict[Severity, tuple[str, ...]] = {
    "blocks": ("no_items", "missing_lead_time", "bom_cycle", "unknown_item", "unknown_unit", "implausible_demand"),
    "check": (),
    "info": ("code_matched", "missing_cost", "no_demand"),
}
_PLACED_TABLES = ("availability", "quality_holds")
"""Tables of stock points that the network itself does not read."""


def quality_report(tables: Tables, parameters: Parameters | None = None, examples: int = 20) -> QualityReport:
    """Check a dataset as a run with these parameters would read it. Each finding lists at most `examples` cases."""
    network = build_network(tables, parameters or Parameters())
    ready = network.with_lead_time(network.stocked) & network.with_spread(network.stocked)
    if not network.stocked.any():
        network.warnings.add_general("no_items", "No stocked item can get a result. Send items, demand or a BOM.")
    message = "It has no unit_cost, so its stock has no value and cannot be traded off against others."
    unpriced = ~(network.points.numbers("unit_cost") > 0) & ~(network.points.numbers("holding_cost") > 0)
    network.warnings.add("missing_cost", network.stocked & unpriced, message)
    located_supply(tables, "stock", network.points, network.warnings)
    for name in _PLACED_TABLES:
        network.points.locate(tables[name], name)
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
