import numpy as np
import pytest

from anomaly_core.graphs.breaks import MOST_CHANNELS, relations_during

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FEED, CURRENT, PRESSURE, AMBIENT = range(4)
CURRENTS = {(CURRENT, FEED), (CURRENT, PRESSURE)}


def mill(seed=0, rows=24):
    """The rows of an event in which nothing is wrong yet, and 600 before it."""
    load = np.sin(np.arange(600 + rows) / 2.5)[:, None]
    noise = np.random.default_rng(seed).normal(size=(600 + rows, 4))
    values = [50, 20, 5, 15] + load * [10, 4, -1, 0] + noise * [0.5, 0.2, 0.05, 1]
    return values[600:], values[:600]


def broken(event, healthy):
    return {(one.column, one.partner): one for one in relations_during(event, healthy, [CURRENT]) if one.broke}


@pytest.mark.parametrize("rows", [1, 6, 300])
def test_an_offset_parts_a_channel_from_its_partners_and_healthy_rows_part_none(rows):
    assert sum(bool(broken(*mill(seed, rows))) for seed in range(20)) <= 1
    event, healthy = mill(rows=rows)
    event[:, CURRENT] += 3
    found = broken(event, healthy)
    assert set(found) == CURRENTS
    for relation in found.values():
        assert relation.correlation is None
        assert relation.distance == pytest.approx(3 / np.hypot(0.2, 0.2), rel=0.3)
    assert len(relations_during(event, healthy, [CURRENT])) == 3  # and feed with pressure, which held


def test_a_lost_correlation_is_given_with_its_sign():
    event, healthy = mill()
    event[:, CURRENT] = 40 - event[:, CURRENT]
    found = broken(event, healthy)
    for partner, sign in (FEED, 1), (PRESSURE, -1):
        relation = found[CURRENT, partner]
        assert (relation.usual_correlation, relation.correlation) == pytest.approx((sign, -sign), abs=0.02)


def test_channels_that_surge_together_keep_their_relations():
    event, healthy = mill()
    assert not broken(event + 3 * np.array([10, 4, -1, 0]), healthy)


def test_gaps_wild_readings_and_units_change_nothing():
    event, healthy = mill()
    event[:, CURRENT] += 3
    event[::3, FEED] = healthy[::2, PRESSURE] = healthy[:, AMBIENT] = np.nan
    healthy[100, FEED] = 3e38
    units = [1e-200, 1e200, 1, 1]
    assert set(broken(event * units, healthy * units)) == CURRENTS


def test_nothing_is_said_without_a_relation_a_reading_or_a_past():
    event, healthy = mill()
    assert relations_during(event, healthy, [AMBIENT]) == []
    assert relations_during(event, healthy[:20], [CURRENT]) == []
    assert relations_during(event, healthy * 0, [CURRENT]) == []
    assert relations_during(event * np.nan, healthy, [CURRENT]) == []


def test_wide_data_is_cut_to_the_closest_partners():
    event, healthy = (np.tile(rows, 30) for rows in mill())
    assert len(relations_during(event, healthy, [CURRENT])) == MOST_CHANNELS * (MOST_CHANNELS - 1) // 2
