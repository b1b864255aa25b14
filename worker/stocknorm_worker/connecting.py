"""The service that the production commands share."""

from stocknorm.automation.service import build_service
from stocknorm.runs.service import Service
from stocknorm.settings import Settings
from stocknorm.store.database import connect
from stocknorm_worker.broker import CeleryBroker


def celery_service(settings: Settings) -> Service:
    return build_service(
        connect(settings.required("database_url")), settings, CeleryBroker(settings.required("broker_url"))
    )
