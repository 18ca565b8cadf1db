"""What the settings say of a plant: in monitoring, in live scoring and in the audit."""

import json

import pandas as pd
import pytest

from anomaly_core import InputError, detect, load
from pipelines.monitoring import steps
from pipelines.monitoring.model_files import saved_model
from pipelines.monitoring.retraining import challenge
from pipelines.monitoring.site_knowledge import knowledge_file, misnamed_channels
from pipelines.store.warehouse import query
from tests.anomaly_core.buildings import heated, office
from tests.pipelines.homes import assert_same_results, catch_up, configure, drop, new_home, rows
from tests.pipelines.live.plants import close_to, records, scores, serving, streaming

pytestmark = pytest.mark.slow

SETTINGS = """
holidays = ["GB-ENG", 2024-02-13]
limits = { kwh = [60, inf] }
direction = { kwh = "up" }
least_change = { heat = 8 }
drivers = ["t_ext"]
exclude = [[2024-03-12T06:00:00, 2024-03-12T20:00:00]]
"""
KEYWORDS = {
    "holidays": ["GB-ENG", "2024-02-13"],
    "limits": {"kwh": (60, None)},
    "direction": {"kwh": "up"},
    "least_change": {"heat": 8},
    "drivers": ["t_ext"],
    "exclude": "2024-03-12T06:00/2024-03-12T20:00",
}
FLAGS = [
    "--holidays",
    "GB-ENG,2024-02-13",
    "--limits",
    "kwh=60:",
    "--direction",
    "kwh=up",
    "--least-change",
    "heat=8",
    "--drivers",
    "t_ext",
    "--exclude",
    "2024-03-12T06:00/2024-03-12T20:00",
]
WARMUP_ROWS = 14 * 24


@pytest.fixture(scope="module")
def table():
    table = heated().assign(kwh=office(closed=["2024-02-13", "2024-03-29", "2024-04-01"])["kwh"]).round(2)
    table.loc["2024-02-06 02:00":"2024-02-06 03:00", "kwh"] = [55.0, 54.0]  # in the warm-up
    table.loc["2024-03-05 09:00":"2024-03-05 15:00", "kwh"] -= 30
    table.loc["2024-03-12 08:00":"2024-03-12 18:00", "kwh"] = 0
    table.loc["2024-03-19 09:00":"2024-03-19 15:00", "kwh"] += 30
    table.loc["2024-03-26 03:00", "kwh"] = 41.0
    return table.reset_index()


def starts(home):
    return [f"{start:%m-%d %H}" for start in rows(home, "FROM events ORDER BY start")["start"]]


def test_a_home_scores_as_detect_does_and_its_audit_covers_what_is_known(table, tmp_path, plantwatch):
    home = new_home(tmp_path, monitoring=SETTINGS)
    drop(home, "office/first.csv", table[:72])
    assert "kwh was below its lower limit of 60 for 2 hours" in plantwatch("run", "--home", home.root).stdout
    drop(home, "office/rest.csv", table[72:])
    plantwatch("run", "--home", home.root)
    assert starts(home) == ["02-06 02", "03-19 09", "03-26 03"]
    wanted = detect(table[["time", "heat", "kwh", "t_ext"]], train_rows=WARMUP_ROWS, causal=True, **KEYWORDS).scores
    stored = query(home, "FROM scores ORDER BY timestamp")
    assert stored["score"][WARMUP_ROWS:].tolist() == pytest.approx(wanted["score"][WARMUP_ROWS:].tolist(), abs=1e-5)
    assert query(home, "FROM broken_lineage").empty

    first, last = query(home, "FROM events ORDER BY start").iloc[[0, -1]].itertuples()
    assert (
        "lower limit of 60" in load(saved_model(home, last.model_id)).detect(table[-500:]).events["explanation"].sum()
    )
    assert '"kwh": [60.0, null]' in plantwatch("audit", first.event_id, "--home", home.root).stdout
    configure(home, monitoring=SETTINGS.replace("60", "30"))
    plantwatch("run", "--home", home.root)
    assert starts(home) == ["03-19 09"]
    plantwatch("audit", "--all", "--home", home.root)
    kept = knowledge_file(home, last.knowledge_id)
    kept.write_text(kept.read_text().replace("60", "61"))
    assert "MISMATCH  knowledge" in plantwatch("audit", "--all", "--home", home.root, exit_code=1).stdout.replace(
        "   ", "  "
    )


def test_a_day_at_a_time_equals_a_backfill(table, tmp_path):
    daily, whole = (new_home(tmp_path / name, monitoring=SETTINGS) for name in ("daily", "whole"))
    for number, start in enumerate(range(0, len(table), 6 * 24)):
        drop(daily, f"office/{number}.csv", table[start : start + 6 * 24])
        catch_up(daily)
    drop(whole, "office/all.csv", table)
    catch_up(whole)
    assert_same_results(daily, whole)


def test_a_new_exclusion_keeps_the_models_and_the_days_before_it(table, tmp_path):
    home = new_home(tmp_path, monitoring='holidays = "GB-ENG"')
    drop(home, "office/first.csv", table[:-168])
    catch_up(home)
    outcome = steps.run_step(lambda site: challenge(site, "user", "test"), home, "office")
    assert outcome.result.startswith("challenger"), outcome.trace
    models = rows(home, "SELECT model_id FROM models ORDER BY ALL")
    assert "03-12 08" in starts(home)
    home = configure(home, monitoring='holidays = "GB-ENG"', more='[sites.office]\nexclude = "2024-03-12"')
    assert catch_up(home)[0][0] == "2024-03-11"
    assert "03-12 08" not in starts(home)
    assert rows(home, "SELECT model_id FROM models ORDER BY ALL").equals(models)


def test_excluded_days_do_not_count_towards_the_warm_up(table, tmp_path):
    home = new_home(tmp_path, monitoring='exclude = "2024-02-01/2024-02-24"')
    drop(home, "office.csv", table)
    catch_up(home)
    assert rows(home, "FROM models")["train_end"][0] == pd.Timestamp("2024-03-09 23:00")


def test_a_site_adds_to_what_is_known_of_all(tmp_path):
    general = 'limits = {a = [0, 1], b = [0, 1]}\ndirection = "up"\nexclude = "2024-01-01"\nholidays = "GB"'
    own = '[sites.x]\nlimits = {b = [0, 2]}\ndirection = {a = "both"}\nexclude = ["2024-02-02"]\nholidays = "FR"'
    assert new_home(tmp_path, monitoring=general, more=own).settings.for_site("x").known == {
        "holidays": "FR",
        "limits": {"a": [0, 1], "b": [0, 2]},
        "direction": {"": "up", "a": "both"},
        "exclude": ["2024-01-01", "2024-02-02"],
    }


def test_a_mistake_in_what_is_known_is_named(table, tmp_path):
    with pytest.raises(InputError, match=r"plantwatch\.toml: monitoring .*Did you mean 'GB-ENG'"):
        new_home(tmp_path / "country", monitoring='holidays = "GB-EMG"')
    home = new_home(tmp_path / "channel", monitoring="limits = {kwh = [0, 1e3]}", more='[sites.b]\ndrivers = "t_exd"')
    drop(home, "a.csv", table[["time", "heat"]][:48])
    drop(home, "b.csv", table[:48])
    catch_up(home)
    [mistake] = misnamed_channels(home)
    assert mistake.endswith(
        """[sites."b"]: `drivers` names 't_exd', but there is no such channel. Did you mean 't_ext'?"""
    )


@pytest.mark.parametrize("method", ["auto", "pca"])
def test_stream_takes_the_flags(table, tmp_path, method):
    table[:WARMUP_ROWS].to_csv(tmp_path / "train.csv", index=False)
    later, answers = table[WARMUP_ROWS:], []
    for part in (later[:900], later[900:]):
        with streaming(
            "--train", tmp_path / "train.csv", "--method", method, "--state", tmp_path / "state", *FLAGS
        ) as process:
            answers += map(json.loads, process.communicate(part.to_csv(index=False))[0].splitlines())
    wanted = detect(later, train=table[:WARMUP_ROWS], causal=True, method=method, **KEYWORDS).scores
    assert scores(answers) == close_to(wanted["score"])
    assert not wanted["score"].equals(
        detect(later, train=table[:WARMUP_ROWS], causal=True, method=method).scores["score"]
    )


def test_serve_follows_the_settings_as_they_change(table, tmp_path):
    home, known = new_home(tmp_path, monitoring=SETTINGS), 20 * 24
    drop(home, "office.csv", table[:known])
    catch_up(home)
    wanted = detect(table[["time", "heat", "kwh", "t_ext"]], train_rows=WARMUP_ROWS, causal=True, **KEYWORDS).scores
    with serving(home.root) as server:
        assert server.scores(records(table[known:-2])) == close_to(wanted["score"][known:-2])
        home.settings_file.write_text("[monitoring")
        assert server.scores(records(table[-2:-1])) == close_to(wanted["score"][-2:-1])
        configure(home, monitoring=SETTINGS.replace("inf", "70"))
        assert server.scores(records(table[-1:]))[0] > 1 > wanted["score"].iloc[-1]


def test_detect_takes_the_flags_and_carries_a_model_on(table, tmp_path, plantwatch):
    files = {"first": table[:WARMUP_ROWS], "second": table[WARMUP_ROWS:1000], "third": table[1000:]}
    model, found = tmp_path / "model", []
    for name, part in files.items():
        part.to_csv(tmp_path / f"{name}.csv", index=False)
        how = FLAGS if name == "first" else ["--model", model]
        plantwatch("detect", tmp_path / f"{name}.csv", "--out", tmp_path / name, "--save-model", model, *how)
        found.append(pd.read_parquet(tmp_path / name / "scores.parquet"))
    wanted = detect(table, train_rows=WARMUP_ROWS, causal=True, **KEYWORDS).scores["score"][WARMUP_ROWS:]
    assert pd.concat(found[1:])["score"].tolist() == close_to(wanted)
    for flags, message in (
        (["--model", model, "--budget", 0.1], "--budget is for learning"),
        (["--limits", "kwh=60"], "Write it as temp=0:90"),
        (["--least-change", "kwh=much"], "Write it as 2.5"),
        (["--model", tmp_path], "There is no model in"),
    ):
        assert (
            message
            in plantwatch("detect", tmp_path / "third.csv", "--out", tmp_path / "no", *flags, exit_code=2).stderr
        )
        assert not (tmp_path / "no").exists()
