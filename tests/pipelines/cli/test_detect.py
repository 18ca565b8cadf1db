import errno
import inspect
import os
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from typer import Typer
from typer.testing import CliRunner

import anomaly_core
from anomaly_core import InputError
from anomaly_core.reading import ReadOptions
from pipelines.cli.detect import OUTPUTS, detect


def readings(rows=600):
    rng = np.random.default_rng(0)
    flow = 50 + 10 * np.sin(np.arange(rows) * np.pi / 12) + rng.normal(0, 0.5, rows)
    table = pd.DataFrame({"time": pd.date_range("2025-03-03", periods=rows, freq="h"), "flow": flow})
    table["power"] = 2 * flow + rng.normal(0, 0.5, rows)
    table.loc[500, "flow"] = 400
    return table.round({"flow": 3, "power": 3})


@pytest.fixture
def file(tmp_path):
    readings().to_csv(tmp_path / "pump.csv", index=False)
    return tmp_path / "pump.csv"


def run(*arguments):
    """In this process, which is quicker than the installed command and lets errors through."""
    app = Typer()
    app.command()(detect)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_a_file_becomes_scores_events_and_a_report(plantwatch, file, tmp_path):
    out = tmp_path / "new" / "results"
    done = plantwatch("detect", file, "--out", out)
    assert sorted(path.name for path in out.iterdir()) == sorted(OUTPUTS)
    scores, worst = pd.read_parquet(out / "scores.parquet"), pd.read_csv(out / "events.csv", dtype=str).iloc[0]
    assert (list(scores.columns), len(scores)) == (["site", "timestamp", "score", "alarm"], 600)
    assert worst.start <= "2025-03-23T20:00:00" <= worst.end
    assert worst.event_id in done.stdout
    assert worst.explanation in done.stdout
    assert worst.event_id in (out / "report.html").read_text(encoding="utf-8")
    assert done.stderr == f"Wrote scores.parquet and events.csv to {out}. The report is {out / 'report.html'}\n"


@pytest.mark.parametrize(
    ("arguments", "keywords"),
    [
        (["--train-rows", 300, "--causal", "--budget", 0.2], {"train_rows": 300, "causal": True, "budget": 0.2}),
        (["--train-until", "2025-03-15", "--method", "pca"], {"train_until": "2025-03-15", "method": "pca"}),
        (["--train", "early.csv", "--timezone", "Asia/Tokyo"], {"train": "early.csv", "timezone": "Asia/Tokyo"}),
        (["--method", "random", "--seed", 7], {"method": "random", "seed": 7}),
        (["--time", "none", "--ignore", "time", "--missing", 400], {"time": "none", "ignore": "time", "missing": 400}),
    ],
)
def test_options_do_what_they_do_in_the_library(file, tmp_path, monkeypatch, arguments, keywords):
    monkeypatch.chdir(tmp_path)
    readings()[:300].to_csv("early.csv", index=False)
    run(file, "--out", ".", *arguments)
    pd.testing.assert_frame_equal(pd.read_parquet("scores.parquet"), anomaly_core.detect(file, **keywords).scores)


def test_every_reading_option_is_offered():
    assert {field.name for field in fields(ReadOptions)} <= set(inspect.signature(detect).parameters)


def test_warnings_go_to_standard_error(file, tmp_path):
    pd.concat([readings(), readings()[:3].assign(flow=1.0)]).to_csv(file, index=False)
    warnings = anomaly_core.detect(file).warnings
    assert warnings
    assert run(file, "--out", tmp_path).stderr.splitlines()[:-1] == [f"warning: {text}" for text in warnings]


def test_only_the_worst_events_are_printed(file, tmp_path):
    printed = run(file, "--out", tmp_path, "--method", "random", "--budget", 0.08).stdout
    ids = pd.read_csv(tmp_path / "events.csv", dtype=str)["event_id"].tolist()
    assert printed.startswith(f"{len(ids)} incidents in 600 rows. The 10 most severe:")
    assert [line.split()[0] for line in printed.splitlines()[-10:]] == ids[:10]


def test_a_quiet_file_still_gets_all_three_results(file, tmp_path):
    readings().assign(flow=1.0, power=2.0).to_csv(file, index=False)
    assert run(file, "--out", tmp_path, "--method", "pca").stdout == "No incidents in 600 rows.\n"
    assert pd.read_csv(tmp_path / "events.csv").empty


def test_site_names_stay_text_in_the_terminal_and_the_spreadsheet(file, tmp_path):
    pd.concat([readings().assign(site=name) for name in ("=1+1", "a\x1b[2Jb")]).to_csv(file, index=False)
    printed = run(file, "--out", tmp_path).stdout
    assert "1,200 rows at 2 sites" in printed
    assert "a\\x1b[2Jb" in printed
    assert "'=1+1" in set(pd.read_csv(tmp_path / "events.csv")["site"])


def test_an_unusable_file_gets_one_message_and_leaves_nothing(plantwatch, tmp_path):
    (tmp_path / "empty.csv").touch()
    done = plantwatch("detect", tmp_path / "empty.csv", "--out", tmp_path / "a" / "b", exit_code=2)
    assert (done.stdout, len(done.stderr.splitlines())) == ("", 1)
    assert "empty.csv" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["empty.csv"]


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        ("pump.csv", "is a file"),
        ("pump.csv/below", "cannot write there"),
        ("new/" + "long" * 100, "cannot write there"),
        ("dangling", "cannot write there"),
        ("taken", "report.html is a folder"),
        pytest.param("locked", "cannot write there", marks=pytest.mark.skipif(os.geteuid() == 0, reason="root may")),
    ],
    ids=lambda text: text[:20],
)
def test_an_unusable_folder_is_refused_before_the_file_is_read(file, tmp_path, out, cause):
    (tmp_path / "taken" / "report.html").mkdir(parents=True)
    (tmp_path / "locked").mkdir(mode=0o555)
    (tmp_path / "dangling").symlink_to("nowhere")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"^--out .*{cause}"):
        run(tmp_path / "absent.csv", "--out", tmp_path / out)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "arguments",
    [
        ["events.csv", "--out", "."],
        ["events.csv", "--out", "new/.."],
        ["link.csv", "--out", "."],
        ["pump.csv", "--train", "events.csv", "--out", "."],
    ],
)
def test_an_input_is_never_overwritten(file, tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    readings().to_csv("events.csv", index=False)
    (tmp_path / "link.csv").symlink_to("events.csv")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="would overwrite"):
        run(*arguments)
    assert contents(tmp_path) == before


def test_an_earlier_result_survives_a_failed_run(file, tmp_path, monkeypatch):
    def fill_the_disk(path, *_, **__):
        path.write_text("<html")
        raise OSError(errno.ENOSPC, "No space left on device")

    run(file, "--out", tmp_path / "out")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="600 rows"):
        run(file, "--out", tmp_path / "out", "--train-rows", 9999)
    monkeypatch.setattr("anomaly_core.report.incidents.write_report", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        run(file, "--out", tmp_path / "out", "--method", "random")
    assert contents(tmp_path) == before


@pytest.mark.realdata
@pytest.mark.parametrize(("name", "rows"), [("lead/building_118_lead.csv", 8784), ("skab/data/valve1/0.csv", 1147)])
def test_real_files_need_no_options(plantwatch, real_data, tmp_path, name, rows):
    plantwatch("detect", real_data / name, "--out", tmp_path)
    assert pd.read_parquet(tmp_path / "scores.parquet")["score"].notna().sum() == rows


def test_a_folder_or_several_files_give_what_one_file_gives(file, tmp_path):
    folder, table = tmp_path / "exports", readings()
    folder.mkdir()
    table[:300].to_csv(folder / "pump_2025-03-03.csv", index=False)
    table[280:].to_csv(folder / "pump_2025-03-14.csv", index=False)
    for name, sources in {"one": [file], "folder": [folder], "several": sorted(folder.iterdir())}.items():
        assert run(*sources, "--out", tmp_path / name).exit_code == 0
        assert (tmp_path / name / "events.csv").read_text() == (tmp_path / "one/events.csv").read_text()
    assert len(pd.read_csv(tmp_path / "one/events.csv"))
    with pytest.raises(InputError, match="would be read as data"):
        run(folder, "--out", folder / "results")
    assert not (folder / "results").exists()
