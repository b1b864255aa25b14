"""Push last night's changes, recalculate, publish, and pull only the numbers that moved.

    STOCKNORM_URL=http://127.0.0.1:8000 STOCKNORM_API_KEY=... python nightly_sync.py DATASET FOLDER

The dataset has had its first, whole upload, and an admin has stored its policy, so that this key can neither approve
nor lift a limit. Needs only httpx.

FOLDER/in holds the night's files, named for their tables:

    demand.csv                          rows to add or correct; give each the ERP's id in `line`
    demand.2026-03-01.2026-03-31.csv    all the rows of those days: what else is stored for them is deleted
    demand.cancelled.txt                lines to delete, one a line; the policy must name this key in `deleters`

What moved is appended to FOLDER/changes.jsonl, for the ERP to apply. Each row has its `unit`: skip it if that is not
the item's. After a failure, just run it again: no step does harm when it is repeated. The exit code is 3 if the
publication is held, and the levels are then as they were.
"""

import json
import os
import re
import sys
from pathlib import Path
from typing import Any

import httpx

PARAMETERS = {"target": {"type": "service_level", "value": 0.95}}
POLICY = {"hold_under": {"percent": 5}, "approve_over": {"value": 10_000}}
HELD = 3


def reply_of(response: httpx.Response) -> Any:
    if response.is_error:
        sys.exit(f"{response.request.url.path}: {response.text}")
    return response.json()


def push(api: httpx.Client, dataset: str, folder: Path, version: int) -> int:
    """Each write names the version before it, so that it fails with 412 if someone else writes in between."""
    files = sorted(folder.glob("[!.]*"), key=lambda file: (".cancelled." in file.name, file.name))
    for file in files:
        table, expected = f"/datasets/{dataset}/tables/{file.name.partition('.')[0]}", {"If-Match": f'"{version}"'}
        if ".cancelled." not in file.name:
            days = dict(
                zip(("replace_from", "replace_to"), re.findall(r"\.(\d{4}-\d\d-\d\d)", file.name), strict=False)
            )
            days = days if len(days) == 2 else {}
            version = reply_of(api.patch(table, params=days, content=file.read_bytes(), headers=expected))["version"]
        elif lines := [{"line": line.strip()} for line in file.read_text("utf-8-sig").splitlines() if line.strip()]:
            version = reply_of(api.post(f"{table}/rows/delete", json={"rows": lines}, headers=expected))["version"]
    return version


def recalculate(api: httpx.Client, dataset: str, version: int) -> Any:
    request = {"dataset": dataset, "dataset_version": version, "kind": "safety_stock", "parameters": PARAMETERS}
    run = reply_of(api.post("/runs", json=request))
    while run["state"] in ("queued", "running"):
        run = reply_of(api.get(f"/runs/{run['id']}", headers={"Prefer": "wait=60"}))
    if run["state"] != "succeeded":
        sys.exit(f"The run {run['id']} ended as {run['state']}: {run['error']}")
    return reply_of(api.post(f"/runs/{run['id']}/publish", json=POLICY))


def pull(api: httpx.Client, dataset: str, folder: Path) -> None:
    """The cursor is saved after its rows, so a crash repeats rows and never skips any."""
    saved, more = folder / "since.txt", True
    while more:
        since = {"since": saved.read_text()} if saved.exists() else {}
        response = api.get(f"/datasets/{dataset}/recommendations", params=since)
        if since and response.status_code in (409, 422):
            print("The cursor is damaged, or from another history: pulling everything again.", file=sys.stderr)
            saved.unlink()
            continue
        page = reply_of(response)
        with (folder / "changes.jsonl").open("a") as changes:
            changes.writelines(json.dumps(row) + "\n" for row in page["data"])
        saved.with_suffix(".new").write_text(page["next_since"])
        saved.with_suffix(".new").replace(saved)
        more = page["next_cursor"] is not None


def main(dataset: str, folder: Path) -> None:
    headers = {"Authorization": f"Bearer {os.environ['STOCKNORM_API_KEY']}"}
    with httpx.Client(base_url=f"{os.environ['STOCKNORM_URL']}/v1", headers=headers, timeout=600) as api:
        before = reply_of(api.get(f"/datasets/{dataset}"))["version"]
        publication = recalculate(api, dataset, push(api, dataset, folder / "in", before))
        print("{added} added, {changed} changed, {held_back} held back, {proposed} to approve".format(**publication))
        # Also after a held publication: what a person has approved or overridden since must still reach the ERP.
        pull(api, dataset, folder)
    if publication["held"]:
        print(f"Publication {publication['number']} is held. {publication['reason']}", file=sys.stderr)
        print(f"To undo tonight's files: POST /v1/datasets/{dataset}/versions/{before}/restore", file=sys.stderr)
        sys.exit(HELD)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
