"""The example plant as a dataset, with a run of every kind."""

from contextlib import suppress
from dataclasses import replace

from stocknorm.errors import InputError
from stocknorm.methods.registry import kind_named
from stocknorm.reading import read_table
from stocknorm.runs.service import Service
from stocknorm.runs.submission import Submission, enqueue
from stocknorm.store.datasets import list_datasets
from stocknorm.store.uploads import Upload, store_readings

DATASET = "example"
AUTHOR = "(demo)"


def load_demo(service: Service) -> None:
    """Add what is missing. A second start adds nothing, and leaves changes to the dataset alone."""
    from stocknorm.example import DEMO_RUNS, example_plant

    if not list_datasets(service.db, [DATASET]):
        readings = {name: read_table(name, frame) for name, frame in example_plant().items()}
        store_readings(service.db, Upload(DATASET, AUTHOR), readings)
    for kind, parameters in DEMO_RUNS:
        submission = Submission(DATASET, kind, kind_named(kind).parse(parameters), AUTHOR)
        with suppress(InputError), service.db.begin() as connection:  # A table that it needs was deleted.
            enqueue(connection, replace(submission, idempotency_key=submission.fingerprint))
