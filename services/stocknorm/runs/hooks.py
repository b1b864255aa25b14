"""What else happens in the transaction that ends a run."""

from collections.abc import Callable

from sqlalchemy import Connection

from stocknorm.methods.kind import Result
from stocknorm.runs.records import Run
from stocknorm.runs.schedules.ending import follow_up
from stocknorm.runs.webhooks.outbox import tell_of_run

Hook = Callable[[Connection, Run, Result | None], None]
"""Gets the run as it ended and, if it succeeded, its result. What it writes is committed with that end, once."""

ON_RUN_ENDED: tuple[Hook, ...] = (follow_up, tell_of_run)
