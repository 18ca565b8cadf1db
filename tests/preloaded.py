"""What `forked` has loaded. Not the definitions, which belong to one home."""

import gc
import importlib
import os

from pipelines.store.tracking import MLFLOW_ENVIRONMENT

os.environ.update(MLFLOW_ENVIRONMENT)
for name in (
    *("dagster", "dagster._core.storage.event_log.sqlite.sqlite_event_log", "duckdb", "pyarrow.parquet", "web3"),
    *("mlflow.pyfunc", "mlflow.store.tracking.sqlalchemy_store", "mlflow.store.model_registry.sqlalchemy_store"),
    *("anomaly_core.detection", "anomaly_core.detectors.auto", "anomaly_core.ledger.embedded", "sklearn.decomposition"),
    *("pipelines.cli.main", "pipelines.audit.trail", "pipelines.orchestration.launch", "pipelines.monitoring.steps"),
):
    importlib.import_module(name)
gc.freeze()
