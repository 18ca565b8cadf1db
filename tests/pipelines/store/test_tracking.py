import sqlite3
from contextlib import closing

import pytest

from anomaly_core.model import Model
from anomaly_core.reading import read
from pipelines.store.home import create_home
from pipelines.store.tracking import Tracker, TrackingError
from tests.pipelines.homes import pump

pytestmark = pytest.mark.slow

NOTHING = {"parameters": {}, "metrics": {}, "tags": {}}


@pytest.fixture(scope="module")
def tracker(tmp_path_factory):
    return Tracker(create_home(tmp_path_factory.mktemp("home")))


def test_a_networks_loss_curves_are_logged_with_it(tracker, tmp_path):
    model = Model.fit(read(pump(5)).series[0], method="usad", parameters={"epochs": 3})
    model.save(tmp_path)
    run_id = tracker.log_run("curves", "usad", **NOTHING, saved_model=tmp_path)
    assert model.detector.losses
    for curve, losses in model.detector.losses.items():
        history = tracker.client.get_metric_history(run_id, f"loss/{curve}")
        assert sorted((point.step, point.value) for point in history) == list(enumerate(losses, start=1))


def test_an_experiment_that_was_deleted_in_the_ui_takes_runs_again(tracker):
    tracker.client.delete_experiment(tracker.experiment_id("tidied"))
    assert tracker.client.get_run(tracker.log_run("tidied", "run", **NOTHING)).info.status == "FINISHED"


def store_of_another_release(home, steps_behind):
    from alembic import command
    from mlflow.store.db.utils import _get_alembic_config
    from mlflow.store.tracking.dbmodels.initial_models import Base
    from sqlalchemy import create_engine

    home.mlflow.mkdir()
    (home.mlflow / "version").write_text("0.1")
    uri = f"sqlite:///{home.mlflow / 'mlflow.db'}"
    Base.metadata.create_all(create_engine(uri))
    config = _get_alembic_config(uri)
    revisions = list(command.ScriptDirectory.from_config(config).walk_revisions())
    command.upgrade(config, revisions[steps_behind].revision)
    return closing(sqlite3.connect(home.mlflow / "mlflow.db", isolation_level=None))


def test_the_store_of_an_earlier_mlflow_is_migrated_with_its_contents(tmp_path):
    home = create_home(tmp_path)
    with store_of_another_release(home, steps_behind=1) as store:
        store.execute("INSERT INTO experiments (experiment_id, name, lifecycle_stage) VALUES (7, 'kept', 'active')")
    assert Tracker(home).experiment_id("kept") == "7"


def test_the_store_of_a_later_mlflow_is_left_as_it_is(tmp_path):
    home = create_home(tmp_path)
    with store_of_another_release(home, steps_behind=0) as store:
        store.execute("UPDATE alembic_version SET version_num = 'future'")
    before = (home.mlflow / "mlflow.db").read_bytes()
    with pytest.raises(TrackingError, match="Install the MLflow that wrote it"):
        Tracker(home).experiment_id("any")
    assert (home.mlflow / "mlflow.db").read_bytes() == before
