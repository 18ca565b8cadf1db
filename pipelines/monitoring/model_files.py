"""A model's files, which are never trusted without their hash."""

import tempfile
from contextlib import suppress
from pathlib import Path
from shutil import copytree

from anomaly_core.errors import InputError
from anomaly_core.files import folder_sha256, remove, replacing
from pipelines.monitoring.failures import Failure, record_failure
from pipelines.store.home import Home
from pipelines.store.lake import Record
from pipelines.store.tracking import Tracker, TrackingError


def saved_model(home: Home, model_id: str) -> Path:
    return home.lake / "saved_models" / model_id


def intact_model(home: Home, record: Record) -> Path:
    """The folder, restored from MLflow's copy if it was altered. An altered model could hide every fault."""
    folder = saved_model(home, record["model_id"])
    with home.lock(f"model-{record['model_id']}"):
        if folder_sha256(folder) == record["sha256"]:
            return folder
        altered = f"The model {record['model_id']} of site {record['site']!r} was altered or lost"
        if not _restore(home, record, folder):
            raise InputError(
                f"{altered}, and MLflow has no sound copy or does not answer. Start MLflow, or restore {folder}."
            )
    sentence = f"{altered}, and was restored from MLflow's copy. Find out what changed it."
    record_failure(home, Failure("restored model", record["model_id"], sentence, None, record["site"], is_over=True))
    return folder


def _restore(home: Home, record: Record, folder: Path) -> bool:
    if not record["mlflow_run_id"]:
        return False
    with tempfile.TemporaryDirectory() as scratch, suppress(TrackingError, FileNotFoundError):
        with Tracker(home).talking() as client:
            copy = Path(client.download_artifacts(record["mlflow_run_id"], "model/data", scratch))
        if folder_sha256(copy) == record["sha256"]:
            with replacing(folder) as partial:
                copytree(copy, partial)
                remove(folder)
            return True
    return False
