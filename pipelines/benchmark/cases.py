"""The first step: a partition's cases, split, capped and injected once for each seed."""

from dataclasses import asdict
from pathlib import Path

from anomaly_core.datasets.contract import DatasetUnavailable
from anomaly_core.errors import InputError
from anomaly_core.evaluation.fingerprint import code_version
from anomaly_core.evaluation.profiles import PROFILES
from anomaly_core.evaluation.splits import Split, select, with_variant
from anomaly_core.evaluation.variants import UNINJECTED
from anomaly_core.files import digest, remove, sha256_of
from pipelines.benchmark import raw_store
from pipelines.benchmark.partitions import Partition
from pipelines.benchmark.step_records import StoredCase, VariantRecord
from pipelines.store.lake import write_records


def prepare_variant(partition: Partition) -> VariantRecord:
    """Bring the stored variant up to date with the stored data set. Every later step starts with this."""
    manifest = raw_store.stored_or_loaded(partition.home, partition.dataset)
    if manifest.status != "ready":
        return VariantRecord(fingerprint="", status="no data", reason=manifest.reason)
    fingerprint = digest(manifest.version, code_version(Split.__module__))
    with partition.home.lock(partition.lock_name):
        stored = VariantRecord.read(partition.folder)
        if stored and stored.fingerprint == fingerprint and all(map(Path.is_file, _files(partition, stored))):
            return stored
        for old in partition.folder / VariantRecord.filename, partition.folder / "series", _faults_file(partition):
            remove(old)
        record = VariantRecord(fingerprint=fingerprint, data_version=manifest.version)
        try:
            _store(partition, record)
        except DatasetUnavailable as error:
            return VariantRecord(fingerprint="", status="no data", reason=str(error))
        except InputError as error:
            record.status, record.reason = "does not apply", str(error)
        return record.write(partition.folder)


def read_splits(partition: Partition, record: VariantRecord, seed: int) -> list[Split]:
    return [
        Split(
            raw_store.read_series(_file(partition, seed, number), case.name),
            case.train_rows,
            case.fit_on_normal,
            case.ordered,
        )
        for number, case in enumerate(record.cases)
    ]


def _store(partition: Partition, record: VariantRecord) -> None:
    cases = raw_store.read_dataset(partition.home, partition.dataset).cases
    selection = select(cases, partition.variant, PROFILES[partition.profile])
    fault_rows = []
    for seed in _stored_seeds(partition):
        for number, (split, faults) in enumerate(with_variant(selection.splits, partition.variant, seed)):
            raw_store.write_series(_file(partition, seed, number), split.series)
            place = partition.columns | {"seed": seed, "series": split.series.site}
            fault_rows += [place | asdict(fault) for fault in faults]
    write_records(_faults_file(partition), fault_rows)
    record.cases = [
        StoredCase(
            name=split.series.site,
            train_rows=split.train_rows,
            test_rows=len(split.test),
            fit_on_normal=split.fit_on_normal,
            ordered=split.ordered,
        )
        for split in selection.splits
    ]
    record.caveats = [*selection.caveats, *(["injected faults"] if fault_rows else [])]
    record.cap, record.faults = selection.cap, len(fault_rows)
    record.content = digest([case.model_dump() for case in record.cases], *map(sha256_of, _files(partition, record)))


def _stored_seeds(partition: Partition) -> range:
    return range(1 if partition.variant in UNINJECTED else PROFILES[partition.profile].seeds)


def _file(partition: Partition, seed: int, number: int) -> Path:
    return partition.folder / "series" / f"seed-{0 if partition.variant in UNINJECTED else seed}-{number:04}.parquet"


def _files(partition: Partition, record: VariantRecord) -> list[Path]:
    return [_file(partition, seed, number) for seed in _stored_seeds(partition) for number in range(len(record.cases))]


def _faults_file(partition: Partition) -> Path:
    return (
        partition.home.lake / "injected_faults" / partition.dataset / f"{partition.variant}-{partition.profile}.parquet"
    )
