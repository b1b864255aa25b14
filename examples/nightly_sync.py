"""Push last night's changes, recalculate, publish, and pull only the numbers that moved.

    STOCKNORM_URL=http://127.0.0.1:8000 STOCKNORM_API_KEY=... python nightly_sync.py DATASET FOLDER

The dataset has had its first, whole upload. FOLDER/in holds files named for their tables, such as demand.csv. What
moved is appended to FOLDER/changes.jsonl for the ERP to apply. After a failure, just run it again: no step does harm
when it is repeated. Needs only httpx.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any

import httpx

PARAMETERS = {"target": {"type": "service_level", "value": 0.95}}
POLICY = {"hold_under": {"percent": 5}, "approve_over": {"value": 10_000}}


def reply_of(response: httpx.Response) -> Any:
    if response.is_error:
        sys.exit(f"{response.request.url.path}: {response.text}")
    return response.json()


def push(api: httpx.Client, dataset: str, folder: Path) -> None:
    for file in sorted(folder.glob("[!.]*")):
        table = file.name.partition(".")[0]
        reply_of(api.patch(f"/datasets/{dataset}/tables/{table}", content=file.read_bytes()))


def recalculate(api: httpx.Client, dataset: str) -> None:
    run = reply_of(api.post("/runs", json={"dataset": dataset, "kind": "safety_stock", "parameters": PARAMETERS}))
    while run["state"] in ("queued", "running"):
        run = reply_of(api.get(f"/runs/{run['id']}", headers={"Prefer": "wait=60"}))
    if run["state"] != "succeeded":
        sys.exit(f"The run {run['id']} ended as {run['state']}: {run['error']}")
    publication = reply_of(api.post(f"/runs/{run['id']}/publish", json=POLICY))
    print("{added} added, {changed} changed, {held_back} held back, {proposed} to approve".format(**publication))


def pull(api: httpx.Client, dataset: str, folder: Path) -> None:
    """The cursor is saved after its rows, so a crash repeats rows and never skips any."""
    saved, more = folder / "since.txt", True
    while more:
        since = {"since": saved.read_text()} if saved.exists() else {}
        page = reply_of(api.get(f"/datasets/{dataset}/recommendations", params=since))
        with (folder / "changes.jsonl").open("a") as changes:
            changes.writelines(json.dumps(row) + "\n" for row in page["data"])
        saved.with_suffix(".new").write_text(page["next_since"])
        saved.with_suffix(".new").replace(saved)
        more = page["next_cursor"] is not None


def main(dataset: str, folder: Path) -> None:
    headers = {"Authorization": f"Bearer {os.environ['STOCKNORM_API_KEY']}"}
    with httpx.Client(base_url=f"{os.environ['STOCKNORM_URL']}/v1", headers=headers, timeout=600) as api:
        push(api, dataset, folder / "in")
        recalculate(api, dataset)
        pull(api, dataset, folder)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
