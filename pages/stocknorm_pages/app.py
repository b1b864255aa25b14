"""The API with the planner's pages on top."""

from fastapi import FastAPI

from stocknorm.runs.service import Service
from stocknorm_api.app import create_api
from stocknorm_pages.routes import ROUTERS


def create_app(service: Service) -> FastAPI:
    app = create_api(service)
    for router in ROUTERS:
        app.include_router(router)
    return app
