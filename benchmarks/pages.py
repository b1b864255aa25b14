"""The planner's pages on the benchmark plant: the first visit to each, and the median of the next ones.

python -m benchmarks.pages [SCALE]
"""

import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.http_scale import timed, upload_and_run
from benchmarks.plant import write_plant
from tests.processes import KEY, Serve, http_client
from tests.servers import ok

REPEATS = 5
PART = {"X-Part": "1"}


def measure(client, run):
    page, home = f"/runs/{run['id']}", f"/datasets/{run['dataset']}"
    visits = {
        "run page": (page, {}),
        "sort by a number": (f"{page}?sort=value_change&descending=true", PART),
        "sort by text, far page": (f"{page}?sort=item&descending=true&page=3000", PART),
        "search and sort": (f"{page}?search=p00+12&sort=safety_stock", PART),
        "download as CSV": (f"{page}?download=csv", {}),
        "item page": (f"{page}/item?item=P0000012", {}),
        "its simulated stock": (f"{page}/item/trace?item=P0000012", PART),
        "recommendations": (f"{home}/recommendations?search=p00+12&sort=safety_stock", {}),
    }
    print(f"{run['results'][0]['rows']:,} rows")
    for name, (path, headers) in visits.items():
        first, *later = (timed(visit, client, path, headers) for _ in range(1 + REPEATS))
        print(f"{name:24} first {first:6.2f} s, then {median(later):6.3f} s")


def visit(client, path, headers):
    assert client.get(path, headers=headers).status_code == 200, path


def main(scale=1.0):
    with tempfile.TemporaryDirectory() as folder:
        write_plant(Path(folder, "plant"), scale)
        with Serve(Path(folder, "data")) as serve, http_client(serve.address) as client:
            run = upload_and_run(client, Path(folder, "plant"))
            ok(client.post(f"/v1/runs/{run['id']}/publish"))
            client.post("/sign-in", data={"key": KEY})
            measure(client, run)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
