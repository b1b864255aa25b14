"""`stocknorm run safety_stock` on the benchmark plant, against a bare script, and on ten times the plant.

python benchmarks/scale.py [--tenfold]
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).parent


def measure(label: str, command: list[object], repeats: int) -> float:
    """Print and return the median wall time of a whole process, with its peak memory."""
    seconds, peak = [], 0
    for _ in range(repeats):
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, command)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"{label} failed")
        seconds.append(time.perf_counter() - start)
        peak = max(peak, usage.ru_maxrss)
    print(f"{label:28} {statistics.median(seconds):7.1f} s {peak / 2**20:6.2f} GB", flush=True)
    return statistics.median(seconds)


def plan(label: str, folder: Path, repeats: int = 1, **parameters: str) -> float:
    arguments = ["run", "safety_stock", folder, "--params", json.dumps(parameters), "--out", folder / "out"]
    return measure(label, ["-m", "stocknorm_cli", *arguments], repeats)


def main(folder: Path) -> None:
    subprocess.run([sys.executable, HERE / "plant.py", folder], check=True)
    bare = measure("bare script", [HERE / "bare.py", folder], 3)
    normal = plan("normal, weekly", folder, 3, period="week", distribution="normal")
    auto = plan("auto, weekly", folder, period="week")
    plan("normal, daily", folder, period="day", distribution="normal")
    print(f"normal takes {normal / bare:.1f} and auto {auto / bare:.1f} times the bare script")
    if "--tenfold" in sys.argv:
        subprocess.run([sys.executable, HERE / "plant.py", folder, "10"], check=True)
        normal_10 = plan("normal, weekly, tenfold", folder, period="week", distribution="normal")
        auto_10 = plan("auto, weekly, tenfold", folder, period="week")
        print(
            f"ten times the plant takes {normal_10 / normal:.1f} (normal) and {auto_10 / auto:.1f} (auto) times as long"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
