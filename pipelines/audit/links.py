"""One check for each link between an event and the bytes that it came from."""

import json
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from anomaly_core.files import folder_sha256, sha256_of
from anomaly_core.knowledge import KEYWORDS
from pipelines.audit.checks import Check, check, expect
from pipelines.audit.replay import Replay, agree
from pipelines.monitoring.clock import date_of
from pipelines.monitoring.intake import archived
from pipelines.monitoring.model_files import saved_model
from pipelines.monitoring.model_registry import PARAMETERS, TAGS
from pipelines.monitoring.site import Site
from pipelines.monitoring.site_knowledge import kept_knowledge
from pipelines.store.code_version import code_version
from pipelines.store.home import Home
from pipelines.store.lake import Record
from pipelines.store.tracking import LONGEST_PARAMETER, Tracker


class Links:
    def __init__(self, home: Home, describe_run: Callable[[str], str | None]) -> None:
        """`describe_run` gives None for a run that Dagster does not have."""
        self.home, self._describe_run = home, describe_run
        self.tracker, self.replay = Tracker(home), Replay(home)

    def source(self, number: int) -> Check:
        def verify() -> str:
            receipt = self.replay.receipt(number)
            kept = archived(self.home, receipt["sha256"])
            expect(kept.exists(), f"the archived copy of {receipt['file']} is missing")
            expect(sha256_of(kept) == receipt["sha256"], f"the archived copy of {receipt['file']} was altered")
            return f"{receipt['file']}, SHA-256 {receipt['sha256']}"

        return check("source file", f"receipt {number}", verify)

    def dagster_run(self, run_id: str) -> Check:
        def verify() -> str:
            run = self._describe_run(run_id)
            expect(run, "Dagster has no such run")
            return str(run)

        return check("Dagster run", run_id, verify)

    def model(self, site: Site, record: Record) -> Iterator[Check]:
        yield check("model", record["model_id"], partial(self._saved_model, record))
        yield check("training rows", record["model_id"], partial(self._training_rows, site, record))
        yield check("MLflow run", record["mlflow_run_id"] or record["model_id"], partial(self._mlflow_run, record))

    def _saved_model(self, record: Record) -> str:
        folder = saved_model(self.home, record["model_id"])
        expect(folder_sha256(folder) == record["sha256"], "the saved model was altered or is missing")
        return f"{record['method']}, budget {record['budget']}, SHA-256 {record['sha256']}"

    def _training_rows(self, site: Site, record: Record) -> str:
        start, end = record["train_start"], record["train_end"]
        rows = self.replay.readings(site, record["receipts"], date_of(start), date_of(end))
        same = rows.digest() == record["train_digest"] and len(rows.times) == record["train_rows"]
        expect(same, "the source files do not give the rows that the model was trained on")
        return f"{record['train_rows']:,} rows from {start} to {end}"

    def _mlflow_run(self, record: Record) -> str:
        expect(record["mlflow_store"] == self.tracker.store, "the model is not in MLflow yet; `plantwatch run` logs it")
        with self.tracker.talking() as client, tempfile.TemporaryDirectory() as scratch:
            logged = client.get_run(record["mlflow_run_id"]).data
            version = client.get_model_version(record["mlflow_name"], record["mlflow_version"])
            copy = Path(client.download_artifacts(record["mlflow_run_id"], "model/data", scratch))
            expect(folder_sha256(copy) == record["sha256"], "MLflow's copy of the model differs")
        for name in (*PARAMETERS, *TAGS):
            value = (logged.params | logged.tags).get(name)
            expect(value == str(record[name])[:LONGEST_PARAMETER], f"MLflow has {value!r} for {name}")
        expect(version.run_id == record["mlflow_run_id"], "the registered version belongs to another run")
        return f"{record['mlflow_name']} version {record['mlflow_version']}: same model, settings and code version"

    def knowledge(self, knowledge_id: str) -> Check:
        def verify() -> str:
            state = kept_knowledge(self.home, knowledge_id).state()
            return "; ".join(f"{name} = {json.dumps(state[name])}" for name in (*KEYWORDS, "accepted") if name in state)

        return check("knowledge", knowledge_id, verify)

    def peak_score(self, site: Site, event: Record) -> Check:
        def verify() -> str:
            readings = self.replay.readings(site, event["receipts"], event["context_from"], date_of(event["end"]))
            again = self.replay.scores(
                site,
                event["model_id"],
                kept_knowledge(self.home, event.get("knowledge_id")),
                readings,
                np.array([event["peak_score_at"]], "datetime64[us]"),
            )
            expect(agree(again, event["peak_score"])[0], f"the files and model give {again[0]:.6g} at its peak")
            code = "this code" if event["code_version"] == code_version() else "other code than this"
            return f"the files and model give {again[0]:.6g} again; found by {code}, {event['code_version']}"

        return check("peak score", event["event_id"], verify)
