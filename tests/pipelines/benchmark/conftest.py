import shutil

import numpy as np
import pandas as pd
import pytest

from pipelines.benchmark import raw_store
from pipelines.store.home import create_home, open_home
from pipelines.store.tracking import Tracker


@pytest.fixture(scope="session")
def blank_home(tmp_path_factory):
    """MLflow's store takes seconds to make, so it is made once and copied."""
    home = create_home(tmp_path_factory.mktemp("blank"))
    Tracker(home).experiment_id("benchmark")
    return home


@pytest.fixture
def home(blank_home, tmp_path, monkeypatch):
    for variable in "PLANTWATCH_HOME", "PLANTWATCH_DATA":
        monkeypatch.setenv(variable, "")  # commands set these, and this puts them back
    return open_home(shutil.copytree(blank_home.root, tmp_path / "home"))


@pytest.fixture
def meters():
    """Two simulated meters of 500 hours each, with labelled jumps on both sides of the split at row 200."""
    hours = np.arange(500)
    label = np.isin(hours, [60, *range(300, 310), *range(420, 425)])
    tables = [
        pd.DataFrame(
            {
                "site": site,
                "timestamp": pd.date_range("2024-01-01", periods=500, freq="h"),
                "load": 10 + np.sin(hours * np.pi / 12) + 4 * label + np.random.default_rng(seed).normal(0, 0.1, 500),
                "label": label.astype(int),
            }
        )
        for seed, site in enumerate(["first", "second"])
    ]
    return pd.concat(tables, ignore_index=True)


@pytest.fixture
def use_as_own(home, tmp_path):
    def use(table):
        table.to_csv(tmp_path / "meters.csv", index=False)
        raw_store.choose_own_file(home, tmp_path / "meters.csv")
        raw_store.refresh(home, "own")

    return use
