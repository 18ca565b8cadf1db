"""What a released version stored still opens. The release itself, from git, makes the files."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest

from anomaly_core.model import Model
from anomaly_core.simulation import simulate_plant
from pipelines.store.home import open_home
from pipelines.store.warehouse import query
from tests.pipelines.homes import drop, new_home, on_days, pump

RELEASE = "8504e72"
SAVE_MODELS = """
import numpy as np
from anomaly_core.model import Model
from anomaly_core.simulation import simulate_plant
series = simulate_plant(sites=1, days=56).series[0]
for name, rows, causal in (("causal", 672, True), ("both ways", 672, False), ("whole", len(series), False)):
    model = Model.fit(series[:rows], causal=causal)
    model.save(name)
    np.savez(name, **{part: value for part, value in vars(model.score(series)).items() if value is not None})
"""


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """Run Python code on the release."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=Path(__file__).parents[1], capture_output=True)
    if archive.returncode:
        pytest.skip(f"this checkout lacks the commit {RELEASE}")
    source = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(source, filter="data")

    def run(code, *arguments, cwd):
        environment = os.environ | {"PYTHONPATH": str(source)}
        command = [sys.executable, "-c", code, *map(str, arguments)]
        done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    return run


def test_a_saved_model_keeps_its_scores(released, tmp_path):
    released(SAVE_MODELS, cwd=tmp_path)
    series = simulate_plant(sites=1, days=56).series[0]
    for name in ("causal", "both ways", "whole"):
        model = Model.load(tmp_path / name)
        assert model.detector.format == 1
        scored, then = model.score(series), np.load(tmp_path / f"{name}.npz")
        assert then["alarm"].any()
        for part in then:
            np.testing.assert_array_equal(getattr(scored, part), then[part], err_msg=f"{name}: {part}")


def test_a_home_passes_its_audit_keeps_its_events_and_moves_on_by_retraining(released, plantwatch, tmp_path):
    home, readings = new_home(tmp_path / "home"), pump(60, faults=((18, 22, 5), (22, 3, 4), (55, 8, 5)))
    readings["cumulative kwh"] = (1e6 + readings["power"].cumsum()).round(1)
    readings.loc[400, "cumulative kwh"] = 0  # the release read this dropout as a reset
    drop(home, "pump/first.csv", on_days(readings, 0, 24))
    released("from pipelines.cli.main import main; main()", "run", "--home", home.root, cwd=tmp_path)
    plantwatch("audit", "--all", "--home", home.root)
    before = query(home, "SELECT event_id, raised = start AS agrees, status FROM events")
    assert len(before) >= 2
    assert before["agrees"].all()
    plantwatch("mark", before["event_id"][0], "confirmed", "--home", home.root)

    drop(home, "pump/second.csv", on_days(readings, 23, 50))
    plantwatch("run", "--home", home.root)
    assert "promoted" in plantwatch("retrain", "--home", home.root).stdout
    drop(home, "pump/third.csv", on_days(readings, 49, 60))
    plantwatch("run", "--home", home.root)
    plantwatch("audit", "--all", "--home", home.root)
    after = query(open_home(home.root), "FROM events JOIN models USING (model_id) ORDER BY start")
    assert {*before["event_id"]} <= {*after["event_id"]}
    latest = after.iloc[-1]
    assert (latest["origin"], latest["start"], latest["end"]) == ("challenger", *readings["timestamp"][[1328, 1332]])
