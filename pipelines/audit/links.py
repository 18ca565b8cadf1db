"""One check for each link between an event and the bytes that it came from."""

import json
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from anomaly_core.files import folder_sha256, sha256_of
from anomaly_core.knowledge import KEYWORDS
from pipelines.audit.checks import Check, Mismatch, Waiting, check, expect
from pipelines.audit.passed import Passed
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
from pipelines.store.tracking import LONGEST_PARAMETER, Tracker, TrackingError

MLFLOW_FAILURES = 3  # then a server that is down is not waited for again, model after model


class Links:
    def __init__(self, home: Home, describe_run: Callable[[str], str | None]) -> None:
        """`describe_run` gives None for a run that Dagster does not have."""
        self.home, self._describe_run = home, describe_run
        self.tracker, self.replay = Tracker(home), Replay(home)
        self._mlflow_failures = 0

    def source(self, number: int) -> Check:
        def verify() -> str:
            receipt = self.replay.receipt(number)
            kept = archived(self.home, receipt["sha256"])
            copy, place = f"the archived copy of {receipt['file']}", kept.relative_to(self.home.root)
            expect(kept.exists(), f"{copy} is missing ({place})")
            expect(sha256_of(kept) == receipt["sha256"], f"{copy} was altered ({place})")
            return f"{receipt['file']} is unchanged since it came; SHA-256 {receipt['sha256']}"

        return check("source file", f"receipt {number}", verify)

    def dagster_run(self, run_id: str) -> Check:
        def verify() -> str:
            run = self._describe_run(run_id)
            expect(run, "Dagster has no record of this run")
            return f"Dagster has its record of this run ({run})"

        return check("Dagster run", run_id, verify)

    def model(self, site: Site, record: Record, passed: Passed) -> Iterator[Check]:
        model_id, run_id = record["model_id"], record["mlflow_run_id"] or record["model_id"]
        yield check("model", model_id, partial(self._saved_model, record))
        yield passed.unless_done(record, "training rows", model_id, partial(self._training_rows, site, record))
        # The model that scores now is looked up every time.
        in_mlflow = Passed() if record["is_champion"] else passed
        yield in_mlflow.unless_done([record, self.tracker.store], "MLflow run", run_id, partial(self._logged, record))

    def _saved_model(self, record: Record) -> str:
        folder = saved_model(self.home, record["model_id"])
        expect(folder_sha256(folder) == record["sha256"], "the saved model was altered or is missing")
        return f"its files are unchanged since it was trained; SHA-256 {record['sha256']}"

    def _training_rows(self, site: Site, record: Record) -> str:
        start, end = record["train_start"], record["train_end"]
        rows = self.replay.readings(site, record["receipts"], date_of(start), date_of(end))
        same = rows.digest() == record["train_digest"] and len(rows.times) == record["train_rows"]
        expect(same, "the source files do not give the rows that the model was trained on")
        return f"the source files give the {len(rows.times):,} rows that it was trained on, {start:%F} to {end:%F}"

    def _logged(self, record: Record) -> str:
        if record["mlflow_store"] != self.tracker.store:
            raise Waiting("the next run logs this model to MLflow")
        if self._mlflow_failures >= MLFLOW_FAILURES:
            raise Mismatch("could not be checked: MLflow does not answer")
        try:
            return self._mlflow_run(record)
        except TrackingError:
            self._mlflow_failures += not self._mlflow_answers()
            raise

    def _mlflow_answers(self) -> bool:
        with suppress(TrackingError), self.tracker.talking() as client:
            client.search_experiments(max_results=1)
            return True
        return False

    def _mlflow_run(self, record: Record) -> str:
        with self.tracker.talking() as client, tempfile.TemporaryDirectory() as scratch:
            logged = client.get_run(record["mlflow_run_id"]).data
            version = client.get_model_version(record["mlflow_name"], record["mlflow_version"])
            copy = Path(client.download_artifacts(record["mlflow_run_id"], "model/data", scratch))
            expect(folder_sha256(copy) == record["sha256"], "MLflow's copy of the model differs")
        for name in (*PARAMETERS, *TAGS):
            value = (logged.params | logged.tags).get(name)
            expect(
                value == str(record[name])[:LONGEST_PARAMETER],
                f"MLflow has {value!r} for {name}, unlike the model's record",
            )
        expect(version.run_id == record["mlflow_run_id"], "the registered version belongs to another run")
        return f"MLflow has the same files and settings, as version {version.version} of {record['mlflow_name']}"

    def knowledge(self, knowledge_id: str) -> Check:
        def verify() -> str:
            state = kept_knowledge(self.home, knowledge_id).state()
            known = (f"{name} = {json.dumps(state[name])}" for name in (*KEYWORDS, "accepted") if name in state)
            return f"the record of the settings that applied is unchanged: {'; '.join(known)}"

        return check("knowledge", knowledge_id, verify)

    def peak_score(self, site: Site, event: Record, passed: Passed) -> Check:
        def verify() -> str:
            readings = self.replay.readings(site, event["receipts"], event["context_from"], date_of(event["end"]))
            knowledge = kept_knowledge(self.home, event.get("knowledge_id"))
            at = np.array([event["peak_score_at"]], "datetime64[us]")
            again = self.replay.scores(site, event["model_id"], knowledge, readings, at)
            differs = f"its highest score is recorded as {event['peak_score']:.6g}, but comes out as {again[0]:.6g}"
            expect(agree(again, event["peak_score"])[0], differs)
            code = "this" if event["code_version"] == code_version() else "another"
            return (
                f"scoring the source files again gives the same highest score, {again[0]:.6g}; "
                f"{code} version of Plantwatch found it ({event['code_version']})"
            )

        return passed.unless_done(event, "peak score", event["event_id"], verify)
