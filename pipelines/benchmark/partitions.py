"""The benchmark's one partition dimension: a data set and a variant of it."""

from dataclasses import dataclass
from pathlib import Path

from anomaly_core.datasets.registry import DATASETS, OWN
from anomaly_core.evaluation.profiles import check_profile
from anomaly_core.evaluation.protocols import STRICT, check_protocol
from anomaly_core.evaluation.variants import LIMITS, ORIGINAL, POOLED, UNINJECTED, VARIANTS
from pipelines.store.home import Home

SIMULATED = "simulated"
# Where `itsa` is also judged as a whole, across sites.
ITSA_DATASETS, ITSA_VARIANT = ("casas", "opsd", "entsoe"), "cross_site_noise"
GRAPH_METHOD = "corr_gin"  # the one that trains from `correlation_graphs`
PROFILE_TAG = "plantwatch/profile"
PROTOCOL_TAG = "plantwatch/protocol"
RIVALS_TAG = "plantwatch/rivals"


def variants_of(dataset: str) -> list[str]:
    """A public set is judged on its own labels if it has any, and on injected faults if not."""
    injected = [variant for variant in VARIANTS if variant not in UNINJECTED]
    if dataset in (SIMULATED, OWN):
        return [ORIGINAL, *injected]
    if DATASETS[dataset].labelled:
        return [ORIGINAL, POOLED] if dataset == "lead" else [ORIGINAL]
    return [LIMITS, *injected] if dataset == "air_quality" else injected


def partition_keys() -> list[str]:
    return [f"{dataset}/{variant}" for dataset in (*DATASETS, OWN) for variant in variants_of(dataset)]


@dataclass(frozen=True)
class Partition:
    """One partition in one home, under a profile and a protocol."""

    home: Home
    dataset: str
    variant: str
    profile: str
    protocol: str = STRICT

    def __post_init__(self) -> None:
        check_profile(self.profile)
        check_protocol(self.protocol)

    @property
    def key(self) -> str:
        return f"{self.dataset}/{self.variant}"

    @property
    def columns(self) -> dict[str, str]:
        return {"dataset": self.dataset, "variant": self.variant, "protocol": self.protocol, "profile": self.profile}

    @property
    def folder(self) -> Path:
        return self.home.lake / "benchmark" / self.dataset / self.variant / self.profile

    @property
    def stem(self) -> str:
        """Its name in a table's folder for the data set."""
        return f"{self.variant}-{self.profile}-{self.protocol}"

    @property
    def judges_itsa(self) -> bool:
        return self.dataset in ITSA_DATASETS and self.variant == ITSA_VARIANT and self.protocol == STRICT

    @property
    def lock_name(self) -> str:
        return f"benchmark-{self.dataset}-{self.variant}-{self.profile}"

    def method_folder(self, method: str) -> Path:
        return self.folder / self.protocol / method.replace(":", "-")  # Windows allows no colon
