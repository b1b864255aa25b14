"""What follows a scheduled run, in the transaction that ends it."""

import logging

from sqlalchemy import Connection, select, update

from stocknorm.automation.alarms import tell_of_schedule
from stocknorm.automation.schedules.records import SUBMITTER
from stocknorm.errors import StocknormError
from stocknorm.methods.kind import Result
from stocknorm.publishing.models import PublishPolicy
from stocknorm.publishing.publish import publish_result
from stocknorm.runs.records import Run
from stocknorm.store.automation_schema import schedules

log = logging.getLogger(__name__)


def follow_up(connection: Connection, run: Run, result: Result | None) -> None:
    """Publish the run if its schedule says so, and tell the schedule of what went wrong."""
    if not run.submitted_by.startswith(SUBMITTER):
        return
    error, is_held = None, False
    if result is None:
        error = f"The run failed: {run.error}" if run.error else "The run was cancelled."
    elif (policy := connection.scalar(select(schedules.c.publish).filter_by(last_run_id=run.id))) is not None:
        try:
            with connection.begin_nested():
                publication = publish_result(connection, run, result, PublishPolicy(**policy), run.submitted_by)
            if is_held := publication.held:
                error = f"Publication {publication.number} is held: {publication.reason}"
        except StocknormError as refusal:
            error = f"The run was not published: {refusal}"
    if error:
        log.warning(error)
        noting = update(schedules).filter_by(last_run_id=run.id).values(last_error=error)
        # A held publication has an event of its own.
        if (schedule_id := connection.scalar(noting.returning(schedules.c.id))) and not is_held:
            tell_of_schedule(connection, schedule_id, "schedule.failed")
