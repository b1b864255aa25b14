"""The example plant through a schedule with the default model and policy: a year of ordinary weeks, then each mishap.

python -m benchmarks.bad_nights [WEEKS]
"""

import sys
import tempfile
from datetime import timedelta
from pathlib import Path

from fastapi.testclient import TestClient

from stocknorm.example import example_plant
from stocknorm.example.history import TODAY
from stocknorm.store.database import connect
from stocknorm_migrations import migrate
from stocknorm_pages.app import create_app
from tests.loop.nights import MISHAPS, as_they_stood, bad_night, replay
from tests.loop.plant import Plant
from tests.processes import KEY, new_postgres
from tests.servers import new_service, upload


def measure(plant: Plant, typed: Plant, weeks: int) -> None:
    tables = example_plant()
    held = replay(plant, tables, weeks, {})
    print(f"{len(held)} of {weeks} ordinary weeks were held", *held, sep="\n", flush=True)
    plant.client.delete(plant.path)

    del tables["receipts"]  # They would overrule the typed lead times, and so the mishaps to those.
    upload(typed.client, as_they_stood(tables, TODAY - timedelta(weeks=1)), typed.name)
    typed.schedule({})
    typed.night()
    for name, (spoil, _) in MISHAPS.items():
        publication, moved = bad_night(typed, spoil(as_they_stood(tables, TODAY)))
        print(f"{name:<34}{moved:5.0%} moved by over 30%  {publication['reason'] or 'not held'}", flush=True)


def main(weeks: int = 52) -> None:
    with tempfile.TemporaryDirectory() as folder, new_postgres(Path(folder)) as postgres:
        db = connect(postgres.url())
        migrate(db)
        db.dispose()
        with new_service(postgres.url()) as service:
            client = TestClient(create_app(service), headers={"Authorization": f"Bearer {KEY}"})
            measure(Plant(client, service), Plant(client, service, "typed"), weeks)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
