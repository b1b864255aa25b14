"""What `serve` prints once it is ready."""

from pathlib import Path

from stocknorm.runs.service import Service
from stocknorm.store.keys import FIRST_KEY
from stocknorm.store.sessions import create_link
from stocknorm_cli.demo import DATASET
from stocknorm_pages.links import sign_in_link


def greet(service: Service, address: str, folder: Path, made_key: str | None, demo: bool) -> None:
    """The demo's link signs in as the first admin key, once."""
    link = sign_in_link(address, create_link(service.db, FIRST_KEY)) if demo else None
    lines = [
        f"stocknorm is serving at {address}",
        f"  API docs: {address}/docs",
        f"  API key:  {made_key or 'the one in STOCKNORM_API_KEY'}",
        f"  Data:     {folder}",
        *[f"  Demo:     the dataset {DATASET!r}"] * demo,
        *[f"  Sign in:  {link}"] * demo,
        "Stop it with Ctrl-C.",
    ]
    print("\n".join(lines), flush=True)
