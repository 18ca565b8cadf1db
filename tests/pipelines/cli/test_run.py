import io
import os
import re
from contextlib import suppress

import dagster as dg
import pandas as pd
import pytest

from pipelines.store.home import open_home
from pipelines.store.tracking import Tracker
from pipelines.store.warehouse import query
from tests.pipelines.homes import day, drop, new_home, pump
from tests.pipelines.servers import started

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def first_run(tmp_path_factory, plantwatch):
    home, elsewhere = new_home(tmp_path_factory.mktemp("home")), tmp_path_factory.mktemp("elsewhere")
    drop(home, "pump.csv", pump())
    (home.inbox / "broken.csv").write_bytes(b"")
    done = plantwatch("run", "--home", home.root, exit_code=2, cwd=elsewhere, program="plantwatch")
    assert not any(elsewhere.iterdir())
    return home, done


@pytest.fixture
def instance(first_run):
    with dg.DagsterInstance.from_config(str(first_run[0].dagster)) as opened:
        yield opened


def test_a_bad_file_gets_one_message_and_a_failed_check_and_holds_up_no_other(first_run, instance):
    home, done = first_run
    assert re.findall(r"^(?:error|warning|Traceback).*?csv", done.stderr, re.MULTILINE) == ["error: broken.csv"]
    assert query(home, "FROM events ORDER BY severity DESC").event_id[0] in done.stdout
    key = dg.AssetCheckKey(dg.AssetKey("source_files"), "every_file_was_read")
    [checked] = instance.event_log_storage.get_latest_asset_check_execution_by_key([key]).values()
    assert not checked.evaluation.passed
    assert "broken.csv" in (home.reports / "report.html").read_text()


def test_all_days_are_one_run_in_the_homes_instance(first_run, instance, plantwatch):
    plantwatch("run", "--home", first_run[0].root)
    [run] = instance.get_runs()
    assert run.is_success
    for name in ("source_files", "readings", "site_models", "scores", "events", "report"):
        assert instance.get_materialized_partitions(dg.AssetKey(name)) == {day(number) for number in range(24)}


def test_the_model_is_linked_from_its_asset_and_mlflows_copy_gives_the_same_scores(first_run, instance):
    home, _ = first_run
    [model] = query(home, "FROM models").itertuples()
    metadata = instance.get_latest_materialization_event(dg.AssetKey("site_models")).asset_materialization.metadata
    assert metadata[f"mlflow/{model.mlflow_name}"].url.endswith(model.mlflow_run_id)

    source = Tracker(home).client.get_model_version_by_alias(model.mlflow_name, "champion").source
    import mlflow.pyfunc

    again = mlflow.pyfunc.load_model(source).predict(pump())
    stored = query(home, "FROM scores ORDER BY timestamp")
    assert again["score"][~stored["warmup"]].tolist() == pytest.approx(stored["score"].dropna().tolist(), 1e-5, 1e-5)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--from", "4 March"], "Write it as 2024-03-31"),
        (["--from", day(3), "--to", day(1)], "Swap them"),
        (["--to", "1999-01-01"], f"from {day(0)} to {day(23)}"),
    ],
)
def test_days_that_cannot_be_run_are_refused(first_run, plantwatch, options, said):
    assert said in plantwatch("run", "--home", first_run[0].root, *options, exit_code=2).stderr


def test_a_terminal_shows_progress_during_the_run_and_whole_sentences(tmp_path):
    home, shown = new_home(tmp_path), b""
    drop(home, "pump.csv", pump())
    screen, terminal = os.openpty()
    size = {"TERM": "xterm", "COLUMNS": "80"}
    with started("plantwatch", "run", "--home", home.root, stdout=terminal, stderr=terminal, env=size) as run:
        os.close(terminal)
        with suppress(OSError):  # how Linux says that the other end has closed
            while chunk := os.read(screen, 4096):
                shown += chunk
        os.close(screen)
        assert run.wait() == 0
    assert b"Logging models" in shown
    assert query(home, "FROM events").explanation[0][:40] in shown.decode()


def test_the_demo_keeps_out_of_a_home_with_real_data(first_run, plantwatch):
    assert "other data" in plantwatch("demo", "--home", first_run[0].root, exit_code=2).stderr


def test_the_demo_finds_most_planted_faults_and_its_home_can_be_steered(tmp_path, plantwatch):
    said = plantwatch("demo", cwd=tmp_path).stdout
    found, planted, false_alarms = map(int, re.search(r"Simulated.* (\d+) of (\d+) .* (\d+)", said).groups())
    assert 0.8 * planted <= found <= planted
    assert false_alarms <= planted

    def command(*arguments, **options):
        return plantwatch(*arguments, "--home", tmp_path / "plantwatch-demo", **options)

    worst = pd.read_csv(
        io.StringIO(command("sql", "FROM events ORDER BY severity DESC", "--csv").stdout), dtype=str
    ).iloc[0]
    home = open_home(tmp_path / "plantwatch-demo")
    assert worst.event_id in (home.reports / "report.html").read_text()
    command("mark", worst.event_id, "false-alarm", "--comment", "planned work")
    assert worst.event_id not in (home.reports / "report.html").read_text()
    retrained = command("retrain", "--site", worst.site)
    assert re.search("challenger (promoted|rejected)", retrained.stdout)
    assert retrained.stderr == ""
    assert query(home, "FROM retraining WHERE trigger = 'user'").site.tolist() == [worst.site]
    assert worst.site in command("rollback", "nowhere", exit_code=2).stderr


@pytest.mark.realdata
def test_the_lead_buildings_go_from_inbox_to_report_with_nothing_configured(tmp_path, plantwatch, real_data):
    plantwatch("init", "--home", tmp_path)
    home, files = open_home(tmp_path), sorted(real_data.glob("lead/*.csv"))
    for file in files:
        (home.inbox / file.name).write_bytes(file.read_bytes())
    plantwatch("run", "--home", tmp_path)
    expected = pd.concat(map(pd.read_csv, files)).groupby("building_id").size().rename(str).to_dict()
    for table in ("readings", "scores"):
        assert dict(query(home, f"SELECT site, count(*) FROM {table} GROUP BY site").to_numpy()) == expected
    models = query(home, "FROM models")
    assert models.mlflow_run_id.nunique() == len(models) > models.is_champion.sum() == len(expected)
    assert set(query(home, "FROM events").site) == set(expected)
