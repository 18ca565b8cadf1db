import numpy as np
import pandas as pd
import pytest

from anomaly_core.errors import InputError
from anomaly_core.reading.formats.market_documents import market_curves
from anomaly_core.reading.formats.xml_documents import parse_xml

OLD_NAME = "Total Load - Day Ahead _ Actual_202401010000-202501010000.csv"


def quoted(*rows):
    return "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in rows)


def old_export(zone, day, hours, actuals, area="BZN|FR"):
    header = [f"Time ({zone})", f"Day-ahead Total Load Forecast [MW] - {area}", f"Actual Total Load [MW] - {area}"]
    intervals = [f"{day} {hour:02}:00 - {day} {hour + 1:02}:00" for hour in hours]
    return quoted(header, *([span, actual and 9, actual] for span, actual in zip(intervals, actuals, strict=True)))


def assert_series(dataset, name, start, values, step="h"):
    series = dataset.case(name).series
    assert str(series.timestamps.tz) == "UTC"
    assert list(series.timestamps) == list(pd.date_range(start, periods=len(values), freq=step, tz="UTC"))
    np.testing.assert_array_equal(series.values[:, 0], values)


@pytest.mark.parametrize("zone", ["CET", "CET/CEST"])
def test_the_old_exports_repeated_autumn_hour_keeps_both_readings(load, zone):
    dataset = load("entsoe", {OLD_NAME: old_export(zone, "27.10.2024", [1, 2, 2, 3], [1, 2, 3, 4])})
    assert_series(dataset, "FR", "2024-10-26 23:00", [1, 2, 3, 4])
    assert_series(dataset, "FR forecast", "2024-10-26 23:00", [9, 9, 9, 9])


def test_the_old_exports_empty_spring_hour_is_no_row(load):
    export = old_export("CET/CEST", "31.03.2024", [0, 1, 2, 3], [1, 2, "", 3], area="Bulgaria (BG)")
    assert_series(load("entsoe", {OLD_NAME: export}), "BG", "2024-03-30 23:00", [1, 2, 3])


def test_missing_marks_are_gaps_and_the_empty_end_is_cut(load):
    export = old_export("UTC", "02.01.2024", range(6), [1, "N/A", "n/e", 4, "-", "-"])
    assert_series(load("entsoe", {OLD_NAME: export}), "FR", "2024-01-02", [1, np.nan, np.nan, 4])


def test_the_new_export_has_actual_load_first_and_zones_in_its_cells(load):
    spans = [
        "27/10/2024 01:00 - 27/10/2024 02:00 (CEST)",
        "27/10/2024 02:00 (CEST) - 27/10/2024 02:00 (CET)",
        "27/10/2024 02:00 (CET) - 27/10/2024 03:00",
        "27/10/2024 03:00 - 27/10/2024 04:00",
    ]
    header = ["MTU (CET/CEST)", "Area", "Actual Total Load (MW)", "Day-ahead Total Load Forecast (MW)"]
    export = quoted(header, *([span, "Sweden (SE)", f"{n}.50", "9.00"] for n, span in enumerate(spans)))
    assert_series(load("entsoe", {"GUI.csv": export}), "SE", "2024-10-26 23:00", [0.5, 1.5, 2.5, 3.5])


def test_an_export_without_a_zone_is_refused(load):
    export = old_export("UTC", "02.01.2024", range(3), [1, 2, 3]).replace("Time (UTC)", "Time")
    with pytest.raises(InputError, match="which zone"):
        load("entsoe", {OLD_NAME: export})


def test_exports_and_documents_of_an_area_join_and_disagreement_is_noted(load, entsoe_document):
    document = entsoe_document(("2024-01-02T02:00Z", "2024-01-02T05:00Z", "PT60M", {1: 30, 2: 4, 3: 5}))
    dataset = load("entsoe", {"a.csv": old_export("UTC", "02.01.2024", range(4), [1, 2, 3, "N/A"]), "b.xml": document})
    assert_series(dataset, "FR", "2024-01-02", [1, 2, 3, 4, 5])
    assert any("disagree on 1 readings of load, by up to 27" in note for note in dataset.notes)


@pytest.mark.parametrize(("curve", "values"), [("A01", [5, np.nan, 7]), ("A03", [5, 5, 7, 7])])
def test_an_omitted_point_repeats_the_last_only_in_curve_a03(load, entsoe_document, curve, values):
    document = entsoe_document(("2024-01-01T23:00Z", "2024-01-02T00:00Z", "PT15M", {1: 5, 3: 7}), curve=curve)
    assert_series(load("entsoe", {"a.xml": document}), "FR", "2024-01-01 23:00", values, step="15min")


def test_commas_in_positions_and_quantities_separate_thousands(load, entsoe_document):
    points = {1: "52,310", "1,000": "-1,234,567.5", "1,001": 7}
    document = entsoe_document(("2024-01-01T00:00Z", "2024-01-12T00:00Z", "PT15M", points))
    values = [52310, *[np.nan] * 998, -1234567.5, 7]
    assert_series(load("entsoe", {"a.xml": document}), "FR", "2024-01-01", values, step="15min")
    (prices,) = market_curves(parse_xml(document.replace(b"quantity>", b"price.amount>")))
    assert prices.values.dropna().tolist() == [52310, -1234567.5, 7]


def test_forecasts_and_generation_are_never_taken_for_load(load, entsoe_document):
    period = ("2024-01-01T00:00Z", "2024-01-01T01:00Z", "PT60M", {1: 5})
    files = {
        "a.xml": entsoe_document(period, process="A01"),
        "b.xml": entsoe_document(period, kind="A75", side="in", production="B10"),
        "c.xml": entsoe_document(period, kind="A75", side="out", production="B10"),
    }
    assert {case.name: case.series.channels for case in load("entsoe", files).extras} == {
        "FR forecast": ("load forecast",),
        "FR generation": ("Hydro Pumped Storage", "Hydro Pumped Storage consumption"),
    }


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        (b"</GL_MarketDocument>", b"", "no element found"),
        (b"<position>2", b"<position>3", "position 3"),
        (b"<position>2", b"<position>1", "position 1"),
        (b"<position>2", b"<position>2.5", "position is '2.5'"),
        (b"<quantity>6", b"<quantity>6,5", "quantity is '6,5'"),
        (b"<quantity>6", b"<quantity>0,500", "quantity is '0,500'"),
        (b"<quantity>6", b"<quantity>1.234,567", "quantity is '1.234,567'"),
        (b"PT60M", b"P1Y", "resolution is P1Y"),
        (b"2024-01-01T02", b"2023-01-01T02", "a period runs from"),
        (b"A65", b"A44", "type is A44"),
        (b"MAW", b"MWH", "unit is MWH"),
        (b"?><GL", b"?><!DOCTYPE x><GL", "DOCTYPE"),
    ],
)
def test_a_damaged_document_is_refused_by_name(load, entsoe_document, before, after, message):
    document = entsoe_document(("2024-01-01T00:00Z", "2024-01-01T02:00Z", "PT60M", {1: 5, 2: 6}))
    with pytest.raises(InputError, match=rf"a\.xml .*{message}"):
        load("entsoe", {"a.xml": document.replace(before, after)})


def test_a_saved_error_document_gives_its_reason(load, entsoe_refusal):
    with pytest.raises(InputError, match="No matching data found"):
        load("entsoe", {"a.xml": entsoe_refusal("No matching data found")})
