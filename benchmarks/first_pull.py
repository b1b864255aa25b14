"""Time a first pull from a real Tryton, and the delta after it, each as a whole `stocknorm` process.

    make test-tryton    # installs Tryton
    python -m benchmarks.first_pull [--movements 1000 100000 1000000]

The tests' plant gets more sales by SQL, as Tryton itself would take twenty minutes to post 100,000.
"""

import argparse
import os
import re
import sqlite3
import subprocess
import tempfile
import time
from contextlib import closing
from pathlib import Path

from tests.connections.sites.tryton import tryton_site
from tests.processes import STOCKNORM, environment, new_postgres

DAYS = 3 * 365


def add_sales(database: Path, total: int) -> None:
    """Copies of one sale, spread over three years, until there are `total` moves."""
    with closing(sqlite3.connect(database)) as db, db:
        missing = total - db.execute("SELECT count(*) FROM stock_move").fetchone()[0]
        columns = {row[1]: row[1] for row in db.execute("PRAGMA table_info(stock_move)") if row[1] != "id"}
        ago = f"'now', -(1 + n % {DAYS}) || ' days'"
        columns |= {"effective_date": f"date({ago})", "create_date": f"datetime({ago})", "write_date": "NULL"}
        columns |= dict.fromkeys(("quantity", "internal_quantity"), "1 + n % 9") | {"shipment": "NULL"}
        sale = "SELECT * FROM stock_move WHERE to_location IN (SELECT id FROM stock_location WHERE type = 'customer')"
        db.execute(
            "WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < ?) "
            f"INSERT INTO stock_move ({', '.join(columns)}) "
            f"SELECT {', '.join(columns.values())} FROM numbers, ({sale} LIMIT 1)",
            [missing],
        )


def measured(arguments: list[str], env: dict[str, str]) -> str:
    started = time.perf_counter()
    with subprocess.Popen([*STOCKNORM, *arguments], env=env, stdout=subprocess.PIPE, text=True) as process:
        printed = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
    found = re.search(r"demand: ([\d,]+) rows", printed)
    assert status == 0 and found, printed
    seconds, cpu = time.perf_counter() - started, usage.ru_utime + usage.ru_stime
    return f"{found[1]} | {seconds:.1f} | {cpu:.1f} | {usage.ru_maxrss / 1024:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--movements", type=int, nargs="+", default=[1000, 100_000])
    sizes = sorted(parser.parse_args().movements)
    os.environ.setdefault("STOCKNORM_TEST_TRYTON", ".tools/tryton")
    with (
        tempfile.TemporaryDirectory() as ours,
        tempfile.TemporaryDirectory() as theirs,
        new_postgres(Path(ours)) as postgres,
        tryton_site(Path(theirs)) as site,
    ):
        erp = site.connection
        env = environment(
            database_url=postgres.url(), webhook_networks="127.0.0.1", secret_key="s" * 32, erp_key=erp["key"]
        )
        subprocess.run([*STOCKNORM, "migrate"], env=env, check=True, capture_output=True)
        print("| movements | pull | demand rows | seconds | our CPU seconds | our peak MB |\n|---|---|---|---|---|---|")
        for size in sizes:
            add_sales(site.database, size)
            first = ["connect", "tryton", erp["url"], "--database", erp["database"]]
            for name, arguments in (("first", first), ("next", ["sync"])):
                print(f"| {size:,} | {name} | {measured([*arguments, '--dataset', str(size)], env)} |", flush=True)


if __name__ == "__main__":
    main()
