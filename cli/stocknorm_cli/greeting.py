"""What `serve` prints once it is ready."""

from pathlib import Path

from stocknorm.runs.service import Service
from stocknorm_cli.demo import DATASET


def greet(service: Service, address: str, folder: Path, made_key: str | None, demo: bool) -> None:
    lines = [
        f"stocknorm is serving at {address}",
        f"  API docs: {address}/docs",
        f"  API key:  {made_key or 'the one in STOCKNORM_API_KEY'}",
        f"  Data:     {folder}",
        *[f"  Demo:     the dataset {DATASET!r}"] * demo,
        "Stop it with Ctrl-C.",
    ]
    print("\n".join(lines), flush=True)
