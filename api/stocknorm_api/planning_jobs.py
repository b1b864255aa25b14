"""The numeric work behind a planner's day. It runs in `Helpers`, and loads its libraries only there."""

from datetime import date

from sqlalchemy import Engine

from stocknorm.planning.models import EditDraft, Filters, Outcome, Preview, Report, Today
from stocknorm.runs.records import Run


def today(db: Engine, dataset: str, filters: Filters, offset: int, limit: int, as_of: date | None = None) -> Today:
    from stocknorm.planning.today.board import today

    return today(db, dataset, filters, offset, limit, as_of)


def preview(db: Engine, run: Run, edit: EditDraft, item: str, location: str) -> Preview:
    from stocknorm.planning.preview import preview

    return preview(db, run, edit, item, location)


def report(db: Engine, dataset: str) -> Report:
    from stocknorm.planning.report import plan_report

    return plan_report(db, dataset)


def outcome(db: Engine, dataset: str, publication: int | None) -> Outcome:
    from stocknorm.planning.outcome import outcome

    return outcome(db, dataset, publication)
