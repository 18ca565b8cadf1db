import json

import numpy as np
import pandas as pd
import pytest

from anomaly_core import InputError, detect
from anomaly_core.model import Model
from anomaly_core.progress import watched_by


def table(rows=400, seed=0, spike_at=None, size=30):
    flow = 50 + 5 * np.sin(np.arange(rows) * np.pi / 12) + np.random.default_rng(seed).normal(0, 0.5, rows)
    flow[spike_at or []] += size
    return pd.DataFrame({"timestamp": pd.date_range("2024-01-01", periods=rows, freq="h"), "flow": flow})


def test_sites_are_scored_apart_and_their_events_ranked_together():
    frame = pd.concat([table(spike_at=300, size=12).assign(site="a"), table(seed=1, spike_at=250).assign(site="b")])
    steps = []
    with watched_by(lambda *step: steps.append(step)):
        result = detect(frame, train_rows=200)
    assert list(result.scores) == ["site", "timestamp", "score", "alarm"]
    assert result.scores["alarm"].equals(result.scores["score"] > 1)
    assert len(result.scores) == 800
    assert list(result.events)[:8] == "event_id site start end severity kind channels explanation".split()  # noqa: SIM905
    assert result.events["site"].tolist() == ["b", "a"]
    assert ("Scoring sites", 2, 2) in steps


def test_a_site_that_is_too_short_is_left_out_with_a_warning():
    result = detect(pd.concat([table().assign(site="long"), table(4).assign(site="short")]))
    assert set(result.scores["site"]) == {"long"}
    assert any("'short' has too few training rows" in warning for warning in result.warnings)


def test_the_three_ways_to_choose_training_rows_agree():
    frame = table(spike_at=300)
    choices = [{"train_rows": 240}, {"train_until": "2024-01-11"}, {"train": frame[:240]}]
    results = [detect(frame, **choice) for choice in choices]
    assert [result.sites[0].train_rows for result in results] == [240, 240, 0]
    assert all(result.scores.equals(results[0].scores) for result in results)


def test_a_time_without_a_zone_is_on_the_sites_clock():
    assert detect(table(), train_until="2024-01-11", timezone="Asia/Tokyo").sites[0].train_rows == 240


def test_causal_scoring_with_no_choice_says_which_rows_it_learnt_from():
    result = detect(table(), causal=True)
    assert result.sites[0].train_rows == 100
    assert any("first 25%" in note for note in result.notes)


def test_an_empty_list_from_the_table_alone_comes_with_advice():
    result = detect(table())
    assert result.events.empty
    assert "known to be healthy" in result.notes[-1]


def test_a_channel_that_the_training_data_lacks_is_left_out_with_a_warning():
    result = detect(table().assign(heat=np.linspace(5, 6, 400)), train=table(seed=1))
    assert result.sites[0].series.channels == ("flow",)
    assert any("heat" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"train_rows": 100, "train_until": "2024-01-05"}, "Give only one"),
        ({"train_rows": -5}, "at least 10"),
        ({"train_rows": 50.5}, "whole number"),
        ({"train_rows": 401}, "has 400 rows"),
        ({"train_until": "01/02/2024"}, "Write the time as"),
        ({"train_until": "2023-01-01"}, "runs from 2024-01-01"),
        ({"train_until": "2030-01-01"}, "runs from 2024-01-01"),
        ({"train_until": "2024-01-05T00:00Z"}, "has a zone"),
        ({"train": table().rename(columns={"flow": "heat"})}, "same names"),
        ({"train": table()[["flow"]]}, "time column"),
        ({"budget": 0}, "budget"),
        ({"budget": float("nan")}, "budget"),
        ({"seed": -1}, "seed"),
        ({"method": "magic"}, "no method 'magic'"),
    ],
)
def test_impossible_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        detect(table(), **options)


@pytest.fixture(scope="module")
def series():
    return detect(table().assign(heat=table(seed=1)["flow"])).sites[0].series


def test_a_model_matches_channels_by_name(series):
    model = Model.fit(series)
    shuffled = series.with_channels(["heat", "new", "flow"])
    np.testing.assert_array_equal(model.score(shuffled).score, model.score(series).score)


def test_a_model_of_another_format_is_refused(series, tmp_path):
    Model.fit(series).save(tmp_path)
    description = tmp_path / "model.json"
    description.write_text(json.dumps(json.loads(description.read_text()) | {"format": 99}))
    with pytest.raises(InputError, match="has format 99"):
        Model.load(tmp_path)


@pytest.mark.parametrize("name", ["model.json", "arrays.npz"])
def test_a_damaged_model_is_refused(series, tmp_path, name):
    Model.fit(series).save(tmp_path)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:200])
    with pytest.raises(InputError, match="no usable model"):
        Model.load(tmp_path)


@pytest.mark.parametrize("method", ["knn", "pca"])
def test_a_method_that_learns_from_the_whole_table_does_not_learn_its_faults(method):
    rng = np.random.default_rng(0)
    cycle = np.sin(np.arange(1200) * np.pi / 12)[:, None]
    frame = pd.DataFrame([20, 5] + cycle * [4, 1] + rng.normal(0, 0.2, (1200, 2)), columns=["flow", "power"])
    frame.loc[1000:1039, "flow"] += 30
    found = detect(frame, method=method)
    assert found.scores["alarm"][1000:1040].all()
    assert found.scores["alarm"][:950].mean() < 0.05
    assert any("not learnt from" in note for note in found.notes)
