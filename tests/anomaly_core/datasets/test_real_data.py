"""The public files give the rows and label counts that their publishers, or the notes kept with them, state."""

import csv
import gzip
import re
from collections import defaultdict
from functools import cache

import numpy as np
import pandas as pd
import pytest

from anomaly_core.datasets.batadal import scheduled_attacks
from anomaly_core.datasets.contract import DatasetAbsent
from anomaly_core.datasets.folder import files_on_disk
from anomaly_core.datasets.loading import load_dataset
from anomaly_core.datasets.soundness import problems_in
from anomaly_core.reading import read

pytestmark = pytest.mark.realdata

CAVEATS = {
    "air_quality": "derived",
    "batadal": "simulated, derived",
    "casas": "",
    "ecg5000": "no time order, labels are states",
    "entsoe": "",
    "gas_pipeline": "excerpt, artefacts give attacks away",
    "iotid20": "excerpt, shuffled sample, derived, no time order, mostly anomalous",
    "kddcup99": "simulated, derived, mostly anomalous",
    "lead": "excerpt",
    "nab": "excerpt",
    "occupancy": "labels are states",
    "opsd": "excerpt, derived",
    "skab": "mostly anomalous",
    "tsb_ad": "excerpt, simulated",
    "wustl": "excerpt, shuffled sample, derived, no time order",
}
# Lists of names, labels and scores, and a table that is not OPSD's own and is tested through the reader below.
NOT_READ = {
    "kddcup99": {"kddcup.names", "training_attack_types.txt"},
    "nab": {"labels/combined_labels.json"},
    "opsd": {"derived/opsd_germany_daily.csv"},
    "tsb_ad": {"published_vus_pr.csv"},
}


@pytest.fixture(scope="module")
def dataset(real_data):
    return cache(lambda name: load_dataset(name, real_data))


def counts(series):
    return len(series), len(series.channels), None if series.labels is None else int(series.labels.sum())


@pytest.mark.parametrize("name", CAVEATS)
def test_every_file_is_read_and_passes_the_checks_with_its_caveats(dataset, real_data, name):
    on_disk = {path.relative_to(real_data / name).as_posix() for path in files_on_disk(real_data / name)}
    assert on_disk - {source.path for source in dataset(name).sources} == NOT_READ.get(name, set())
    assert (problems_in(dataset(name)), ", ".join(dataset(name).caveats)) == ({}, CAVEATS[name])


@pytest.mark.parametrize(
    ("name", "case", "train", "rest"),
    [
        ("air_quality", "uci", None, (9357, 13, None)),
        ("air_quality", "bj_AQI", None, (1837, 6, None)),
        ("batadal", "dataset04", (8761, 43, 0), (4177, 43, 492)),
        ("batadal", "test_dataset", (8761, 43, 0), (2089, 43, 407)),
        ("ecg5000", "beats", (500, 140, 500 - 292), (4500, 140, 4500 - 2627)),
        ("gas_pipeline", "gas", None, (10_619, 26, 10_619 - 6672)),
        ("gas_pipeline", "water", None, (27_199, 23, 27_199 - 19_503)),
        ("iotid20", "IoT_2020_b_0.01_fs", None, (6252, 32 - 5, 5891)),
        ("iotid20", "iotid20_excerpt24_excel", None, (24, 86 - 7, 23)),
        ("kddcup99", "corrected", (494_021, 38, 396_743), (311_029, 38, 250_436)),
        ("kddcup99", "thinned", None, (97_278 + 1753, 38, 1753)),
        ("lead", "697", None, (8784, 1, 158)),
        ("lead", "118", None, (8784, 1, 166)),
        ("lead", "254", None, (8778, 1, 156)),
        ("lead", "685", None, (8755, 1, 288)),
        ("lead", "950", None, (8326, 1, 286)),
        ("lead", "1143", None, (8784, 1, 80)),
        ("occupancy", "datatest2", (8143, 5, 1729), (9752, 5, 2049)),
        ("occupancy", "datatest", None, (2665, 5, 972)),
        ("opsd", "DE", None, (50_400, 1, None)),
        ("skab", "other/2", (400, 8, 296), (380, 8, 88)),
        ("skab", "anomaly-free/anomaly-free", None, (9405, 8, None)),
        ("wustl", "wustl_iiot_2021_excerpt999_excel", None, (999, 49 - 8, 75)),
    ],
)
def test_rows_channels_and_anomalous_rows(dataset, name, case, train, rest):
    found = dataset(name).case(case)
    assert (found.train_rows and counts(found.series[: found.train_rows])) == train
    assert counts(found.series[found.train_rows or 0 :]) == rest


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("air_quality", [71_825, 9357, 1837]),
        ("casas", [61_578, 6425 - 2, 10]),  # two events are written twice
        ("opsd", [24_097, 8784, 50_400, 43_824, 24]),
    ],
)
def test_rows_by_file(dataset, name, rows):
    assert [source.rows for source in dataset(name).sources] == rows


def test_swat_is_absent_and_nothing_stands_in_for_it(real_data):
    with pytest.raises(DatasetAbsent, match="request form"):
        load_dataset("swat", real_data)


def test_tables_of_no_data_set_load_through_the_reader(real_data):
    (daily,) = read(real_data / "opsd/derived/opsd_germany_daily.csv").series
    assert counts(daily) == (4383, 4, None)
    transformers = read(real_data / "dga/assetmeters_for_upload.csv").series
    assert (len(transformers), sum(map(len, transformers))) == (13, 231)


def test_skab_totals(dataset):
    cases = dataset("skab").cases
    assert np.sum([counts(case.series) for case in cases], axis=0).tolist() == [37_401, 34 * 8, 13_067]
    assert np.sum([counts(case.series[400:]) for case in cases], axis=0).tolist() == [23_801, 34 * 8, 12_771]


def test_tsb_ad_matches_the_benchmarks_own_table(dataset, real_data):
    published = pd.read_csv(real_data / "tsb_ad/published_vus_pr.csv")
    expected = {f"{row.set}/{row.file[:-4]}": (row.ts_len, row.anomaly_len) for row in published.itertuples()}
    assert {case.name: counts(case.series)[::2] for case in dataset("tsb_ad").cases} == expected


def test_nab_keeps_every_distinct_time_and_labels_the_windows(dataset, real_data):
    windows = pd.read_json(real_data / "nab/labels/combined_windows.json", typ="series")
    assert len(dataset("nab").cases) == 20
    for case in dataset("nab").cases:
        written = sorted(set(pd.read_csv(real_data / f"nab/data/{case.name}.csv")["timestamp"]))
        assert list(case.series.timestamps.astype(str)) == written
        inside = [any(start[:19] <= time <= end for start, end in windows[f"{case.name}.csv"]) for time in written]
        assert case.series.labels.tolist() == inside


def test_batadals_times_of_attacks_give_the_files_labels(dataset):
    for case in dataset("batadal").cases:
        np.testing.assert_array_equal(scheduled_attacks(case.series.timestamps), case.series.labels)


def test_air_qualitys_missing_marks(dataset):
    uci, _, *cities = (case.series for case in dataset("air_quality").cases)
    missing = dict(zip(uci.channels, np.isnan(uci.values).sum(axis=0), strict=True))
    assert (missing["NMHC(GT)"], missing["CO(GT)"], missing["T"]) == (8443, 1683, 366)
    assert (len(cities), min(map(len, cities)), max(map(len, cities))) == (367, 133, 202)


def test_casas_counts_every_event(dataset):
    assert dataset("casas").case("al_smarthome").series.values.sum() == 61_578


def test_opsd_keeps_its_natural_fault_and_differences_its_meters(dataset):
    france = dataset("opsd").case("FR").series
    assert (np.nanmax(france.values), str(france.timestamps[np.nanargmax(france.values)])) == (
        158_000,
        "2020-07-07 17:00:00+00:00",
    )
    assert dataset("opsd").case("DE_KN_industrial3").series.values[0, 0] == pytest.approx(13185.4755859 - 13184.9804688)


def exported_columns(path):
    """The (epoch second, reading) pairs of each series. Times are counted on from the first row, not parsed."""
    with gzip.open(path, "rt", newline="") as file:
        header, *rows = csv.reader(file)
    clock = next(n for n, name in enumerate(header) if name.startswith(("Time", "MTU")))
    first_day = pd.Timestamp(rows[0][clock][6:10], tz="UTC")
    time = int(first_day.timestamp()) - (0 if "UTC" in header[clock] else 3600)
    area = re.sub(r".*[|(]|\)", "", rows[0][header.index("Area")] if "Area" in header else header[-1])
    names = {
        n: area + (" forecast" if "Forecast" in name else "" if "Load" in name else " generation")
        for n, name in enumerate(header)
        if "MW" in name
    }
    columns = defaultdict(list)
    for row in rows:
        (hour, start), (_, end) = re.findall(r"(\d\d):(\d\d)", row[clock])
        if "UTC" not in header[clock] and hour == "02" and not any(row[n] for n in names):
            continue  # the hour that spring skips
        for n, name in names.items():
            if row[n][:1].isdigit():
                columns[name].append((time, float(row[n])))
        time += 60 * ((int(end) - int(start)) % 60 or 60)
    return columns


def readings_of(series):
    rows, columns = np.nonzero(~np.isnan(series.values))
    seconds = series.timestamps.as_unit("s").asi8
    return sorted(zip(seconds[rows].tolist(), series.values[rows, columns].tolist(), strict=True))


def test_every_entsoe_export_lands_on_rising_utc_times_with_no_reading_lost(dataset, real_data):
    exports = list((real_data / "entsoe").rglob("*.csv.gz"))
    expected = defaultdict(list)
    for path in exports:
        for name, column in exported_columns(path).items():
            expected[name] += column
    loaded = {case.name: case.series for case in (*dataset("entsoe").cases, *dataset("entsoe").extras)}
    assert (len(exports), set(loaded) - set(expected)) == (23, {"DK1", "DK2 forecast", "FI generation"})
    for name, series in loaded.items():
        assert str(series.timestamps.tz) == "UTC"
        assert (np.diff(series.timestamps.asi8) > 0).all()
        assert name not in expected or readings_of(series) == sorted(expected[name]), name


@pytest.mark.parametrize(
    ("file", "name", "points", "first", "shape"),
    [
        ("DK-DK1_consumption.xml", "DK1", 47, "2023-12-28 15:00Z", (47, 1)),
        ("DK-DK2_consumption_forecast.xml", "DK2 forecast", 96, "2023-12-27 23:00Z", (96, 1)),
        ("FI_production.xml", "FI generation", 2080, "2025-10-21 12:00Z", (288, 12)),
    ],
)
def test_every_point_of_the_entsoe_documents_is_at_its_position(dataset, real_data, file, name, points, first, shape):
    series = dataset("entsoe").case(name).series
    assert (series.timestamps[0], series.values.shape) == (pd.Timestamp(first), shape)
    checked = 0
    for number, period in enumerate((real_data / "entsoe/api_xml" / file).read_text().split("<Period>")[1:]):
        start, minutes = re.search(r"<start>(.+?)<.*PT(\d+)M", period, re.DOTALL).groups()
        for position, quantity in re.findall(r"<position>(\d+)</position>\s*<quantity>(.+?)<", period):
            time = pd.Timestamp(start) + pd.Timedelta(minutes=int(minutes) * (int(position) - 1))
            assert series.values[series.timestamps.get_loc(time), number % shape[1]] == float(quantity)
            checked += 1
    assert checked == points
