"""The routers that the app serves."""

from fastapi import APIRouter

from stocknorm_api.routes import calculations, datasets, health, results, runs, tables

V1: tuple[APIRouter, ...] = (datasets.router, tables.router, runs.router, results.router, calculations.router)
"""Served under `/v1`, behind a key."""
OPEN: tuple[APIRouter, ...] = (health.router,)
"""Served from the root. They need no key, or check it themselves."""
