"""The inside of a Celery worker's process, which is spawned, and reads its settings from the environment."""

from functools import cache
from typing import Any
from uuid import UUID

from billiard import get_logger
from celery import shared_task, signals

from stocknorm.logs import configure_logging
from stocknorm.runs.service import Service
from stocknorm.settings import load_settings
from stocknorm_worker.broker import TASK
from stocknorm_worker.connecting import celery_service
from stocknorm_worker.sizing import prepare_process


@cache
def _service() -> Service:
    return celery_service(load_settings())


def work(task: Any, run_id: str) -> None:
    """The id may also be a sync's."""
    from stocknorm.connections.working import sync_once
    from stocknorm.runs.working import work_once

    if not work_once(_service(), task.request.hostname, UUID(run_id)):
        sync_once(_service(), task.request.hostname, UUID(run_id))


def _set_up_logging(**_: object) -> None:
    configure_logging(load_settings().log_level)
    get_logger().propagate = True


def _set_up_process(**_: object) -> None:
    prepare_process(load_settings())


shared_task(work, name=TASK, bind=True)
signals.setup_logging.connect(_set_up_logging)
signals.worker_process_init.connect(_set_up_process)
