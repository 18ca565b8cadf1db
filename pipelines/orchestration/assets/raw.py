"""One `raw/<name>` asset for each data set in the registry, and one for a user's own file."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from anomaly_core.datasets.contract import CHECKS
from anomaly_core.datasets.registry import DATASETS, OWN
from pipelines.benchmark import raw_store
from pipelines.benchmark.raw_manifest import Manifest
from pipelines.orchestration.resources.home_resource import HomeResource

PREVIEW_CASES = 20


class RawConfig(dg.Config):
    """Set `download` to fetch the data set from its publisher first, where the publisher allows that."""

    download: bool = False


def raw_key(name: str) -> dg.AssetKey:
    return dg.AssetKey(["raw", name])


def _raw_asset(name: str, summary: str) -> dg.AssetsDefinition:
    key = raw_key(name)

    @dg.asset(
        key=key,
        description=f"{summary}. A Parquet file for each series, and a row for each reading.",
        group_name="datasets",
        kinds={"parquet"},
        check_specs=[
            dg.AssetCheckSpec(check, asset=key, description=claim, blocking=blocking)
            for check, (claim, blocking) in CHECKS.items()
        ],
    )
    def raw(config: RawConfig, home: HomeResource) -> dg.MaterializeResult:
        opened = home.open()
        if config.download:
            from anomaly_core.datasets.download import download_dataset

            download_dataset(name, raw_store.data_folder(opened))
        manifest = raw_store.refresh(opened, name)
        return dg.MaterializeResult(
            metadata=_metadata(manifest),
            check_results=list(_check_results(manifest)),
            data_version=dg.DataVersion(manifest.version or manifest.status),
        )

    return raw


def _check_results(manifest: Manifest) -> Iterator[dg.AssetCheckResult]:
    for name, check in CHECKS.items():
        # A check that had nothing to look at has not passed. It only warns, so that an absent set stops nothing.
        ran = bool(manifest.version) or name in manifest.problems or name == "present"
        problem = manifest.problems.get(name) if ran else f"Not checked: the data set is {manifest.status}."
        severity = dg.AssetCheckSeverity.ERROR if check.blocking and ran else dg.AssetCheckSeverity.WARN
        yield dg.AssetCheckResult(check_name=name, passed=problem is None, severity=severity, description=problem)


def _metadata(manifest: Manifest) -> dict[str, Any]:
    metadata: dict[str, Any] = {"status": manifest.status} | ({"reason": manifest.reason} if manifest.reason else {})
    if not manifest.version:
        return metadata
    labelled = [case.anomalous for case in manifest.cases if case.anomalous is not None]
    return metadata | {
        "caveats": ", ".join(manifest.caveats) or "none",
        "cases": len(manifest.cases),
        "dagster/row_count": sum(case.rows for case in manifest.cases),
        "anomalous_rows": sum(labelled) if labelled else None,
        "missing_cells": sum(case.missing for case in manifest.cases),
        "series_not_evaluated": len(manifest.extras),
        "dagster/column_schema": _schema(manifest),
        "preview": dg.MetadataValue.table(list(_preview(manifest))) if manifest.cases else None,
        "source_sha256": dg.MetadataValue.json({source.path: source.sha256 for source in manifest.sources}),
        "notes": dg.MetadataValue.json(list(manifest.notes)),
    }


def _schema(manifest: Manifest) -> dg.TableSchema:
    """Every column that some case has."""
    cases = manifest.cases
    clocks = sorted({"timestamp" if case.has_clock else "row number" for case in cases})
    channels = dict.fromkeys(channel for case in cases for channel in case.channels)
    columns = [dg.TableColumn("timestamp", " or ".join(clocks), "the row's place in its series")]
    columns += (dg.TableColumn(name, "double", "a channel's reading") for name in channels)
    if any(case.anomalous is not None for case in cases):
        columns.append(dg.TableColumn("label", "boolean", "whether the row is labelled as anomalous"))
    return dg.TableSchema(columns)


def _preview(manifest: Manifest) -> Iterator[dg.TableRecord]:
    for case in manifest.cases[:PREVIEW_CASES]:
        counts = {"rows": case.rows, "channels": len(case.channels), "anomalous": case.anomalous}
        yield dg.TableRecord(
            {"case": case.name, **counts, "train_rows": case.train_rows, "caveats": ", ".join(case.caveats)}
        )


raw_assets = [
    *(_raw_asset(name, entry.summary) for name, entry in DATASETS.items()),
    _raw_asset(OWN, "The file chosen with `plantwatch datasets own`"),
]
