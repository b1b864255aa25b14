"""What every use case of the service needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol
from uuid import UUID

from sqlalchemy import Connection, Engine

from stocknorm.methods.kind import Result
from stocknorm.runs.records import Run
from stocknorm.settings import Settings


class Broker(Protocol):
    """A queue that wakes workers. It may lose or repeat messages: the database is the truth."""

    def publish(self, run_ids: Sequence[UUID]) -> None:
        """Send one message for each id. Never raises."""

    def backlog(self) -> int | None:
        """The number of messages that wait, or None if the broker is away."""


@dataclass(frozen=True)
class Service:
    db: Engine
    settings: Settings
    after_run: Callable[[Connection, Run, Result | None], None]
    """What follows from a run's end, in the transaction that ends it. The result is None unless it succeeded."""
    broker: Broker | None = None
    """Without one, workers hear of new tasks from the database."""

    def announce(self, run_ids: Sequence[UUID]) -> None:
        """Wake one worker for each id, after its task is committed."""
        if self.broker and run_ids:
            self.broker.publish(run_ids)
