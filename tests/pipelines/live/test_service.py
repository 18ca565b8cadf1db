"""The journal, the checkpoints, the hand-over and the champions, without HTTP."""

import json
import os
import shutil
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pandas as pd
import pytest

from anomaly_core.detectors.sapdad import stream as sapdad_stream
from anomaly_core.errors import InputError
from anomaly_core.live.origins import TrainingFile
from anomaly_core.model import Model
from anomaly_core.reading import ReadOptions, read
from pipelines.live import handover, journal, kept_sites
from pipelines.live.champions import Champions
from pipelines.live.handover import hand_over, live_folder
from pipelines.live.kept_sites import keeping_sites, sole_use
from pipelines.live.piping import Pipe
from pipelines.live.service import Service
from pipelines.monitoring import retraining
from pipelines.monitoring.model_files import saved_model
from pipelines.monitoring.models import reigns
from pipelines.monitoring.site import editing_site, load_site
from tests.pipelines.homes import catch_up, drop, new_home, on_days, pump, rows
from tests.pipelines.live.plants import (
    LATER,
    TABLE,
    TRAINING,
    TRAINING_ROWS,
    close_to,
    drifting,
    later_scores,
    records,
    scores,
)

pytestmark = pytest.mark.slow

SENT = records(LATER)


@pytest.fixture
def home(tmp_path):
    return new_home(tmp_path / "home")


@pytest.fixture(scope="module")
def learning(train):
    return TrainingFile(train, ReadOptions())


def learnt(path, table, method="auto", **options):
    table.to_csv(path, index=False)
    return TrainingFile(path, ReadOptions(**options), method)


@contextmanager
def posting(home, origins, told=None):
    tell, folder = ([] if told is None else told).append, live_folder(home)
    with sole_use(folder, "taken"), keeping_sites(folder, origins, tell, home) as sites:
        service = Service(home, sites, tell)
        yield lambda body, key=None: json.loads(service.post(json.dumps(body).encode(), key).body)


def counted(home, what):
    with closing(sqlite3.connect(live_folder(home) / journal.FILE)) as database:
        return database.execute(f"SELECT {what}").fetchone()[0]


def flows(home):
    catch_up(home)
    return rows(home, "FROM readings WHERE channel = 'flow' ORDER BY timestamp")["value"].tolist()


@pytest.fixture
def small_limits(monkeypatch):
    monkeypatch.setattr(kept_sites, "CHECKPOINT_ROWS", 20)
    monkeypatch.setattr(journal, "KEPT_ROWS", 10)
    monkeypatch.setattr(journal, "ANSWER_BYTES", 3_000)


@pytest.mark.usefixtures("small_limits")
def test_the_journal_keeps_only_what_a_restart_or_the_pipeline_needs(home, learning):
    found = []
    for start in range(0, len(SENT), 8):
        with posting(home, learning) as post:
            found += post(SENT[start : start + 8])
        if start == 64:
            assert counted(home, "sum(length(times)) / 8 FROM batches") == len(found)
        if start >= 64:
            hand_over(home)
    assert scores(found) == close_to(later_scores())
    assert counted(home, "sum(length(times)) / 8 FROM batches") <= 40
    assert counted(home, "count(*) FROM answers") <= 5
    assert len(list(live_folder(home).glob("sites/*/*/*"))) == 2
    assert flows(home) == LATER["flow"].tolist()
    hand_over(home)
    assert not list(home.inbox.iterdir())


@pytest.mark.usefixtures("small_limits")
def test_a_checkpoint_that_fails_or_is_damaged_loses_no_record(home, learning, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    told = []
    with posting(home, learning, told) as post, monkeypatch.context() as patch:
        found = post(SENT[:5])
        patch.setattr(kept_sites, "save_state", full)
        found += post(SENT[5:40])
    with posting(home, learning, told) as post:
        found += post(SENT[40:45])
    shutil.rmtree(live_folder(home) / "sites")
    with posting(home, learning, told) as post:
        assert scores(post(SENT[44:46]))[0] == "repeated"
    assert scores(found) == close_to(later_scores()[:45])
    assert ["was not saved" in told[0], "is damaged" in told[1]] == [True, True]
    assert flows(home) == LATER["flow"][:46].tolist()


def test_a_crash_in_the_hand_over_doubles_nothing(home, learning, monkeypatch):
    def die(*_):
        raise KeyboardInterrupt

    with posting(home, learning) as post:
        post(SENT[:10])
        with monkeypatch.context() as patch:
            patch.setattr(journal.Journal, "set_handed_over", die)
            with pytest.raises(KeyboardInterrupt):
                hand_over(home)
        post(SENT[10:20])
        monkeypatch.setattr(handover, "FILE_CELLS", 100)
        post(SENT[20:])
    hand_over(home)
    assert sorted(len(pd.read_parquet(path)) // 2 for path in home.inbox.iterdir()) == [20, len(SENT) - 20]
    assert flows(home) == LATER["flow"].tolist()


def test_readings_keep_their_zone_their_gaps_and_their_counters_rises(home, tmp_path):
    table = TABLE.rename(columns={"power": "value"}).assign(cumulative=TABLE["power"].cumsum().round(3))
    table.loc[TRAINING_ROWS + 3, ["flow", "value", "cumulative"]] = None
    options = {"timezone": "Asia/Tokyo"}
    with posting(home, learnt(tmp_path / "pump.csv", table[:TRAINING_ROWS], **options)) as post:
        for part in (table[TRAINING_ROWS:400], table[400:]):
            post(records(part))
            catch_up(home)
    [expected] = read(table[TRAINING_ROWS:], ReadOptions(**options)).series
    stored = rows(home, "FROM readings").pivot(index="timestamp", columns="channel", values="value")
    wanted = pd.DataFrame(expected.values, expected.timestamps.tz_convert(None), list(expected.channels))
    pd.testing.assert_frame_equal(stored, wanted, check_like=True, check_names=False)
    assert load_site(home, "pump").timezone == "Asia/Tokyo"

    with posting(home, learnt(tmp_path / "pump.csv", TRAINING)) as post:
        assert "has a time zone in only one of" in post(SENT[0])["message"]


def test_records_without_times_repeat_only_under_a_key(home, tmp_path):
    with posting(home, learnt(tmp_path / "pump.csv", TRAINING.drop(columns="timestamp"))) as post:
        assert [post({"flow": 50}, key)["timestamp"] for key in (None, None, "a", "a", "b")] == [0, 1, 2, 2, 3]
    hand_over(home)
    assert not list(home.inbox.iterdir())


def test_another_training_file_gives_a_new_model_that_goes_on_from_the_same_records(home, learning, tmp_path):
    with posting(home, learning) as post:
        post(SENT[:50])
    other, told = learnt(tmp_path / "pump.csv", TRAINING[100:]), []
    with posting(home, other, told) as post:
        found = scores(post(SENT[49:]))
    assert found == close_to(["repeated", *other.model("pump").score(read(LATER).series[0]).score[50:]])
    assert told == ["Site 'pump' has a new model."]
    assert len(list(live_folder(home).glob("sites/*/*"))) == 1


def test_a_promotion_and_a_rollback_hold_from_the_next_request(tmp_path):
    table = pump(43, faults=[])
    table.loc[16 * 24 :, "flow"] += 15
    home = new_home(tmp_path, monitoring='method = "pca"\ntraining_days = 14\nreplay = false')
    with pytest.raises(InputError, match="has a model yet"):
        Champions(home)
    drop(home, "pump.csv", on_days(table, 0, 40))
    drop(home, "young.csv", on_days(table, 0, 2))
    catch_up(home)

    def by_champion(day):
        model = Model.load(saved_model(home, reigns(load_site(home, "pump"))[-1].model_id))
        return model.score(read(table).series[0]).score[24 * day : 24 * (day + 1)]

    with posting(home, Champions(home)) as post:

        def check(day):
            found = scores(post(records(on_days(table, day, day + 1).assign(site="pump"))))
            assert found == close_to(by_champion(day))
            return sum(score > 1 for score in found)

        before = check(40)
        with editing_site(home, "pump") as site:
            assert "promoted" in retraining.challenge(site, "user", "test")
        promoted = check(41)
        retraining.roll_back(home, "pump")
        assert min(before, check(42)) > 5 * promoted

        young, unknown, nameless = post([SENT[0] | {"site": "young"}, SENT[0] | {"site": "../x"}, SENT[0]])
        assert "has no model yet" in young["message"]
        assert "The home has no site '../x'. Its sites are 'pump', 'young'" in unknown["message"]
        assert "It names no site" in nameless["message"]
    with posting(home, Champions(home, "pump")) as post:
        assert post(records(table)[-1])["error"] == "repeated"


def test_a_champion_that_learnt_from_posted_records_alone_knows_their_counters(tmp_path):
    table, home = pump(31, faults=[]), new_home(tmp_path / "home", monitoring='method = "pca"')
    table["meter"] = table["power"].cumsum().round(3)
    with posting(home, learnt(tmp_path / "pump.csv", on_days(table, 0, 14), "pca", counters="meter")) as post:
        post(records(on_days(table, 14, 29)))
    for day in (29, 30):
        catch_up(home)
        with posting(home, Champions(home)) as post:
            post(records(on_days(table, day, day + 1)))
    catch_up(home)
    rises = rows(home, "FROM readings WHERE channel = 'meter' ORDER BY timestamp")["value"]
    assert rises[-48:].tolist() == pytest.approx(table["power"][-48:].tolist())


def test_a_site_column_with_one_value_in_the_latest_file_is_no_channel(tmp_path):
    home = new_home(tmp_path, monitoring='method = "pca"')
    drop(home, "plant_2024-03-18.csv", on_days(pd.concat([TABLE.assign(meter=7), TABLE.assign(meter=8)]), 0, 15))
    drop(home, "plant_2024-03-19.csv", on_days(TABLE, 15, 16).assign(meter=7))
    catch_up(home)
    assert Champions(home).of("7").shape.channels == ("flow", "power")


def test_other_sites_go_on_while_one_retrains_and_its_drift_is_stored(home, train, monkeypatch):
    has_begun, may_end, relearn = threading.Event(), threading.Event(), sapdad_stream.relearn

    def slow_relearn(*arguments):
        has_begun.set()
        assert may_end.wait(300)
        return relearn(*arguments)

    monkeypatch.setattr(sapdad_stream, "relearn", slow_relearn)
    sent = records(drifting(25))
    with posting(home, TrainingFile(train, ReadOptions(), "sapdad")) as post, ThreadPoolExecutor(1) as threads:
        try:
            answers = []
            while not answers or answers[-1]["drift"] != "drift":
                answers.append(post(sent[len(answers)]))
            signalled = answers[-1]["timestamp"]
            assert has_begun.wait(300)
            assert "score" in post(sent[len(answers)])
            rest = threads.submit(post, sent[len(answers) + 1 :])
            assert all("score" in post(record | {"site": "other"}) for record in SENT[:20])
            assert not rest.done()
        finally:
            may_end.set()
        assert all("score" in answer for answer in rest.result())
    hand_over(home)
    signals = rows(home, "SELECT site, timestamp, source FROM drift_signals")
    assert signals.to_numpy().tolist() == [["pump", pd.Timestamp(signalled), "live"]]


def test_answers_that_a_pipe_could_not_write_are_given_when_the_records_come_again(tmp_path, learning):
    LATER[:20].to_csv(tmp_path / "first.csv", index=False)
    LATER.to_csv(tmp_path / "all.csv", index=False)

    def run(source, target):
        with keeping_sites(tmp_path, learning, print) as sites, (tmp_path / source).open("rb") as file:
            Pipe(sites, learning.record_reader()).run(file.fileno(), target)

    def answers():
        with (tmp_path / "out").open("w+") as out:
            run("all.csv", out.fileno())
            out.seek(0)
            return scores(map(json.loads, out))

    unread, unwritable = os.pipe()
    os.close(unread)
    with pytest.raises(BrokenPipeError):
        run("first.csv", unwritable)
    os.close(unwritable)
    assert answers() == close_to(later_scores())
    assert set(answers()) == {"late", "repeated"}


def test_a_journal_of_a_later_format_or_a_damaged_one_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / journal.FILE)) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="has format 2"):
        journal.Journal(tmp_path)
    (tmp_path / journal.FILE).write_text("not a database" * 100)
    with pytest.raises(OSError, match="is damaged"):
        journal.Journal(tmp_path)
