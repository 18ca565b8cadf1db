"""What a released version stored still opens. The release itself, from git, makes the files."""

import io
import os
import subprocess
import sys
import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from anomaly_core import load
from anomaly_core.model import Model
from anomaly_core.simulation import simulate_plant
from pipelines.store.home import open_home
from pipelines.store.warehouse import query
from tests.pipelines.alerts.listeners import listening
from tests.pipelines.homes import configure, drop, new_home, on_days, pump
from tests.pipelines.servers import free_port

pytestmark = pytest.mark.slow

RELEASES = ("8504e72", "71c2036")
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
PUBLISHED = ("itsa", "rlad", "sapdad", "corr_gin", "mstsad", "iforest")
SAVE_PUBLISHED = """
import sys
import numpy as np
from anomaly_core.detectors.registry import detector_class
from anomaly_core.model import Model
from anomaly_core.simulation import simulate_plant
series = simulate_plant(sites=1, days=56).series[0]
series.values[800:, 0] *= 1.5  # which some of them adapt to
for method in sys.argv[1:]:
    Model.fit(series[:672], method=method, parameters=detector_class(method).profile_sizes["quick"]).save(method)
    np.savez(method, values=series.values, score=Model.load(method).score(series).score)
"""
RUN_AND_MARK = """
import sys
from pipelines.cli.main import app
from pipelines.home import open_home
from pipelines.warehouse import query
app(["run", "--home", sys.argv[1]], standalone_mode=False)
mildest = query(open_home(sys.argv[1]), "FROM events ORDER BY severity").event_id[0]
app(["mark", mildest, "false-alarm", "--home", sys.argv[1]])
"""


@pytest.fixture(scope="module", params=RELEASES)
def released(request, tmp_path_factory):
    """Run Python code on each release."""
    archive = subprocess.run(["git", "archive", request.param], cwd=Path(__file__).parents[1], capture_output=True)
    if archive.returncode:
        pytest.skip(f"this checkout lacks the commit {request.param}")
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
    table = pd.DataFrame(series.values, series.timestamps, series.channels)
    for name in ("causal", "both ways", "whole"):
        model = Model.load(tmp_path / name)
        scored, then = model.score(series), np.load(tmp_path / f"{name}.npz")
        np.testing.assert_array_equal(load(tmp_path / name).detect(table).scores["score"], then["score"])
        assert then["alarm"].any()
        for part in then:
            np.testing.assert_array_equal(getattr(scored, part), then[part], err_msg=f"{name}: {part}")


def test_a_saved_model_of_each_published_method_keeps_its_scores(released, tmp_path):
    released(SAVE_PUBLISHED, *PUBLISHED, cwd=tmp_path)
    series = simulate_plant(sites=1, days=56).series[0]
    for method in PUBLISHED:
        then, model = np.load(tmp_path / f"{method}.npz"), Model.load(tmp_path / method)
        model.save(tmp_path / "saved again")
        for one in model, Model.load(tmp_path / "saved again"):
            now = one.score(replace(series, values=then["values"])).score
            np.testing.assert_allclose(now, then["score"], rtol=1e-9, err_msg=method)


def test_a_home_passes_its_audit_keeps_its_events_and_moves_on_by_retraining(released, plantwatch, tmp_path):
    home, readings = new_home(tmp_path / "home"), pump(60, faults=((18, 22, 5), (22, 3, 4), (55, 8, 5)))
    readings["cumulative kwh"] = (1e6 + readings["power"].cumsum()).round(1)
    readings.loc[400, "cumulative kwh"] = 0  # the first release read this dropout as a reset
    home = configure(home, services=f'webhook = "http://127.0.0.1:{free_port()}"')
    drop(home, "pump/first.csv", on_days(readings, 0, 24))
    (home.dagster / "dagster.yaml").unlink()  # the release writes its own
    released(RUN_AND_MARK, home.root, cwd=tmp_path)
    plantwatch("audit", "--all", "--home", home.root)
    before = query(home, "FROM events ORDER BY severity")
    assert len(before) >= 2
    assert before[["raised", "status"]].notna().all(axis=None)
    plantwatch("mark", before["event_id"].iloc[-1], "confirmed", "--home", home.root)
    assert before["event_id"][0] not in home.report.read_text()

    drop(home, "pump/second.csv", on_days(readings, 23, 50))
    plantwatch("run", "--home", home.root)
    assert "promoted" in plantwatch("retrain", "--home", home.root).stdout
    drop(home, "pump/third.csv", on_days(readings, 49, 60))
    with listening() as hook:
        plantwatch("run", "--home", configure(home, services=f'webhook = "{hook.url}"').root)
    plantwatch("audit", "--all", "--home", home.root)
    after = query(open_home(home.root), "FROM events JOIN models USING (model_id) ORDER BY start")
    assert {*before["event_id"]} <= {*after["event_id"]}
    assert sorted(message["event_id"] for message in hook.messages) == sorted(after["event_id"])
    latest = after.iloc[-1]
    assert (latest["origin"], latest["start"], latest["end"]) == ("challenger", *readings["timestamp"][[1328, 1332]])
