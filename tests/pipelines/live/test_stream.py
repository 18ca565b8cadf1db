"""`plantwatch stream`, as a real process."""

import json
import os
import signal
import subprocess
from functools import partial

import pandas as pd
import pytest

from anomaly_core import detect
from tests.pipelines.homes import catch_up, drop, new_home, on_days, rows
from tests.pipelines.live.plants import (
    LATER,
    TABLE,
    TRAINING,
    close_to,
    drifting,
    exchange,
    later_scores,
    records,
    scores,
    streaming,
)
from tests.pipelines.servers import started

pytestmark = pytest.mark.slow


def piped(text, *arguments, exit_code=0):
    with streaming(*arguments) as process:
        out, notes = process.communicate(text)
    assert process.returncode == exit_code, notes
    return [json.loads(line) for line in out.splitlines()], notes


def test_a_piped_file_gets_the_scores_of_detect(tmp_path, plantwatch):
    train, more = tmp_path / "train.csv", tmp_path / "more.csv"
    continental = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M", "index": False}
    TRAINING.assign(gone=TRAINING["flow"] * 2, label=0).to_csv(train, **continental)
    LATER[["power", "timestamp", "flow"]].to_csv(more, **continental)
    answers, notes = piped(more.read_text(), "--train", train, "--budget", 0.02)
    plantwatch("detect", more, "--train", train, "--causal", "--budget", 0.02, "--out", tmp_path)
    expected = pd.read_parquet(tmp_path / "scores.parquet")
    assert scores(answers) == close_to(expected["score"])
    assert [answer["alarm"] for answer in answers] == expected["alarm"].tolist()
    assert notes == ""


def test_each_record_is_answered_at_once_and_ctrl_c_ends_quietly(train):
    sent = list(map(json.dumps, records(LATER)))
    with streaming("--train", train) as process:
        answers = [exchange(process, [line])[0] for line in [sent[0], "{oops", sent[1], sent[1], sent[0], sent[2]]]
        process.send_signal(signal.SIGINT)
        assert (process.wait(), process.stderr.read()) == (0, "")
    first, second, third = later_scores()[:3]
    assert scores(answers) == close_to([first, "malformed", second, "repeated", "late", third])
    assert answers[1]["line"] == 2


def test_a_closed_pipe_ends_quietly(train):
    sent = list(map(json.dumps, records(LATER)))
    with streaming("--train", train) as process:
        exchange(process, sent[:1])
        process.stdout.close()
        print(sent[1], file=process.stdin, flush=True)
        assert (process.wait(), process.stderr.read()) == (0, "")


def test_sapdad_adapts_as_in_detect_although_it_is_killed_while_it_retrains(train, tmp_path):
    table, arguments = drifting(25), ("--train", train, "--method", "sapdad", "--state", tmp_path / "state")
    lines, answers = table.to_csv(index=False, header=False).splitlines(), []
    with streaming(*arguments) as process:
        while not answers or answers[-1]["drift"] != "drift":
            answers += exchange(process, [lines[len(answers)]])
        process.kill()
    again, notes = piped("\n".join(lines[1:]), *arguments)
    rest = again[len(answers) - 1 :]
    assert set(scores(again[: len(answers) - 2])) == {"late"}
    assert "got an error instead of a score" in notes

    [expected] = detect(table, train=TRAINING, method="sapdad", causal=True).sites
    assert scores(answers + rest) == pytest.approx(expected.scored.score.tolist(), rel=1e-6)
    assert [answer["drift"] for answer in answers + rest] == [
        ("normal", "alert", "drift")[state] for state in expected.scored.drift
    ]
    assert 5 * sum(answer["alarm"] for answer in rest[-100:]) < sum(answer["alarm"] for answer in answers[-100:])


def test_a_champion_gives_the_scores_that_the_pipeline_gives(tmp_path):
    home = new_home(tmp_path, more='[files."*"]\nmissing = [-200]\ntimezone = "Europe/Berlin"')
    table = TABLE.copy()
    table.loc[450, "power"] = -200
    drop(home, "other.csv", on_days(table, 0, 3))
    drop(home, "pump.csv", on_days(table, 0, 16))
    catch_up(home)
    later = on_days(table, 16, 20)
    answers, _ = piped(later.assign(Site="pump").to_csv(index=False), "--home", home.root)
    assert not (home.root / "live").exists()
    drop(home, "pump.csv", table)
    catch_up(home)
    stored = rows(home, "FROM scores WHERE site = 'pump' ORDER BY timestamp").tail(len(later))
    assert scores(answers) == pytest.approx(stored["score"].tolist(), abs=1e-5)
    assert answers[0]["timestamp"] == "2024-03-19T23:00:00Z"


def test_what_cannot_start_is_refused_in_one_line(train, tmp_path):
    for text, arguments, message in [
        ("", ["--home", tmp_path], "Give --train FILE, or --home"),
        ("", ["--train", train, "--state", train], "cannot hold the state"),
        ('{"speed": 1}\n', ["--train", train], "no record could be scored (1 malformed)"),
    ]:
        _, notes = piped(text, *arguments, exit_code=2)
        assert message in notes
        assert len(notes.splitlines()) == 1


@pytest.mark.parametrize("closed", [0, 1])
def test_a_closed_input_or_output_is_refused(train, closed):
    options = {"preexec_fn": partial(os.close, closed), "stderr": subprocess.PIPE}
    with started("plantwatch", "stream", "--train", train, **options) as process:
        assert "input or output is closed" in process.stderr.read()
        assert process.wait() == 2
