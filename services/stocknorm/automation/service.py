"""The service with its automation attached."""

from sqlalchemy import Connection, Engine

from stocknorm.automation.events import tell_of_run
from stocknorm.automation.schedules.ending import follow_up
from stocknorm.methods.kind import Result
from stocknorm.runs.records import Run
from stocknorm.runs.service import Broker, Service
from stocknorm.settings import Settings


def build_service(db: Engine, settings: Settings, broker: Broker | None = None) -> Service:
    return Service(db, settings, _after_run, broker)


def _after_run(connection: Connection, run: Run, result: Result | None) -> None:
    follow_up(connection, run, result)
    tell_of_run(connection, run)
