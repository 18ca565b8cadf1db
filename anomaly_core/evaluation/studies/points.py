"""What a study is given, and what it gives."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from anomaly_core.datasets.contract import Dataset
from anomaly_core.errors import InputError
from anomaly_core.evaluation.experiment import Experiment
from anomaly_core.evaluation.metrics import Figures, measure
from anomaly_core.evaluation.papers import protocol_for
from anomaly_core.evaluation.profiles import Profile
from anomaly_core.evaluation.splits import Split, select, with_variant
from anomaly_core.evaluation.variants import ORIGINAL


class Point(NamedTuple):
    line: str  # a method, or a form of one
    figures: Mapping[str, float | None]
    x: float | None = None


Points = Iterator[Point]


@dataclass(frozen=True, eq=False)
class Setup:
    dataset: Dataset
    profile: Profile
    seed: int

    def split(self, variant: str = ORIGINAL, series: str | None = None) -> Split:
        """The named series, or else the first, as the benchmark would cut and inject it."""
        cases = [case for case in self.dataset.cases if series in (None, case.name)]
        if not cases:
            raise InputError(f"{self.dataset.name} has no series {series!r}. Add the publisher's other files.")
        return with_variant(select(cases, variant, self.profile).splits, variant, self.seed)[0][0]

    def experiment(self, method: str, **others: Any) -> Experiment:
        return Experiment(method, self.profile, self.dataset.name, **others)

    def judged(self, experiment: Experiment, split: Split) -> Figures:
        protocol = protocol_for(experiment.protocol, experiment.method)
        split = protocol.split(split)
        outcome = experiment.run(split, self.seed)
        assert split.test.labels is not None
        labels, alarms = protocol.verdict(split.test.labels, outcome.scores, outcome.alarms, ordered=split.ordered)
        return measure(labels, outcome.scores, alarms, ordered=False) | outcome.costs  # spares the slow figures


def processor_seconds(work: Callable[[], object]) -> float:
    """Of all threads. Other programs disturb it less than they do the clock."""
    began = time.process_time()
    work()
    return time.process_time() - began
