"""What a dataset's items teach each other under `auto`, as a frame that a run can keep."""

from typing import Any
from zlib import crc32

import numpy as np
import polars as pl

from stocknorm.inventory.forecasting.calibration import Calibration
from stocknorm.inventory.forecasting.histories import Block
from stocknorm.inventory.forecasting.prediction import Peers, PeersByClock, learn_from
from stocknorm.inventory.forecasting.profile import Profile
from stocknorm.methods.kind import Job
from stocknorm.network.build import Network, build_network
from stocknorm.points.units import countable

SAMPLE_SIZE = 2_000
"""Of the histories from which a dataset's profile and calibration are learned. More would only take longer."""


def learned_peers(job: Job[Any]) -> pl.DataFrame:
    """A row for each clock, with the fields of its calibration if it has one."""
    if job.peers is not None:
        return job.peers
    rows = []
    for clock, (profile, calibration) in learn_from(
        _sample(_without_what_if(job)), job.network.calendar.period
    ).items():
        arrays = {"means": profile.means} | (calibration._asdict() if calibration else {})
        rows.append({"clock": clock, "items": profile.items} | {name: one.tolist() for name, one in arrays.items()})
    return pl.DataFrame(rows)


def by_clock(peers: pl.DataFrame) -> PeersByClock:
    def calibration(row: dict[str, Any]) -> Calibration | None:
        return Calibration._make(np.array(row[name]) for name in Calibration._fields) if row.get("centre") else None

    return {
        row["clock"]: Peers(Profile(np.array(row["means"]), row["items"]), calibration(row)) for row in peers.to_dicts()
    }


def _without_what_if(job: Job[Any]) -> Network[Any]:
    """Items learn from each other only on what happened, so a what-if leaves those that it does not reach alone."""
    if not job.parameters.what_if:
        return job.network
    return build_network(job.tables, job.network.parameters.model_copy(update={"what_if": []}))


def _sample(network: Network[Any]) -> Block:
    """Own demand, before the BOM copies it to components. Chosen by a hash of the codes, which no edit changes."""
    history = network.demand.history
    points = np.flatnonzero(history.own.mean > 0)
    if len(points) > SAMPLE_SIZE:
        hashes = [crc32(repr(key).encode()) for key in network.points.keys[points].iter_rows()]
        points = np.sort(points[np.argsort(hashes, kind="stable")[:SAMPLE_SIZE]])
    series = [(quantity, weight) for _, quantity, weight in history.own_blocks(points)]
    quantity, weight = np.concatenate([np.zeros((2, 0, history.periods)), *series], axis=1)
    unused = np.zeros(len(points))
    return Block(quantity, weight, unused, unused, countable(network.points)[points])
