"""The public files, read without options, against their published counts and against pandas."""

import numpy as np
import pandas as pd
import pytest

from anomaly_core.reading import ReadOptions, read, read_table

pytestmark = pytest.mark.realdata


@pytest.mark.parametrize(
    ("file", "sites", "rows", "channels", "faults", "first"),
    [
        ("air_quality/AirQualityUCI.csv", 1, 9357, 13, None, "2004-03-10 18:00"),
        ("air_quality/AQI_Data.csv.gz", 367, 71825, 7, None, "2019-02-04 00:00"),
        ("air_quality/bj_AQI.csv", 1, 1837, 7, None, "2013-12-01"),
        ("batadal/dataset03.csv.gz", 1, 8761, 43, 0, "2014-01-06"),
        ("batadal/dataset04.csv.gz", 1, 4177, 43, 492, "2016-07-04"),
        ("batadal/test_dataset.csv.gz", 1, 2089, 43, 407, "2017-01-04"),
        ("dga/assetmeters_for_upload.csv", 13, 231, 11, None, "2023-07-21 14:59"),
        ("gas_pipeline/gas_pipeline_dataset.arff", 1, 10619, 26, 3947, "0"),
        ("gas_pipeline/10_water_final.arff", 1, 27199, 23, 7696, "0"),
        ("iotid20/IoT_2020_b_0.01_fs.csv", 1, 6252, 30, 5891, "0"),
        ("kddcup99/corrected.gz", 1, 311029, 38, 250436, "0"),
        ("lead/building_950_lead.csv", 1, 8326, 1, 286, "2016-01-01"),
        ("occupancy/datatest.txt", 1, 2665, 6, None, "2015-02-02 14:19"),
        ("occupancy/datatest2.txt", 1, 9752, 6, None, "2015-02-11 14:48"),
        ("opsd/de_2018/time_series_60min_singleindex_filtered.csv.gz", 1, 8784, 41, None, "2017-12-31 23:00"),
        ("opsd/derived/opsd_germany_daily.csv", 1, 4383, 4, None, "2006-01-01"),
    ],
)
def test_published_counts(real_data, file, sites, rows, channels, faults, first):
    series = read(real_data / file).series
    assert (len(series), sum(map(len, series)), len(series[0].channels)) == (sites, rows, channels)
    assert (None if series[0].labels is None else series[0].labels.sum()) == faults
    assert str(series[0].timestamps[0]).startswith(first)


@pytest.mark.parametrize(
    ("pattern", "separator", "time", "others"),
    [
        ("skab/data/*/*.csv", ";", "datetime", ["anomaly", "changepoint"]),
        ("nab/data/*/*.csv", ",", "timestamp", []),
        ("lead/*.csv", ",", "timestamp", ["building_id", "anomaly"]),
        ("tsb_ad/[MU]/*.csv.gz", ",", None, ["Label"]),
    ],
)
def test_plain_files_agree_with_pandas(real_data, pattern, separator, time, others):
    files = sorted(real_data.glob(pattern))
    assert files
    for file in files:
        frame = pd.read_csv(file, sep=separator).drop(columns=others, errors="ignore")
        frame = frame.groupby(time).last() if time else frame
        (series,) = read(file).series
        assert series.channels == tuple(frame.columns), file
        assert list(series.timestamps.astype(str)) == list(frame.index.astype(str)), file
        np.testing.assert_array_equal(series.values, frame.to_numpy(float), str(file))


def test_declared_sentinels(real_data):
    (series,) = read(real_data / "air_quality/AirQualityUCI.csv", ReadOptions(missing=(-200,))).series
    missing = dict(zip(series.channels, np.isnan(series.values).sum(axis=0), strict=True))
    assert (missing["NMHC(GT)"], missing["T"]) == (8443, 366)


def test_a_flow_log_keeps_its_rows_in_the_cleaned_table(real_data):
    table = read_table(real_data / "wustl/wustl_iiot_2021_excerpt999_excel.csv")
    assert (len(table.frame), table.labels.sum()) == (999, 75)


def test_every_entsoe_export_rises_evenly_in_utc_and_loses_no_reading(real_data):
    files = sorted(real_data.glob("entsoe/*/*.csv.gz"))
    assert files
    for file in files:
        (series,) = read(file).series
        written = pd.read_csv(file, dtype=str, keep_default_na=False)
        cells = written[list(series.channels)]
        cells = cells[(cells != "").any(axis=1) | ~written.iloc[:, :2].sum(axis=1).str.contains(r"\.03\.20\d\d 02:")]
        np.testing.assert_array_equal(series.values, cells.apply(pd.to_numeric, errors="coerce"), str(file))
        utc = series.timestamps.tz_convert("UTC")
        assert set(utc[1:] - utc[:-1]) <= {pd.Timedelta("15min"), pd.Timedelta("1h")}, file
        assert len(set(utc[1:] - utc[:-1])) == 1 or "fr" in file.parts, file  # France changed its step in 2024
        assert f"{utc[0]:%m-%d %H:%M}" == ("01-01 00:00" if "UTC" in written.columns[0] else "12-31 23:00"), file
