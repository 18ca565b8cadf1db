"""MLflow: runs, logged models and the registry, in the home's SQLite store or at any tracking URI."""

from __future__ import annotations

import logging
import os
import re
import secrets
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from anomaly_core.files import replacing, write_text
from pipelines.store.addresses import revealed
from pipelines.store.home import Home

if TYPE_CHECKING:
    from mlflow import MlflowClient

CHAMPION = "champion"
MLFLOW_PORT = 5000
PORT_VARIABLE = "PLANTWATCH_MLFLOW_PORT"
LONGEST_PARAMETER, LONGEST_NAME = 6000, 250  # MLflow's limits, in characters
MLFLOW_ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    # MLflow's defaults retry a server that is down for several minutes; the next run catches up instead.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
}
_STORED_PATHS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)
_CHAMPIONS = "SELECT name, version FROM registered_model_aliases WHERE alias = ?"
_VERSIONS = "SELECT name, version FROM model_versions WHERE current_stage IS NOT 'Deleted_Internal'"


class TrackingError(RuntimeError):
    """MLflow could not be reached, or refused a request."""


class Tracker:
    def __init__(self, home: Home) -> None:
        self._home = home
        self._database = home.mlflow / "mlflow.db"
        self._identity = home.mlflow / "identity"
        self._configured = revealed(home.settings.services.mlflow_tracking_uri or "") or os.environ.get(
            "MLFLOW_TRACKING_URI"
        )
        self.uri = self._configured or _sqlite_uri(self._database)
        self.is_server = self.uri.startswith(("http://", "https://"))
        self.address = re.sub(r"(?<=//).*@|\?.*", "", self._configured or "in this home")  # without a password

    @property
    def store(self) -> str:
        """Says where a run was logged: the same after the home moves, but not after its store was made anew."""
        if self._configured:
            return self.address
        return self._identity.read_text("utf-8") if self._database.exists() and self._identity.exists() else "none yet"

    @cached_property
    def client(self) -> MlflowClient:
        for name, value in MLFLOW_ENVIRONMENT.items():
            os.environ.setdefault(name, value)
        os.environ["MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT"] = "true"  # it would print the address, password and all
        with _keeping_log_handlers():
            from mlflow import MlflowClient

            with self._home.lock("mlflow"):
                if not self._configured:
                    self._prepare_database()
                    self._follow_moved_home()
                return MlflowClient(self.uri, self.uri)

    @contextmanager
    def talking(self) -> Iterator[MlflowClient]:
        """The client, with each way in which a store can fail raised as `TrackingError`."""
        from sqlalchemy.exc import SQLAlchemyError

        try:
            yield self.client
        except Exception as error:
            from mlflow.exceptions import MlflowException

            if not isinstance(error, MlflowException | SQLAlchemyError):
                raise
            cause = str(error).replace(self.uri, self.address).partition("\n")[0]
            cause = re.sub(r"(?<=//)[^/\s]*@", "", cause)  # the address of a single request
            raise TrackingError(f"MLflow ({self.address}) failed: {cause}") from None

    def log_run(
        self,
        experiment: str,
        name: str,
        *,
        parameters: Mapping[str, Any],
        metrics: Mapping[str, float | None],
        tags: Mapping[str, str],
        saved_model: Path | None = None,
    ) -> str:
        """Log a finished run and return its id. `saved_model` is a folder that `Model.save` wrote."""
        with self.talking() as client:
            from mlflow.entities import Metric, Param

            run = client.create_run(self.experiment_id(experiment), run_name=name[-LONGEST_NAME:], tags=dict(tags))
            run_id: str = run.info.run_id
            now = int(time.time() * 1000)
            client.log_batch(
                run_id,
                metrics=[Metric(key, value, now, 0) for key, value in metrics.items() if value is not None],
                params=[Param(key, str(value)[:LONGEST_PARAMETER]) for key, value in parameters.items()],
            )
            if saved_model is not None:
                self.log_model(run_id, saved_model)
            client.set_terminated(run_id)
            return run_id

    def experiment_id(self, name: str) -> str:
        with self.talking() as client, self._home.lock("mlflow"):
            if found := client.get_experiment_by_name(name):
                if found.lifecycle_stage == "deleted":  # it still holds the name, and takes no runs
                    client.restore_experiment(found.experiment_id)
                return str(found.experiment_id)
            # A server keeps artifacts itself; a bare database would put them in the working folder.
            location = None if self.is_server else (self._home.mlflow / "artifacts" / name).as_uri()
            return str(client.create_experiment(name, location, {"mlflow.experimentKind": "custom_model_development"}))

    def registered(self) -> dict[tuple[str, str], bool]:
        """Each registered model's name and version, and whether that is its champion."""
        if self._configured:
            with self.talking() as client:
                champions = {one.name: one.aliases.get(CHAMPION) for one in _paged(client.search_registered_models)}
                versions = [(one.name, one.version) for one in _paged(client.search_model_versions)]
        elif self._database.exists():  # asked directly, as importing MLflow takes longer than a day's work
            try:
                with closing(sqlite3.connect(self._database, timeout=60)) as database:
                    champions = dict(database.execute(_CHAMPIONS, [CHAMPION]).fetchall())
                    versions = database.execute(_VERSIONS).fetchall()
            except sqlite3.Error as error:
                raise TrackingError(f"MLflow ({self.address}) failed: {error}") from None
        else:
            return {}
        return {(name, str(number)): str(champions.get(name)) == str(number) for name, number in versions}

    def run_url(self, experiment_id: str, run_id: str) -> str:
        return f"{self._ui_address()}/#/experiments/{experiment_id}/runs/{run_id}"

    def registry_url(self) -> str:
        return f"{self._ui_address()}/#/models"

    def _ui_address(self) -> str:
        if self.is_server:
            return self.address.rstrip("/")
        return f"http://127.0.0.1:{os.environ.get(PORT_VARIABLE, MLFLOW_PORT)}"

    def log_model(self, run_id: str, saved_model: Path, name: str = "model") -> None:
        """Attach a folder that `Model.save` wrote, so that `mlflow.pyfunc.load_model` can load it."""
        from mlflow import pyfunc
        from mlflow.models import Model

        with tempfile.TemporaryDirectory() as scratch:
            described = Model(artifact_path=name, run_id=run_id)
            pyfunc.add_to_model(described, loader_module="pipelines.mlflow_model", data="data")
            described.save(str(Path(scratch) / "MLmodel"))
            (Path(scratch) / "requirements.txt").write_text(f"plantwatch>={version('plantwatch')}\n", "utf-8")
            self.client.log_artifacts(run_id, scratch, name)
        self.client.log_artifacts(run_id, str(saved_model), f"{name}/data")
        self._log_losses(run_id, saved_model, "loss" if name == "model" else f"loss/{name}")

    def _log_losses(self, run_id: str, saved_model: Path, prefix: str) -> None:
        from mlflow.entities import Metric

        from anomaly_core.model.saving import load_description

        now = int(time.time() * 1000)
        points = [
            Metric(f"{prefix}/{curve}", loss, now, epoch)
            for curve, losses in load_description(saved_model)["losses"].items()
            for epoch, loss in enumerate(losses, start=1)
        ]
        if points:
            self.client.log_batch(run_id, metrics=points)  # the client cuts a long batch to the server's limit

    def _prepare_database(self) -> None:
        """Run MLflow's migrations aside: a store in which one was interrupted could never be opened."""
        from mlflow import MlflowClient

        record, installed = self._home.mlflow / "version", version("mlflow")
        if self._database.exists() and record.exists() and record.read_text(encoding="utf-8") == installed:
            return
        if self._database.exists():
            self._migrate()
        else:
            write_text(self._identity, secrets.token_hex(8))
            with replacing(self._database) as partial:
                MlflowClient(_sqlite_uri(partial))._tracking_client.store.engine.dispose()  # Windows moves no open file
        write_text(record, installed)

    def _migrate(self) -> None:
        """MLflow refuses a store that another of its releases wrote, until that is migrated."""
        with replacing(self._database) as partial:
            with closing(sqlite3.connect(self._database, timeout=60)) as old, closing(sqlite3.connect(partial)) as new:
                old.backup(new)
            # -P, as a home in the working folder has an mlflow/ of its own.
            command = [sys.executable, "-P", "-m", "mlflow", "db", "upgrade", _sqlite_uri(partial)]
            if (done := subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")).returncode:
                cause = done.stderr.strip().rpartition("\n")[2] or f"exit code {done.returncode}"
                raise TrackingError(
                    f"MLflow {version('mlflow')} could not migrate {self._database}, which is unchanged: "
                    f"{cause}. Install the MLflow that wrote it, or a later one"
                )

    def _follow_moved_home(self) -> None:
        """MLflow stores absolute paths, so those of a home that was moved or copied are rewritten."""
        record, here = self._home.mlflow / "location", f"{self._home.mlflow.as_uri()}/"
        before = record.read_text(encoding="utf-8") if record.exists() else None
        if before == here:
            return
        if before:
            with closing(sqlite3.connect(self._database, timeout=60)) as database, database:
                for table, column in _STORED_PATHS:
                    database.execute(f"UPDATE {table} SET {column} = replace({column}, ?, ?)", (before, here))
        write_text(record, here)


def _paged(search: Callable[..., Any]) -> Iterator[Any]:
    token = None
    while True:
        yield from (page := search(max_results=1000, page_token=token))
        if not (token := page.token):
            return


def _sqlite_uri(database: Path) -> str:
    return f"sqlite:///{quote(database.as_posix(), safe='/: ')}"


@contextmanager
def _keeping_log_handlers() -> Iterator[None]:
    """MLflow and its migrations reconfigure logging; Dagster's handlers must outlast that."""
    root = logging.getLogger()
    handlers, level = root.handlers[:], root.level
    try:
        yield
    finally:
        root.handlers[:] = handlers
        root.setLevel(level)
