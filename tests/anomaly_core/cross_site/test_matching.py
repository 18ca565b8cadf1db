from itertools import combinations

import numpy as np
import pytest

from anomaly_core.cross_site.groups import Graph, greedy_groups
from anomaly_core.cross_site.local import local_pattern
from anomaly_core.cross_site.matching import match
from anomaly_core.cross_site.patterns import LEVELS, SHAPE_POINTS, Pattern
from anomaly_core.cross_site.policy import PRIOR_THETA, teach_policy
from anomaly_core.cross_site.similarity import TERMS, coinciding, compare, hours_of

NOISE, OTHER_NOISE = np.random.default_rng(0).normal(size=(2, 24))
STEP, RAMP = np.ones(24), np.linspace(0, 1, 24)


def pattern(site, values, hour=0, kind="noise", channel="flow", minutes=60, **more):
    times = np.datetime64("2025-01-01T00:00") + (hour * 60 + minutes * np.arange(len(values))).astype("m8[m]")
    made = local_pattern(site, f"{site}-{hour}", times, np.asarray(values, float), kind=kind, channel=channel, **more)
    return made.model_copy(update={"digest": made.summary})


def keyed(patterns):
    return {one.as_record(): (one.site, one) for one in patterns}


def groups(clusters):
    return sorted((keys, round(density, 9)) for cluster in clusters for keys, density in cluster.groups)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (pattern("a", NOISE), pattern("b", 50 * NOISE, hour=3, channel="power")),
        (pattern("a", NOISE, only_channel=True), pattern("b", NOISE[4:], hour=4)),
        (pattern("a", NOISE, only_channel=True), pattern("b", NOISE.repeat(4), minutes=15)),
        (pattern("a", NOISE), pattern("b", OTHER_NOISE)),
        (pattern("a", STEP * np.nan, kind="missing data"), pattern("b", STEP * np.nan, 2, "missing data")),
        (pattern("a", [5], kind="spike"), pattern("b", [9], 3, "spike")),
        (pattern("a", STEP).disclosed("time"), pattern("b", STEP, hour=2)),
        (pattern("a", STEP).disclosed("digest"), pattern("b", STEP, hour=2)),
    ],
)
def test_one_fault_at_two_sites_is_grouped(one, other):
    assert len(groups(match(keyed([one, other])))) == 1


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (pattern("a", NOISE), pattern("b", OTHER_NOISE, channel="power")),
        (pattern("a", NOISE, only_channel=True), pattern("b", OTHER_NOISE, only_channel=True)),
        (pattern("a", NOISE), pattern("b", STEP, kind="level shift")),
        (pattern("a", RAMP, kind="drift"), pattern("b", STEP, kind="level shift", channel="power")),
        (pattern("a", [5], kind="spike"), pattern("b", [-5], kind="dip")),
        (pattern("a", NOISE), pattern("b", NOISE, hour=28)),
        (pattern("a", NOISE), pattern("a", NOISE, hour=1)),
        (pattern("a", STEP, location=(0, 0)), pattern("b", -STEP, location=(0, 5000))),
        (pattern("a", STEP).disclosed("time"), pattern("b", STEP, kind="stuck")),
        (pattern("a", STEP).disclosed("digest"), pattern("b", STEP, hour=24)),
    ],
)
def test_unrelated_faults_are_not_even_when_they_coincide(one, other):
    assert groups(match(keyed([one, other]))) == []


@pytest.mark.parametrize("late", [0, 3, 20, -3, -20, 29])
@pytest.mark.parametrize("minutes", [60, 30])
def test_shapes_in_step_meet_point_by_point_in_time(late, minutes):
    other = np.roll(NOISE, -late) + 0.3 * OTHER_NOISE
    both = pattern("a", NOISE), pattern("b", other.repeat(60 // minutes), hour=late, minutes=minutes)
    one, other = np.pad(NOISE, 30), np.roll(np.pad(other, 30), late)
    cosine = one @ other / np.linalg.norm(one) / np.linalg.norm(other)
    assert compare(both).terms[0, TERMS.index("in step")] == pytest.approx(cosine, abs=0.01)


def spikes(seed, delayed):
    """Each moment, two sites share a spike and a third has its own two hours off. Only their times tell them apart."""
    rng, patterns = np.random.default_rng(seed), []
    for hour in range(0, 3000, 100):
        for site, at in zip("abc", (5, 5 + delayed, 7 + delayed), strict=True):
            patterns.append(pattern(site, np.eye(12)[at] + rng.normal(0, 0.02, 12), hour))
    return compare(patterns), [(first, first + 1) for first in range(0, len(patterns), 3)]


def test_a_taught_policy_learns_that_shared_faults_are_in_step_where_greedy_merging_is_fooled():
    taught, (unseen, truth) = teach_policy(*spikes(0, delayed=0), gamma=0.8), spikes(1, delayed=0)
    assert taught.groups(Graph.of(unseen, taught.theta)) == truth
    assert not set(greedy_groups(Graph.of(unseen, PRIOR_THETA))) & set(truth)


def test_a_policy_that_was_taught_on_delayed_faults_does_not_ask_them_to_be_in_step():
    comparison, truth = spikes(0, delayed=1)
    comparison.terms[comparison.pairs.max(axis=1) % 3 == 2, 0] = 0.4  # and the third site's has another shape
    taught = teach_policy(comparison, truth, gamma=0.8)
    assert taught.theta[TERMS.index("in step")] < 0.02
    assert taught.groups(Graph.of(comparison, taught.theta)) == truth


def test_homes_whose_sites_have_one_name_are_taken_in_one_order():
    homes = list("abcdefghij")
    assert groups(match({home: (home, pattern("plant", STEP)) for home in homes})) == [(homes, 1)]


def test_each_level_discloses_only_its_own_fields():
    whole = pattern("a", NOISE, hour=7, location=(1, 2), only_channel=True)
    shown = [Pattern.model_validate_json(whole.disclosed(level).as_record()) for level in LEVELS]
    added = [set(), {"digest"}, {"digest", "start", "end", "kind", "channel"}]
    assert [one.model_fields_set - {"site", "event_id", "level"} for one in shown[:3]] == added
    assert (f"{shown[2].start:%d %H}", f"{shown[2].end:%d %H}") == ("01 06", "02 12")
    assert shown[3] == whole


def test_an_outline_is_short_and_has_no_size():
    long = np.sin(np.arange(5000) / 300)
    assert SHAPE_POINTS // 2 <= len(pattern("a", long).shape) <= SHAPE_POINTS
    assert pattern("a", long) == pattern("a", 1024 * long)


def crowd(count):
    rng, shapes = np.random.default_rng(0), [NOISE, STEP, RAMP, [1], NOISE[:5]]
    made = [
        pattern(str(rng.integers(8)), shapes[kind], int(hour), str(kind)).disclosed(rng.choice(LEVELS[1:]).item())
        for kind, hour in zip(rng.integers(5, size=count), rng.choice(600, count, replace=False), strict=True)
    ]
    return made, rng


def test_the_pairs_compared_are_all_that_come_within_reach():
    patterns, _ = crowd(100)
    (start, end), sites = hours_of(patterns), np.array([int(one.site) for one in patterns])
    expected = {
        (i, j)
        for i, j in combinations(range(100), 2)
        if sites[i] != sites[j] and start[i] <= end[j] + 6 and start[j] <= end[i] + 6
    }
    assert sorted(map(tuple, np.sort(coinciding(patterns, sites, 6)).tolist())) == sorted(expected)


def test_matching_after_changes_equals_matching_afresh():
    (patterns, rng), clusters = crowd(250), []
    present = rng.random(250) < 0.7
    for _ in range(30):
        present[rng.integers(250, size=3)] ^= True
        now = keyed(one for one, is_there in zip(patterns, present, strict=True) if is_there)
        clusters = match(now, clusters)
        assert groups(clusters) == groups(match(dict(reversed(now.items()))))
    assert len(groups(clusters)) > 10
    assert match({}, clusters) == []
