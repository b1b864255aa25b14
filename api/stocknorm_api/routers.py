"""The routers that the app serves."""

from fastapi import APIRouter

from stocknorm_api.routes import (
    calculations,
    colleagues,
    comparisons,
    connections,
    datasets,
    edits,
    health,
    overrides,
    plans,
    publications,
    recommendations,
    results,
    rows,
    runs,
    schedules,
    tables,
    versions,
    webhooks,
)

V1: tuple[APIRouter, ...] = (
    datasets.router,
    versions.router,
    tables.router,
    rows.router,
    runs.router,
    results.router,
    comparisons.router,
    calculations.router,
    publications.router,
    overrides.router,
    recommendations.router,
    plans.router,
    edits.router,
    colleagues.router,
    schedules.router,
    webhooks.router,
    connections.router,
)
"""Served under `/v1`, behind a key."""
OPEN: tuple[APIRouter, ...] = (health.router,)
"""Served from the root. They need no key, or check it themselves."""
