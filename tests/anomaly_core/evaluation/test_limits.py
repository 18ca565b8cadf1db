import numpy as np
import pandas as pd

from anomaly_core.datasets.air_quality import POLLUTANTS, UCI_CHANNELS
from anomaly_core.datasets.contract import Case, Caveat
from anomaly_core.evaluation.profiles import PROFILES
from anomaly_core.evaluation.splits import select, with_variant
from anomaly_core.series import Series


def case(name, channels, values, start="2024-01-01"):
    return Case(Series(name, pd.date_range(start, periods=len(values), freq="h"), channels, values))


def test_a_row_is_anomalous_when_its_window_has_more_than_two_readings_over_their_limits():
    table = pd.DataFrame(1.0, range(100), UCI_CHANNELS).assign(T=500.0, **{"NMHC(GT)": 500.0})
    table.loc[[10, 12, 60, 62], "CO(GT)"] = 4.1
    table.loc[13, "NO2(GT)"] = 81
    table.loc[63, ["NO2(GT)", "NOx(GT)"]] = 80, np.nan
    selection = select([case("uci", UCI_CHANNELS, table.to_numpy())], "limits", PROFILES["standard"])
    [(split, faults)] = with_variant(selection.splits, "limits", seed=1)
    assert np.flatnonzero(split.series.labels).tolist() == [13, 14]
    assert split.train.labels is not None
    assert (len(split.series.channels), faults, selection.caveats) == (6, [], (Caveat.STATE_LABELS,))


def test_short_cities_are_pooled_and_split_at_one_moment_with_no_row_repeated():
    def city(number, first_hour):
        values = np.ones((100, 6))
        values[:, 0], values[:, 1] = np.arange(100) + first_hour, number
        return case(f"city {number}", POLLUTANTS, values, pd.Timestamp("2024") + pd.Timedelta(hours=first_hour))

    [split] = select([city(0, 0), city(1, 20), city(2, 0)], "limits", PROFILES["standard"]).splits
    assert np.nanmax(split.train.values[:, 0]) < np.nanmin(split.test.values[:, 0])
    rows = pd.DataFrame(split.series.values)
    assert len(rows.dropna()) == len(rows.dropna().drop_duplicates()) == 300
    assert (rows[1].rolling(5, min_periods=1).max() - rows[1].rolling(5, min_periods=1).min()).max() == 0
