import shutil

import numpy as np
import pytest

from anomaly_core.errors import InputError
from pipelines.monitoring import feedback, retraining
from pipelines.monitoring.model_registry import champion_id, is_out_of_step, notice_deletions, register_models
from pipelines.monitoring.site import editing_site, load_site
from pipelines.monitoring.triggers import Triggers
from pipelines.store.tracking import Tracker
from tests.pipelines.homes import catch_up, configure, day, drop, new_home, pump, rows

pytestmark = pytest.mark.slow

# A method that does not adapt by itself, so that a new way of running leaves its champion behind.
STATIC = 'method = "pca"\ntraining_days = 14\nreplay = false'


def changed_for_good(days):
    table = pump(days, faults=[])
    table.loc[16 * 24 :, "flow"] += 15
    return table


def is_drifting(site):
    return Triggers(site).is_drifting(site.days_so_far[-1])


def challenge(home):
    with editing_site(home, "pump") as site:
        return retraining.challenge(site, "user", "test")


def home_with(tmp_path, table, monitoring=STATIC):
    home = new_home(tmp_path, monitoring=monitoring)
    drop(home, "pump.csv", table)
    catch_up(home)
    return home


def models_by_day(home):
    found = rows(home, "SELECT DISTINCT timestamp::DATE::TEXT AS day, model_id FROM scores WHERE NOT warmup")
    return dict(zip(found["day"], found["model_id"], strict=True))


def test_a_better_challenger_scores_from_the_next_day_until_it_is_rolled_back(tmp_path):
    home = home_with(tmp_path, changed_for_good(40))
    first, tracker = champion_id(load_site(home, "pump")), Tracker(home)

    def alias():
        register_models(home, "pump", tracker)
        version = tracker.client.get_model_version_by_alias(load_site(home, "pump").key, "champion")
        return tracker.client.get_run(version.run_id).data.tags["model_id"]

    assert alias() == first
    assert is_drifting(load_site(home, "pump"))
    assert "promoted" in challenge(home)
    assert not is_drifting(load_site(home, "pump"))
    [decision] = rows(home, "FROM retraining JOIN models ON challenger_id = model_id").itertuples()
    assert decision.basis == "injected faults"
    assert decision.challenger_f1 > decision.champion_f1
    assert decision.challenger_false_alarm_rate < decision.champion_false_alarm_rate
    assert decision.train_end < decision.trial_start
    assert alias() == decision.challenger_id
    assert "no challenger" in challenge(home)

    drop(home, "pump.csv", changed_for_good(42))
    catch_up(home, day(0), day(41))
    assert [models_by_day(home)[day(number)] for number in (39, 40)] == [first, decision.challenger_id]

    assert retraining.roll_back(home, "pump") == (decision.challenger_id, first)
    assert catch_up(home) == [(day(40), day(41))]
    assert set(models_by_day(home).values()) == {first}
    assert alias() == first
    with pytest.raises(InputError, match="no promotion to undo"):
        retraining.roll_back(home, "pump")


def test_a_worse_challenger_is_rejected_on_labels(tmp_path):
    table = pump(40, faults=[(36, 5, 6)]).assign(label=0)
    table.loc[36 * 24 + 5 : 36 * 24 + 10, "label"] = 1
    noisy = table.index[16 * 24 : 33 * 24]
    table.loc[noisy, ["flow", "power"]] += np.random.default_rng(0).normal(0, 60, (len(noisy), 2))
    home = home_with(tmp_path, table)
    first = champion_id(load_site(home, "pump"))
    assert "rejected" in challenge(home)
    [decision] = rows(home, "FROM retraining").itertuples()
    assert decision.basis == "labels"
    assert decision.challenger_f1 < decision.champion_f1
    assert champion_id(load_site(home, "pump")) == first
    assert "nothing has changed" in challenge(home)


@pytest.mark.parametrize(("verdict", "learnt"), [(None, False), ("confirmed", False), ("false-alarm", True)])
def test_incidents_are_left_out_of_training_unless_marked_false(tmp_path, monkeypatch, verdict, learnt):
    home = home_with(tmp_path, pump(32, faults=[(18, 22, 5)]))
    if verdict:
        feedback.mark(home, rows(home, "FROM events ORDER BY severity DESC").event_id[0], verdict)
    trained_on, train = [], retraining.train
    monkeypatch.setattr(retraining, "train", lambda *given: trained_on.append(given[3]) or train(*given))
    challenge(home)
    assert (np.nanmax(trained_on[0].values) > 75) == learnt


def test_a_confirmed_event_on_the_trial_days_serves_as_a_label(tmp_path):
    home = home_with(tmp_path, pump(32, faults=[(29, 3, 5)]))
    if "promoted" in challenge(home):
        retraining.roll_back(home, "pump")
    feedback.mark(home, rows(home, "FROM events ORDER BY severity DESC").event_id[0], "confirmed")
    challenge(home)
    assert rows(home, "FROM retraining").basis.dropna().tolist() == ["injected faults", "labels"]


def test_a_challenger_takes_up_a_new_sensor_and_drops_a_vanished_one(tmp_path):
    table = pump(40, faults=[]).assign(heat=lambda table: table["flow"] / 2)
    table.loc[: 16 * 24, "heat"] = table.loc[30 * 24 :, "power"] = np.nan
    home = home_with(tmp_path, table)
    challenge(home)
    channels = rows(home, "SELECT channels FROM models ORDER BY trained_at").channels
    assert list(map(list, channels)) == [["flow", "power"], ["flow", "heat"]]


@pytest.mark.parametrize(("days", "why"), [(5, "warming up"), (20, "needs more than 7 days")])
def test_too_little_history_is_no_error(tmp_path, days, why):
    assert why in challenge(home_with(tmp_path, pump(days)))


def test_one_incident_is_not_drift(tmp_path):
    assert not is_drifting(load_site(home_with(tmp_path, pump(24, faults=[(20, 12, 24)])), "pump"))


def test_a_lost_mlflow_store_is_filled_again(tmp_path):
    home = home_with(tmp_path, pump(16))
    register_models(home, "pump", Tracker(home))
    assert not is_out_of_step(load_site(home, "pump"), Tracker(home))
    shutil.rmtree(home.mlflow)
    assert is_out_of_step(load_site(home, "pump"), Tracker(home))


@pytest.mark.parametrize("store", ["its own", "configured"])
def test_what_is_deleted_from_the_registry_is_registered_again(tmp_path, store):
    home = home_with(tmp_path, changed_for_good(40))
    if store == "configured":
        Tracker(home).client  # noqa: B018 - makes the database
        home = configure(home, STATIC, f'mlflow_tracking_uri = "sqlite:///{home.mlflow.as_posix()}/mlflow.db"')
    challenge(home)
    tracker, key = Tracker(home), load_site(home, "pump").key
    register_models(home, "pump", tracker)
    client = tracker.client
    for delete in (
        lambda: None,
        lambda: client.delete_registered_model(key),
        lambda: client.delete_model_version(key, "1"),
        lambda: client.delete_registered_model_alias(key, "champion"),
    ):
        before = tracker.registered()
        delete()
        notice_deletions(home, tracker)
        assert is_out_of_step(load_site(home, "pump"), tracker) == (tracker.registered() != before)
        register_models(home, "pump", tracker)
        versions = {one.run_id: str(one.version) for one in client.search_model_versions()}
        assert versions == dict(rows(home, "SELECT mlflow_run_id, mlflow_version FROM models").to_numpy())
        champion = client.get_run(client.get_model_version_by_alias(key, "champion").run_id)
        assert champion.data.tags["model_id"] == champion_id(load_site(home, "pump"))
