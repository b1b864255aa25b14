"""The state of the queue in a few numbers."""

from dataclasses import dataclass
from typing import get_args

from sqlalchemy import Engine, func, select

from stocknorm.runs.records import State
from stocknorm.store.schema import runs, tasks


@dataclass(frozen=True)
class QueueStatistics:
    runs: dict[str, int]
    """By state."""
    waiting: int
    running: int
    longest_wait: float
    """In seconds."""


def queue_statistics(db: Engine) -> QueueStatistics:
    waits = tasks.c.state == "waiting"
    of_tasks = select(
        func.count().filter(waits),
        func.count().filter(tasks.c.state == "running"),
        func.extract("epoch", func.now() - func.min(tasks.c.created_at).filter(waits)),
    )
    with db.connect() as connection:
        counted = connection.execute(select(runs.c.state, func.count().label("runs")).group_by(runs.c.state)).all()
        waiting, running, longest_wait = connection.execute(of_tasks).one()
    by_state = dict.fromkeys(get_args(State), 0) | {row.state: row.runs for row in counted}
    return QueueStatistics(by_state, waiting, running, float(longest_wait or 0))
