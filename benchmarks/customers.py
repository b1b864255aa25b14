"""The target `customer_fill_rate` on linked plants of 1,000 and 10,000 stock points, and on any folders given.

python benchmarks/customers.py [FOLDER ...]
"""

import sys
import tempfile
import time
from pathlib import Path

from plant import write_plant

import stocknorm
from stocknorm.reading import read_tables

PARAMETERS = {"distribution": "gamma", "target": {"type": "customer_fill_rate", "value": 0.98}}


def measure(folder: Path) -> None:
    tables, calls = read_tables(folder), [time.perf_counter()]
    cpu = time.process_time()
    summary = stocknorm.run(
        "safety_stock", tables, PARAMETERS, progress=lambda _: calls.append(time.perf_counter())
    ).summary
    silent = max(later - earlier for earlier, later in zip(calls, [*calls[1:], time.perf_counter()], strict=True))
    print(
        f"{summary['items']:6,} stock points  {time.perf_counter() - calls[0]:6.1f} s",
        f"({time.process_time() - cpu:.1f} s of CPU)  fill rate {summary['customer_fill_rate']:.3f}",
        f" saving {summary['saving']:.0%}  longest silence {silent:.1f} s",
        flush=True,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for scale in (0.0002, 0.01, 0.1):  # the first loads the compiled code
            write_plant(Path(name), scale)
            measure(Path(name))
    for given in sys.argv[1:]:
        measure(Path(given))
