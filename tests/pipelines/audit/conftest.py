import shutil

import pytest

from pipelines.audit.links import Links
from pipelines.store.home import open_home
from pipelines.store.warehouse import query
from tests.pipelines.homes import drop, new_home, pump


@pytest.fixture(scope="package")
def original(tmp_path_factory, plantwatch):
    home = new_home(tmp_path_factory.mktemp("original"))
    drop(home, "pump.csv", pump())
    plantwatch("run", "--home", home.root)
    return home


@pytest.fixture
def home(original, tmp_path, monkeypatch):
    monkeypatch.setenv("PLANTWATCH_HOME", "")
    return open_home(shutil.copytree(original.root, tmp_path / "a copy, 100% #1"))


@pytest.fixture(scope="package")
def event_id(original):
    return query(original, "FROM events ORDER BY severity DESC").event_id[0]


@pytest.fixture
def links_of():
    """For tests that are not about Dagster's runs: every run counts as known."""
    return lambda home: Links(home, str)
