"""What the steps that work for one method share."""

from collections.abc import Iterator
from contextlib import contextmanager

from anomaly_core.detectors.registry import METHODS, RIVALS_MODULE, rivals
from anomaly_core.errors import InputError
from anomaly_core.evaluation.experiment import Experiment
from anomaly_core.evaluation.fingerprint import code_version, library_version
from anomaly_core.evaluation.papers import ablations_for, protocol_for
from anomaly_core.evaluation.profiles import PROFILES
from anomaly_core.evaluation.splits import Split
from pipelines.benchmark.cases import read_splits
from pipelines.benchmark.partitions import Partition
from pipelines.benchmark.step_records import Record, VariantRecord


def experiment_for(partition: Partition, method: str) -> Experiment:
    settings = partition.home.settings.benchmark
    return Experiment(
        method,
        PROFILES[partition.profile],
        partition.dataset,
        partition.protocol,
        settings.causal,
        settings.budget,
        settings.parameters.get(method, {}),
        ablations_for(method, partition.dataset, partition.variant),
    )


def inputs_of(partition: Partition, variant: VariantRecord, method: str) -> tuple[object, ...]:
    """All that the method's results depend on."""
    origin = METHODS.get(method) or rivals()[method]
    module = origin.partition(":")[0]
    code = code_version(module if method in METHODS else RIVALS_MODULE, Experiment.__module__)
    library = () if method in METHODS else (library_version(module.partition(".")[0]),)
    return variant.data_version, variant.content, vars(experiment_for(partition, method)), origin, code, *library


def splits_for(partition: Partition, variant: VariantRecord, method: str, seed: int) -> list[Split]:
    """The stored cases, cut where the method's protocol cuts them."""
    return list(map(protocol_for(partition.protocol, method).split, read_splits(partition, variant, seed)))


@contextmanager
def noting_trouble(record: Record, site: str) -> Iterator[None]:
    """An error in this block ends it, and becomes the record's status and reason."""
    try:
        yield
    except OSError:
        raise  # a full disk is no fault of the method
    except InputError as error:
        record.status, record.reason = "does not apply", str(error)
    except Exception as error:
        record.status, record.reason = "failed", f"{type(error).__name__} on {site}: {error}"
