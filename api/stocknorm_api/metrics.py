"""Prometheus metrics: this process's requests, and the runs as the database has them."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from stocknorm.automation.alarms import count_troubles
from stocknorm.runs.service import Service
from stocknorm.runs.statistics import queue_statistics
from stocknorm.store.database import UNAVAILABLE

_SECONDS = (0.005, 0.02, 0.05, 0.2, 0.5, 2, 5, 20, 60, 300)
_TROUBLES = {
    "held_publications": "Held publications whose changes still wait",
    "waiting_proposals": "Changes that wait for approval",
    "stale_datasets": "Datasets whose data has gone stale",
    "failing_schedules": "Schedules whose last firing failed or was held",
    "overdue_schedules": "Schedules that should have fired by now",
}


class Metrics(Collector):
    def __init__(self, service: Service) -> None:
        self._db, self._settings = service.db, service.settings
        self._registry = registry = CollectorRegistry()
        self._requests = Counter("stocknorm_requests", "Requests answered", ["operation", "status"], registry=registry)
        self._seconds = Histogram(
            "stocknorm_request_seconds", "Time to answer", ["operation"], registry=registry, buckets=_SECONDS
        )
        ProcessCollector(registry=registry)
        registry.register(self)

    def count_request(self, operation: str, status: int, seconds: float) -> None:
        self._requests.labels(operation, status).inc()
        self._seconds.labels(operation).observe(seconds)

    def exposition(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        try:
            queue, troubles = queue_statistics(self._db), count_troubles(self._db, self._settings)
        except UNAVAILABLE:
            queue = None
        yield GaugeMetricFamily("stocknorm_database_up", "Whether the database answers", int(queue is not None))
        if queue is None:
            return
        runs = GaugeMetricFamily("stocknorm_runs", "Runs that are stored", labels=["state"])
        for state, count in queue.runs.items():
            runs.add_metric([state], count)
        yield runs
        yield GaugeMetricFamily("stocknorm_tasks_waiting", "Runs and parts that wait for a worker", queue.waiting)
        yield GaugeMetricFamily("stocknorm_tasks_running", "Runs and parts that a worker has", queue.running)
        yield GaugeMetricFamily("stocknorm_longest_wait_seconds", "Age of the oldest waiting task", queue.longest_wait)
        for name, about in _TROUBLES.items():
            yield GaugeMetricFamily(f"stocknorm_{name}", about, getattr(troubles, name))
