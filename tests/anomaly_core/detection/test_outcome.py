import io

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from anomaly_core import InputError, detect
from tests.anomaly_core.buildings import heated, office

SPIKE = pd.Timestamp("2024-03-26 03:00")


def spiked(table):
    table.loc[SPIKE, "kwh"] += 90
    return table


@pytest.fixture(autouse=True)
def no_figures_left():
    yield
    pyplot.close("all")


def test_the_table_is_on_the_callers_index_in_the_callers_order():
    frame = spiked(office(zone="Europe/London").tz_convert("Asia/Tokyo").tz_localize(None)).sample(
        frac=1, random_state=0
    )
    table = detect(frame).table
    assert table.index.equals(frame.index)
    assert list(table) == ["site", "timestamp", "kwh", "kwh_expected", "score", "alarm"]
    assert table["kwh"].equals(frame["kwh"])
    assert frame.assign(score=table["score"])["score"].idxmax() == SPIKE
    assert table.loc[SPIKE, "kwh_expected"] == pytest.approx(frame.loc[SPIKE, "kwh"] - 90, abs=8)


def test_rows_that_were_merged_or_dropped_keep_their_places():
    north, south = spiked(office()).assign(site="north"), office(seed=1).assign(site="south")
    frame = pd.concat([north, south, north.loc[[SPIKE]], office()[:3].assign(site="short")]).reset_index()
    frame.loc[5, "time"] = pd.NaT
    frame.index = frame.index % 100
    table = detect(frame).table
    assert table.index.equals(frame.index)
    assert table["alarm"].dtype == bool
    assert table["alarm"].tolist() == ((frame["time"] == SPIKE) & (frame["site"] == "north")).tolist()
    assert table["score"].isna().tolist() == (frame["time"].isna() | (frame["site"] == "short")).tolist()


def test_a_long_table_gets_each_sensors_own_expectation():
    frame = spiked(heated()).reset_index().melt("time", var_name="sensor").sample(frac=1, random_state=0)
    table = detect(frame).table
    assert table[["sensor", "value"]].to_numpy().tolist() == frame[["sensor", "value"]].to_numpy().tolist()
    assert (table["value"] - table["expected"]).abs().idxmax() == frame.query(
        "time == @SPIKE and sensor == 'kwh'"
    ).index[0]


def test_a_channel_may_have_the_name_of_a_result():
    frame = heated().set_axis(["score", "a", "a_expected"], axis=1)
    table = detect(frame).table
    assert table["score_reading"].equals(frame["score"].rename("score_reading"))
    assert table["a_expected_reading"].tolist() == frame["a_expected"].tolist()
    assert table.columns.is_unique


def test_a_file_gets_a_row_for_each_row_of_scores():
    result = detect(io.StringIO(spiked(office()).to_csv()))
    pd.testing.assert_frame_equal(result.table[list(result.scores)], result.scores)


def test_the_plot_shows_an_events_rows_and_takes_any_name_as_text(tmp_path):
    name = r"cost $\frac{ $"
    result = detect(spiked(heated()).rename(columns={"kwh": name}))
    whole, close = result.plot(), result.plot(result.events["event_id"][0])
    assert [len(figure.axes) for figure in (whole, close, result.plot(channels="HEAT"))] == [4, 2, 2]
    assert close.axes[0].get_title("left") == name
    assert np.ptp(close.axes[0].get_xlim()) == pytest.approx(4)
    assert max(line.get_ydata().max(initial=0) for line in close.axes[0].lines) == result.events["observed"][0]
    for figure in (whole, close, detect(np.random.default_rng(0).random(20_000), method="pca").plot()):
        figure.savefig(tmp_path / "plot.png")


@pytest.mark.parametrize(
    ("keywords", "message"), [({"event": "x"}, "no event"), ({"site": "date"}, "'data'"), ({"channels": "kw"}, "'kwh'")]
)
def test_a_plot_of_what_is_not_there_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        detect(office(2)).plot(**keywords)


def test_too_few_rows_are_never_said_to_hold_no_incidents(tmp_path):
    result = detect(office()[:8].resample("30min").interpolate())
    result.report(tmp_path / "report.html")
    assert repr(result) == "<Detection: Too few rows to judge: 15 rows.>"
    assert "too few to judge" in result.warnings[-1]
    assert "No incidents" not in (tmp_path / "report.html").read_text()
    with pytest.raises(InputError, match="Name a file"):
        result.report(tmp_path)
