"""The console on a free port in this process, on a copy of one small home."""

import shutil
from contextlib import ExitStack
from dataclasses import dataclass

import pytest
import requests

from pipelines.cli.console import audit_page, update
from pipelines.console.desk import Commands
from pipelines.console.server import running
from pipelines.live import access
from pipelines.store.home import Home, open_home
from tests.pipelines.homes import catch_up, configure, drop, new_home, pump

ODD_NAME = "=Pump <img src=x onerror=alert(1)> & 'co'"


@dataclass
class Console:
    home: Home
    address: str

    def get(self, path, status=200, **options):
        return self.request("GET", path, status, **options)

    def post(self, path, status=200, **options):
        return self.request("POST", path, status, **options)

    def request(self, method, path, status, **options):
        answer = requests.request(method, self.address + path, timeout=120, **options)
        assert answer.status_code == status, answer.text
        return answer


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    """Three like faults at one site, one at another with a time zone, a site that warms up, and a file set aside."""
    home = new_home(tmp_path_factory.mktemp("console"))
    home = configure(
        home, monitoring='retrain = "never"', more='[files."odd.csv"]\ntimezone = "Asia/Tokyo"\nsite = "site"'
    )
    drop(home, "pump.csv", pump(30, faults=[(16, 3, 5), (20, 3, 5), (24, 3, 5)]))
    drop(home, "odd.csv", pump(30, seed=1, faults=[(22, 2, 5)]).assign(site=ODD_NAME))
    drop(home, "new.csv", pump(30, faults=()).tail(72))
    (home.inbox / "empty.csv").touch()
    catch_up(home)
    return home


@pytest.fixture
def home(original, tmp_path):
    return open_home(shutil.copytree(original.root, tmp_path / "home"))


@pytest.fixture
def serve(monkeypatch):
    """Unless `follows_up`, no run is started after a verdict or a new file."""
    with ExitStack() as stack:

        def start(home, token=None, follows_up=False):
            if not follows_up:
                monkeypatch.setattr("pipelines.console.chores.Chores._begin", lambda _: None)
            listener = stack.enter_context(access.listen("127.0.0.1", 0))
            stack.enter_context(running(home, listener, token, Commands(update, audit_page)))
            return Console(home, access.address_of(listener))

        yield start


@pytest.fixture
def console(home, serve):
    return serve(home)
