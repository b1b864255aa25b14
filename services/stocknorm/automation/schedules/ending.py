"""What follows a scheduled pull, run or write-back, in the transaction that ends it."""

import logging

from sqlalchemy import Connection, select, update

from stocknorm.automation.alarms import tell_of_schedule
from stocknorm.automation.schedules.records import SUBMITTER, start_run
from stocknorm.automation.syncs import Sync, SyncOrder, enqueue_sync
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
            else:
                error = _write_back(connection, run)
        except StocknormError as refusal:
            error = f"The run was not published: {refusal}"
    if error:
        log.warning(error)
        noting = update(schedules).filter_by(last_run_id=run.id).values(last_error=error)
        # A held publication has an event of its own.
        if (schedule_id := connection.scalar(noting.returning(schedules.c.id))) and not is_held:
            tell_of_schedule(connection, schedule_id, "schedule.failed")


def follow_sync(connection: Connection, sync: Sync) -> None:
    """Start the run that waits for a pull, and tell the schedule of what went wrong."""
    schedule = connection.execute(select(schedules).filter_by(last_sync_id=sync.id).with_for_update()).first()
    if schedule is None:
        return
    run_id, error = schedule.last_run_id, None
    if sync.state != "succeeded":
        error = f"The {'pull' if sync.action == 'pull' else 'write-back'} did not succeed: {sync.error}"
    elif sync.action == "pull":
        try:
            run_id = start_run(connection, schedule)
        except StocknormError as refusal:
            error = f"The run could not start: {refusal}"
    elif sync.written and (sync.written.conflict or sync.written.failed):
        error = (
            f"Not all levels were written back: {sync.written.conflict:,} had been changed in the ERP, "
            f"and it refused {sync.written.failed:,}."
        )
    connection.execute(update(schedules).filter_by(id=schedule.id).values(last_run_id=run_id, last_error=error))
    if error:
        tell_of_schedule(connection, schedule.id, "schedule.failed")


def _write_back(connection: Connection, run: Run) -> str | None:
    """Ask for the write-back if the run's schedule has one, or say why there is none."""
    if connection.scalar(select(schedules.c.write_back).filter_by(last_run_id=run.id)):
        try:
            sync = enqueue_sync(connection, SyncOrder(run.dataset, "write_back", run.submitted_by))
        except StocknormError as refusal:
            return f"The levels were published, and not written back: {refusal}"
        connection.execute(update(schedules).filter_by(last_run_id=run.id).values(last_sync_id=sync.id))
    return None
