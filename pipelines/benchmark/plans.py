"""What one `bench` command runs, and how that follows from a paper's tables."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from anomaly_core.detectors.registry import FLOORS
from anomaly_core.evaluation.reproduction import PAPERS
from pipelines.benchmark.partitions import Partition
from pipelines.store.home import Home


@dataclass(frozen=True)
class Plan:
    profile: str
    methods: Sequence[tuple[Partition, Sequence[str]]]
    across_sites: Sequence[str] = ()  # the data sets on which ITSA is judged as a whole
    studies: Sequence[str] = ()


def plan_for(home: Home, papers: Sequence[str], profile: str) -> Plan:
    wanted: dict[tuple[str, str, str], dict[str, None]] = defaultdict(lambda: dict.fromkeys(FLOORS))
    across_sites: dict[str, None] = {}
    for figure in (figure for paper in papers for figure in PAPERS[paper].figures()):
        if figure.dataset and figure.part:
            across_sites[figure.dataset] = None
        elif figure.dataset:
            wanted[figure.dataset, figure.variant, figure.protocol][figure.method] = None
    methods = [
        (Partition(home, dataset, variant, profile, protocol), list(names))
        for (dataset, variant, protocol), names in wanted.items()
    ]
    return Plan(profile, methods, list(across_sites), [study for paper in papers for study in PAPERS[paper].studies])
