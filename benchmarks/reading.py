"""Time reading and checking a clean demand file against polars' own read of it.

    python benchmarks/reading.py [--rows 5000000] [--formats csv parquet ndjson json]

Polars reads the same bytes with its defaults. Times are the best of `--repeats` runs, on the clock and on the CPU.
"""

import argparse
import io
import resource
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl

from stocknorm.reading import read_table

READERS = {"csv": pl.read_csv, "parquet": pl.read_parquet, "ndjson": pl.read_ndjson, "json": pl.read_json}


def demand_file(rows: int, format: str) -> bytes:
    """Movements of 20,000 items at five sites over three years, in no order."""
    random, file = np.random.default_rng(0), io.BytesIO()
    frame = pl.DataFrame(
        {
            "item": pl.Series([f"P-{number:06}" for number in range(20_000)]).gather(random.integers(0, 20_000, rows)),
            "date": pl.Series(random.integers(19_000, 20_096, rows, dtype=np.int32)).cast(pl.Date),
            "quantity": random.integers(1, 2_000, rows) / 4,
            "location": pl.Series([f"SITE{number}" for number in range(5)]).gather(random.integers(0, 5, rows)),
        }
    )
    getattr(frame, f"write_{format}")(file)
    return file.getvalue()


def best_seconds(read: Callable[[], object], repeats: int) -> tuple[float, float]:
    times = []
    for _ in range(repeats):
        clock, cpu = time.perf_counter(), time.process_time()
        read()
        times.append((time.perf_counter() - clock, time.process_time() - cpu))
    return min(clock for clock, _ in times), min(cpu for _, cpu in times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--formats", nargs="+", choices=READERS, default=["csv", "parquet"])
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    print("| format | rows | MB | polars, s | stocknorm, s | ratio | CPU ratio |\n|---|---|---|---|---|---|---|")
    for format in arguments.formats:
        data = demand_file(arguments.rows, format)
        theirs, their_cpu = best_seconds(partial(READERS[format], data), arguments.repeats)
        ours, our_cpu = best_seconds(partial(read_table, "demand", data), arguments.repeats)
        sizes = f"{format} | {arguments.rows:,} | {len(data) / 1e6:.0f}"
        print(f"| {sizes} | {theirs:.2f} | {ours:.2f} | {ours / theirs:.1f} | {our_cpu / their_cpu:.1f} |")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"\nPeak memory, with making the files: {peak:.1f} GiB")


if __name__ == "__main__":
    main()
