import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from anomaly_core.evaluation.metrics import measure, oracle_f1, over_cases
from anomaly_core.evaluation.vus import labelled_spans, volumes

# The figures that TSB-AD's own code gives for these scores.
REFERENCE = json.loads(Path(__file__).with_name("vus_reference.json").read_text())


def flags(text):
    return np.array([mark == "#" for mark in text])


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["name"])
def test_volumes_equal_the_reference(case):
    labels = np.zeros(len(case["scores"]), bool)
    for start, stop in case["anomalies"]:
        labels[start:stop] = True
    ours = volumes(labels, np.array(case["scores"], float), case["window"])
    assert ours == pytest.approx((case["vus_pr"], case["vus_roc"]), abs=1e-9, rel=0)


def slow_vus_pr(labels, scores, window):
    rows, areas = np.arange(len(labels)), []
    thresholds = np.sort(scores)[::-1][np.linspace(0, len(scores) - 1, 250).astype(int)]
    for width in range(window + 1):
        weight, buffered = labels.astype(float), []
        for start, stop in zip(*labelled_spans(labels), strict=True):
            distance = np.maximum(np.maximum(start - rows, rows - stop + 1), 0)
            reached = distance <= width // 2
            weight[reached] += np.sqrt(1 - distance[reached] / max(width, 1))
            buffered.append(reached | buffered.pop() if buffered and (buffered[-1] & reached).any() else reached)
        weight, area, last = np.minimum(weight, 1), 0, 0
        for threshold in np.unique(thresholds)[::-1]:
            alarm = scores >= threshold
            hits, buffer = weight[alarm].sum(), weight[alarm & ~labels].sum()
            recall = min(hits / (labels.sum() + buffer / 2), 1) * np.mean([alarm[span].any() for span in buffered])
            area, last = area + (recall - last) * hits / alarm.sum(), recall
        areas.append(area)
    return np.mean(areas)


@given(st.integers(0, 10_000), st.integers(0, 12))
def test_vus_equals_the_slow_version_on_crowded_events(seed, window):
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.arange(40) < rng.integers(1, 20))
    scores = rng.integers(0, 8, 40).astype(float)
    assert volumes(labels, scores, window)[0] == pytest.approx(slow_vus_pr(labels, scores, window), abs=1e-12)


def test_one_alarm_in_an_event_counts_for_one_row():
    alarms = flags("#...#.......")
    figures = measure(flags("..####..##.."), alarms.astype(float), alarms)
    expected = {"precision": 1 / 2, "recall": 1 / 6, "f1": 1 / 4, "false_alarm_rate": 1 / 6, "roc_auc": 1 / 2}
    assert {name: figures[name] for name in expected} == pytest.approx(expected)
    assert (figures["events_found"], figures["delay_rows"]) == (0.5, 2)


@pytest.mark.parametrize(
    ("labels", "alarms", "ordered", "undefined"),
    [
        ("....", ".#..", True, "recall f1 roc_auc auc_pr vus_pr vus_roc events_found delay_rows"),
        ("####", ".#..", True, "false_alarm_rate roc_auc auc_pr vus_pr vus_roc"),
        (".##.", "....", True, "precision delay_rows"),
        (".##.", ".#..", False, "vus_pr vus_roc events_found delay_rows"),
    ],
)
def test_an_undefined_figure_is_none(labels, alarms, ordered, undefined):
    figures = measure(flags(labels), np.arange(4.0), flags(alarms), ordered=ordered)
    assert [name for name, value in figures.items() if value is None] == undefined.split()


def test_a_constant_score_gets_no_credit_from_ties():
    labels = flags("##......")
    figures = measure(labels, np.ones(8), np.ones(8, bool))
    assert (figures["auc_pr"], figures["roc_auc"]) == (0.25, 0.5)
    assert oracle_f1(labels, np.ones(8)) == pytest.approx(0.4)


def test_cases_are_combined_without_turning_none_into_zero():
    names = "f1", "delay_rows", "fit_seconds", "peak_memory_mb"
    cases = [dict(zip(names, values, strict=True)) for values in [(0.5, None, 1, 5), (None, None, 2, 3)]]
    assert over_cases(cases) == {"f1": 0.5, "delay_rows": None, "fit_seconds": 3, "peak_memory_mb": 5}
