"""Starting, watching and stopping Dagster's and MLflow's servers for a home."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
import requests
from filelock import Timeout

from anomaly_core.errors import InputError
from pipelines.monitoring.catalog import catalog_file
from pipelines.orchestration.launch import home_instance
from pipelines.store.home import HOME_VARIABLE, Home
from pipelines.store.shipped import shipped
from pipelines.store.tracking import MLFLOW_ENVIRONMENT, MLFLOW_PORT, PORT_VARIABLE, Tracker, TrackingError
from pipelines.store.web_addresses import note_addresses

LOOPBACK = "127.0.0.1"
DAGSTER_PORT = 3000
START_SECONDS = 300
STOP_SECONDS = 20
HEALTH_PATHS = {"Dagster": "/server_info", "MLflow": "/health"}
RELOAD = "mutation { reloadWorkspace { __typename } }"


@dataclass(frozen=True)
class Server:
    name: str
    address: str
    process: subprocess.Popen[bytes]
    log: Path

    def check_running(self) -> None:
        if self.process.poll() is not None:
            raise ChildProcessError(f"{self.name} stopped with exit code {self.process.returncode}. See {self.log}.")

    def wait(self) -> None:
        deadline = time.monotonic() + START_SECONDS
        while time.monotonic() < deadline:
            self.check_running()
            with suppress(requests.RequestException), _direct() as session:
                if session.get(self.address + HEALTH_PATHS[self.name], timeout=5).ok:
                    return
            time.sleep(0.3)
        raise ChildProcessError(f"{self.name} did not answer within {START_SECONDS} s. See {self.log}.")


@dataclass
class Servers:
    home: Home
    running: list[Server]
    dagster_address: str
    mlflow_address: str
    loaded: list[bytes]

    def wait(self) -> None:
        """Until all of them answer."""
        for server in self.running:
            server.wait()

    def watch(self) -> None:
        """Until interrupted, reload the definitions whenever the home gains a site, an earlier day or a setting."""
        while True:
            time.sleep(1)
            for server in self.running:
                server.check_running()
            if (current := _what_definitions_read(self.home)) != self.loaded:
                with suppress(requests.RequestException), _direct() as session:
                    session.post(
                        f"{self.dagster_address}/graphql", json={"query": RELOAD}, timeout=START_SECONDS
                    ).raise_for_status()
                    self.loaded = current


def _what_definitions_read(home: Home) -> list[bytes]:
    return [path.read_bytes() for path in (catalog_file(home), home.settings_file) if path.exists()]


def _direct() -> requests.Session:
    session = requests.Session()
    session.trust_env = False  # no proxy stands between us and our own servers
    return session


@contextmanager
def serving(home: Home, dagster_port: int | None, mlflow_port: int | None) -> Iterator[Servers]:
    with ExitStack() as stack:
        try:
            stack.enter_context(home.lock("ui").acquire(blocking=False))
        except Timeout:
            raise InputError(f"`plantwatch ui` is already running on {home.root}. Use that one, or stop it.") from None
        tracker, loaded = Tracker(home), _what_definitions_read(home)
        dagster_port = _free_port("--port", dagster_port, DAGSTER_PORT)
        mlflow_port = _free_port("--mlflow-port", mlflow_port, MLFLOW_PORT, taken=dagster_port)
        for name in ("SIGTERM", "SIGHUP"):
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), signal.default_int_handler)
        with home_instance(home):
            pass  # creates Dagster's databases once, before several of its processes would try to
        settings = {HOME_VARIABLE: str(home.root), "DAGSTER_HOME": str(home.dagster), PORT_VARIABLE: str(mlflow_port)}
        arguments = ["dev", "--workspace", str(shipped("workspace.yaml"))]
        dagster = stack.enter_context(_started(home, "Dagster", arguments, dagster_port, settings))
        running, mlflow_address = [dagster], tracker.address
        if not tracker.is_server:
            running.append(stack.enter_context(_mlflow(home, tracker, mlflow_port)))
            mlflow_address = running[-1].address
        note_addresses(home, dagster=dagster.address, mlflow=mlflow_address.rstrip("/"))
        yield Servers(home, running, dagster.address, mlflow_address, loaded)


def _mlflow(home: Home, tracker: Tracker, port: int) -> AbstractContextManager[Server]:
    try:
        with tracker.talking():
            pass  # creates the store, or follows a moved home
    except TrackingError as error:
        raise InputError(f"{error}. Start that database, or mend mlflow_tracking_uri in plantwatch.toml.") from None
    # The address may hold a password, which other users could read in a command line.
    settings = MLFLOW_ENVIRONMENT | {
        "MLFLOW_BACKEND_STORE_URI": tracker.uri,
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    arguments = ["server", "--workers", "1", "--artifacts-destination", (home.mlflow / "artifacts").as_uri()]
    return _started(home, "MLflow", arguments, port, settings)


def _free_port(option: str, asked: int | None, usual: int, taken: int = 0) -> int:
    for port in [asked] if asked else range(usual, usual + 100):
        with suppress(OSError), socket.create_server((LOOPBACK, port)):
            if port != taken:
                return port
    raise InputError(f"Port {asked or usual} is in use. Choose another with {option}.")


@contextmanager
def _started(
    home: Home, name: str, arguments: Sequence[str], port: int, settings: Mapping[str, str]
) -> Iterator[Server]:
    log = home.root / "logs" / f"{name.lower()}.log"
    log.parent.mkdir(exist_ok=True)
    command = [sys.executable, "-m", name.lower(), *arguments, "--host", LOOPBACK, "--port", str(port)]
    environment = {"PYTHONIOENCODING": "utf-8:backslashreplace", **os.environ, **settings}  # for the log
    with log.open("wb") as output:
        # Not in the home itself, where its dagster/ and mlflow/ folders would be taken for those packages.
        process = subprocess.Popen(
            command, cwd=log.parent, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
    try:
        yield Server(name, f"http://{LOOPBACK}:{port}", process, log)
    finally:
        _stop(process)


def _stop(process: subprocess.Popen[bytes]) -> None:
    """Ask the server to stop, and then end whatever it started and left behind."""
    with suppress(psutil.NoSuchProcess):
        children = psutil.Process(process.pid).children(recursive=True)
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(STOP_SECONDS)
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.kill()
    process.kill()
    process.wait()
