"""Real servers for tests, on loopback. Each is stopped by the test that started it."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
import requests

PATIENCE_SECONDS = 420


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def eventually(condition, what):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with suppress(requests.ConnectionError):
            if found := condition():
                return found
        time.sleep(0.5)
    raise AssertionError(f"gave up waiting for {what}")


@contextmanager
def started(program, *arguments, env=None, **options):
    """Run one of this environment's programs until the block ends."""
    command = [Path(sys.executable).parent / program, *map(str, arguments)]
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PLANTWATCH_")}
    with subprocess.Popen(command, env=inherited | (env or {}), text=True, **options) as process:
        try:
            yield process
        finally:
            children = []
            with suppress(psutil.NoSuchProcess):
                children = psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(60)
            for survivor in [*children, process]:
                with suppress(psutil.NoSuchProcess):
                    survivor.kill()


@dataclass
class Ui:
    dagster: str
    mlflow: str | None = None
    process: subprocess.Popen | None = None
    console: str | None = None

    def graphql(self, query, **variables):
        answer = requests.post(f"{self.dagster}/graphql", json={"query": query, "variables": variables}, timeout=120)
        assert "errors" not in answer.json(), answer.text
        return answer.json()["data"]

    def runs(self):
        """Oldest first, with their tags as a dict."""
        found = self.graphql("{ runsOrError { ... on Runs { results { runId jobName status tags { key value } } } } }")
        runs = reversed(found["runsOrError"]["results"])
        return [run | {"tags": {tag["key"]: tag["value"] for tag in run["tags"]}} for run in runs]

    def backfill(self, assets, partitions):
        """Launch a backfill as the UI does, and return its status once it has ended."""
        return self.ended(self.start_backfill(assets, partitions))

    def start_backfill(self, assets, partitions=None):
        """Of all partitions, unless some are named."""
        chosen = {"partitionNames": partitions} if partitions else {"allPartitions": True}
        launched = self.graphql(
            """mutation($params: LaunchBackfillParams!) { launchPartitionBackfill(backfillParams: $params) {
                 ... on LaunchBackfillSuccess { backfillId } ... on PythonError { message } } }""",
            params={"assetSelection": [{"path": asset.split("/")} for asset in assets]} | chosen,
        )["launchPartitionBackfill"]
        assert "backfillId" in launched, launched
        return launched["backfillId"]

    def cancel(self, backfill):
        self.graphql("mutation($id: String!) { cancelPartitionBackfill(backfillId: $id) { __typename } }", id=backfill)

    def ended(self, backfill):
        query = (
            "query($id: String!) { partitionBackfillOrError(backfillId: $id) { ... on PartitionBackfill { status } } }"
        )

        def ended():
            status = self.graphql(query, id=backfill)["partitionBackfillOrError"]["status"]
            return status not in ("REQUESTED", "CANCELING") and status

        return eventually(ended, "the backfill")


@contextmanager
def running_ui(home, env=None, program="plantwatch"):
    """`plantwatch ui` on this home."""
    ports = "--port", free_port(), "--mlflow-port", free_port(), "--console-port", free_port()
    with started(program, "ui", "--home", home, *ports, env=env, stdout=subprocess.PIPE) as process:
        lines = [process.stdout.readline() for _ in range(3)]
        assert all(lines), "the servers did not start"
        console, dagster, mlflow = (line.split()[-1] for line in lines)
        yield Ui(dagster, mlflow, process, console)
