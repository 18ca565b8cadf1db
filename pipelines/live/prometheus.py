"""What the server tells Prometheus."""

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector

from anomaly_core.live.answers import SCORED, Fault
from anomaly_core.live.sites import Batch

SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._records = Counter("plantwatch_records", "Records, scored or refused.", ["outcome"], registry=registry)
        self._alarms = Counter("plantwatch_alarms", "Records that raised an alarm.", ["site"], registry=registry)
        self._drifts = Counter("plantwatch_drift_signals", "Drifts that began.", ["site"], registry=registry)
        self.requests = Histogram(
            "plantwatch_request_seconds",
            "Time to answer POST /records.",
            ["status"],
            registry=registry,
            buckets=SECONDS,
        )
        for outcome in (SCORED, *Fault):
            self._records.labels(outcome)  # a rate needs its zero

    def count(self, batch: Batch) -> None:
        for outcome, count in batch.outcomes.items():
            self._records.labels(outcome).inc(count)
        for rows in batch.accepted:
            self._alarms.labels(rows.site).inc(int((rows.scores.score > 1).sum()))
            self._drifts.labels(rows.site).inc(int(rows.scores.signals.sum()))
