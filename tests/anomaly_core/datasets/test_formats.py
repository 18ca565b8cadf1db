"""Each data set, on small files that are written here in its publisher's format. The numbers are made up."""

import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

from anomaly_core.datasets import air_quality, kddcup99, lead, occupancy, skab, swat
from anomaly_core.datasets.contract import Caveat
from anomaly_core.datasets.soundness import problems_in
from anomaly_core.errors import InputError


def lines(*rows, separator=",", end="\n"):
    return "".join(separator.join(map(str, row)) + end for row in rows)


def readings(rows, channels, seed=0):
    return np.random.default_rng(seed).normal(10, 3, (rows, channels)).round(3)


def anomalous_rows(case):
    return np.flatnonzero(case.series.labels).tolist()


def test_skab_keeps_the_sensors_and_takes_turns_between_folders(load):
    values, times = readings(420, 8), pd.date_range("2020-03-01 15:44:06", periods=420, freq="s")
    rows = [
        [time, *row, float(n >= 410), float(n == 410)] for n, (time, row) in enumerate(zip(times, values, strict=True))
    ]
    header = ["datetime", *skab.SENSORS, "anomaly", "changepoint"]
    experiment = lines(header, *rows, separator=";", end="\r\n")
    files = dict.fromkeys([f"SKAB/data/{name}.csv" for name in ("valve1/10", "valve1/2", "valve2/0")], experiment)
    files["SKAB/data/anomaly-free/anomaly-free.csv"] = lines(*(row[:-2] for row in [header, *rows]), separator=";")
    dataset = load("skab", {"SKAB.zip": files})
    assert [case.name for case in dataset.cases] == ["valve1/2", "valve2/0", "valve1/10"]
    assert [case.name for case in dataset.extras] == ["anomaly-free/anomaly-free"]
    case = dataset.cases[0]
    assert (case.train_rows, anomalous_rows(case), case.caveats) == (400, list(range(410, 420)), (Caveat.EXCERPT,))
    np.testing.assert_array_equal(case.series.values, values)


def test_nab_labels_both_ends_of_a_window_and_ignores_its_results_folder(load):
    times = pd.date_range("2014-04-01", periods=200, freq="5min")
    series = lines(["timestamp", "value"], *zip(times, readings(200, 1)[:, 0], strict=True))
    windows = {"realTraffic/a.csv": [[f"{times[n]}.000000" for n in (100, 102)]], "artificialNoAnomaly/b.csv": []}
    files = {f"data/{key}": series for key in windows} | {"results/null/realTraffic/null_a.csv": series}
    with pytest.raises(InputError, match=r"combined_windows\.json"):
        load("nab", files)
    dataset = load("nab", {"labels/combined_windows.json": json.dumps(windows)})
    real, artificial = dataset.case("realTraffic/a"), dataset.case("artificialNoAnomaly/b")
    assert (len(dataset.cases), real.train_rows, anomalous_rows(real)) == (2, 30, [100, 101, 102])
    assert (real.caveats, artificial.caveats) == ((Caveat.EXCERPT,), (Caveat.EXCERPT, Caveat.SIMULATED))


def test_tsb_ad_takes_training_rows_from_the_name_and_a_header_of_numbers(load):
    values, labels = readings(150, 3), (np.arange(150) == 140).astype(int)
    many = lines([0, 1, 2, "Label"], *([*row, label] for row, label in zip(values, labels, strict=True)))
    one = lines(["Data", "Label"], *zip(range(150), labels, strict=True))
    files = {
        "TSB-AD-M.zip": {"TSB-AD-M/002_MSL_id_1_Sensor_tr_50_1st_140.csv": many},
        "U/287_TODS_id_1_Synthetic_tr_60_1st_140.csv": one,
    }
    first, second = load("tsb_ad", files).cases
    assert (first.name, first.train_rows, anomalous_rows(first)) == ("M/002_MSL_id_1_Sensor_tr_50_1st_140", 50, [140])
    np.testing.assert_array_equal(first.series.values, values)
    assert (second.train_rows, second.series.channels, second.caveats[-1]) == (60, ("Data",), Caveat.SIMULATED)


def test_leads_whole_file_of_interleaved_buildings_is_no_excerpt(load):
    times = pd.date_range("2016-01-01", periods=100, freq="h")
    rows = [
        [building, time, "" if hour == 5 else building + hour % 24 / 100, int(hour == building)]
        for hour, time in enumerate(times)
        for building in range(1, lead.BUILDINGS + 1)
    ]
    whole = lines(["building_id", "timestamp", "meter_reading", "anomaly"], *rows)
    dataset = load("lead", {"lead1.0-small.zip": {"lead1.0-small.csv": whole}})
    case = dataset.case("42")
    assert (len(dataset.cases), dataset.caveats, anomalous_rows(case)) == (200, (), [42])
    np.testing.assert_array_equal(case.series.values[4:7, 0], [42.04, np.nan, 42.06])


def test_occupancy_rounds_to_the_minute_and_trains_only_for_the_later_file(load):
    def office(start):
        times = pd.date_range(start, periods=120, freq="min") - pd.to_timedelta(np.arange(120) % 2, unit="s")
        rows = ([f'"{n + 1}"', f'"{times[n]}"', *row, int(n >= 110)] for n, row in enumerate(readings(120, 5)))
        return lines([f'"{name}"' for name in ("date", *occupancy.SENSORS, "Occupancy")], *rows)

    starts = {"datatest.txt": "2015-02-02", "datatraining.txt": "2015-02-04", "datatest2.txt": "2015-02-11"}
    later, earlier = load("occupancy", {"o.zip": {name: office(start) for name, start in starts.items()}}).cases
    assert (later.name, later.train_rows, len(later.series), earlier.train_rows) == ("datatest2", 120, 240, None)
    assert list(earlier.series.timestamps) == list(pd.date_range("2015-02-02", periods=120, freq="min"))
    assert later.fit_on_normal
    assert Caveat.STATE_LABELS in later.caveats
    np.testing.assert_array_equal(earlier.series.values, readings(120, 5))


@pytest.mark.parametrize("suffix", ["tsv", "txt"])
def test_ecg5000_hides_the_order_of_classes_and_keeps_each_beat_with_its_label(load, suffix):
    classes = np.repeat([1, 2, 3, 4, 5], [40, 5, 5, 5, 5])
    beats = np.column_stack([classes, readings(60, 140) + 100 * (classes[:, None] > 1)])
    if suffix == "tsv":
        text = lines(*([int(beat[0]), *beat[1:]] for beat in beats), separator="\t")
    else:
        text = lines(*([f"{value:16.7e}" for value in beat] for beat in beats), separator="")
    (case,) = load("ecg5000", {"e.zip": {f"ECG5000_{part}.{suffix}": text for part in ("TRAIN", "TEST")}}).cases
    assert (case.series.values.shape, case.train_rows, case.series.labels[:60].sum()) == ((120, 140), 60, 20)
    np.testing.assert_array_equal(case.series.labels, case.series.values.mean(axis=1) > 50)
    assert case.series.labels[:40].any()
    assert Caveat.UNORDERED in case.caveats


def connections(labels):
    return lines(*([n, "tcp", "http", "SF", *[n % 7] * 37, label] for n, label in enumerate(labels)))


def test_kdd_has_the_publishers_split_and_a_thinned_stream_in_order(load):
    training = connections(["normal.", "smurf.", "neptune."] * 1000)
    dataset = load("kddcup99", {"kddcup.data_10_percent.gz": training, "corrected.gz": connections(["apache2."] * 9)})
    thinned, split = dataset.cases
    assert (split.train_rows, split.series.values.shape, split.series.labels.sum()) == (3000, (3009, 38), 2009)
    row_in_file = thinned.series.values[:, 0]
    assert (len(row_in_file), thinned.series.labels.sum()) == (1018, 18)
    assert (np.diff(row_in_file) > 0).all()
    np.testing.assert_array_equal(thinned.series.labels, row_in_file % 3 > 0)
    assert thinned.caveats == (Caveat.EXCERPT, Caveat.SIMULATED, Caveat.DERIVED)
    assert not set(kddcup99.WORDS) & set(split.series.channels)


def test_a_kdd_file_that_is_cut_off_in_a_label_is_refused(load):
    with pytest.raises(InputError, match="row 120: the label is 'nor'"):
        load("kddcup99", {"kddcup.data_10_percent": connections(["normal."] * 119 + ["nor"])})


def shuffled_flows(header, row, time_format):
    """120 flows, the n-th at n seconds past a start."""
    times = pd.date_range("2019-08-09 12:59", periods=120, freq="s").strftime(time_format)
    return lines(header.split(","), *(row(n, times[n]) for n in np.random.default_rng(0).permutation(120)))


def iotid20_flows(time_format):
    header = "Flow_ID,Src_IP,Src_Port,Dst_IP,Dst_Port,Timestamp,Flow_Duration,Flow_Byts/s,Label,Cat,Sub_Cat"

    def row(n, time):
        kind = ["Anomaly", "Mirai", "Mirai-Ackflooding"] if n >= 100 else ["Normal"] * 3
        return [f"a-b-{n}", "192.168.0.13", 10000, "192.168.0.16", 554, time, n, "inf" if n == 7 else 1.5, *kind]

    return shuffled_flows(header, row, time_format)


def wustl_flows(time_format):
    header = "\ufeffStartTime,LastTime,SrcAddr,DstAddr,Sport,SrcPkts,sIpId,dIpId,IdleTime,Traffic,Target"

    def row(n, time):
        kind = ["DoS", 1] if n >= 100 else ["normal", 0]
        return [time, time, "fe80::1", "192.168.0.2", 502, n, n, n, 1548786176 + n, *kind]

    return shuffled_flows(header, row, time_format)


@pytest.mark.parametrize(
    ("name", "flows", "native_times", "channels"),
    [
        ("iotid20", iotid20_flows, "%d/%m/%Y %I:%M:%S %p", ("Src_Port", "Dst_Port", "Flow_Duration", "Flow_Byts/s")),
        ("wustl", wustl_flows, "%Y-%m-%d %H:%M:%S", ("Sport", "SrcPkts", "IdleTime")),
    ],
)
def test_flows_lose_their_leaks_and_are_put_in_order_only_if_their_times_allow(
    load, name, flows, native_times, channels
):
    dataset = load(name, {"native.csv": flows(native_times), "resaved.csv": flows("%m/%d/%Y %H:%M")})
    native, resaved = dataset.cases
    assert native.series.channels == resaved.series.channels == channels
    assert native.series.values[:, -2].tolist() == list(range(120))
    assert (anomalous_rows(native), native.caveats) == (list(range(100, 120)), (Caveat.EXCERPT,))
    np.testing.assert_array_equal(resaved.series.labels, resaved.series.values[:, -2] >= 100)
    assert {Caveat.SHUFFLED, Caveat.UNORDERED} <= set(resaved.caveats)
    assert not np.isinf(native.series.values).any()


def test_an_unknown_class_is_not_taken_for_an_attack(load):
    with pytest.raises(InputError, match=r"a\.csv, row \d+: Label is 'Benign'"):
        load("iotid20", {"a.csv": iotid20_flows("%d/%m/%Y").replace("Normal", "Benign")})


def swat_rows(start, labels):
    spaced = {"MV101", "AIT201", "MV201", "P201", "P202", "P204", "MV303"}
    header = [" Timestamp", *(f" {tag}" if tag in spaced else tag for tag in swat.TAGS), "Normal/Attack"]
    values = readings(len(labels), 51)
    values[:, 2:5] = 1  # actuators that never move
    times = pd.date_range(start, periods=len(labels), freq="s")
    written = [f" {time:%d/%m/%Y} {(time.hour - 1) % 12 + 1}:{time:%M:%S %p}" for time in times]
    return [
        ["", "P1"],
        header,
        *([time, *row, label] for time, row, label in zip(written, values, labels, strict=True)),
    ]


def workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    ("suffix", "write"),
    [("xlsx", workbook), ("csv", lambda rows: lines(*rows, separator=";")), ("csv", lambda rows: lines(*rows[1:]))],
)
def test_swat_trains_on_the_normal_file_and_counts_the_typo_as_an_attack(load, suffix, write):
    files = {
        f"SWaT_Dataset_Normal_v0.{suffix}": write(swat_rows("2015-12-22 16:00", ["Normal"] * 5)),
        f"SWaT_Dataset_Normal_v1.{suffix}": write(swat_rows("2015-12-28 09:59", ["Normal"] * 60)),
        f"SWaT_Dataset_Attack_v0.{suffix}": write(
            swat_rows("2016-01-02 12:59:30", ["Normal"] * 58 + ["Attack", "A ttack"])
        ),
        "List_of_attacks_Final.xlsx": workbook([["Attack #"], [1]]),
    }
    dataset = load("swat", files)
    (case,) = dataset.cases
    assert (case.train_rows, case.series.channels, anomalous_rows(case)) == (60, swat.TAGS, [118, 119])
    assert case.series.timestamps[-1] == pd.Timestamp("2016-01-02 13:00:29")
    np.testing.assert_array_equal(case.series.values[60:, 5:], readings(60, 51)[:, 5:])
    assert (case.caveats, problems_in(dataset)) == ((Caveat.EXCERPT,), {})


def test_swat_files_whose_times_overlap_are_refused(load):
    export = lines(*swat_rows("2015-12-28 09:59", ["Normal"] * 60)[1:])
    with pytest.raises(InputError, match=r"attack starts at .* before normal ends"):
        load("swat", {"normal.csv": export, "attack.csv": export})


def test_gas_pipeline_keeps_huge_values_and_its_interval_as_channels(load):
    names = ("command_address", "solenoid", "measurement", "time")
    declared = "".join(f"@attribute '{name}' real\n" for name in names) + "@attribute 'result' {'0', '1', '7'}\n"
    rows = ([4, 0, -6.8e37 if n == 110 else n, 1 + n / 1000, {110: 1, 111: 7}.get(n, 0)] for n in range(120))
    (case,) = load("gas_pipeline", {"gas_final.arff": f"@relation gas\n\n{declared}\n@data\n\n{lines(*rows)}"}).cases
    assert (case.name, case.series.channels, anomalous_rows(case)) == ("gas", names, [110, 111])
    assert (case.series.values[110, 2], case.series.has_clock) == (-6.8e37, False)
    assert case.caveats == (Caveat.EXCERPT, Caveat.GIVEAWAYS)


def test_batadal_labels_the_publishers_unflagged_rows_from_the_times_of_the_attacks(load):
    def network(start, flag, separator=","):
        times = pd.date_range(start, periods=72, freq="h").strftime("%d/%m/%y %H")
        rows = ([time, *row, flag] for time, row in zip(times, readings(72, 2), strict=True))
        table = [["DATETIME", "L_T1", "F_PU1", "ATT_FLAG"], *rows]
        return lines(*(row[:-1] if flag is None else row for row in table), separator=separator)

    files = {
        "BATADAL_dataset03.csv": network("2014-01-06", 0),
        "BATADAL_dataset04.csv": network("2016-09-26", -999, separator=", "),
        "BATADAL_test_dataset.zip": {"BATADAL_test_dataset.csv": network("2017-02-09", None)},
    }
    first, second = load("batadal", files).cases
    assert (first.train_rows, first.series.channels) == (72, ("L_T1", "F_PU1"))
    assert anomalous_rows(first) == list(range(72 + 11, 72 + 11 + 24))
    assert anomalous_rows(second) == list(range(72 + 3, 72 + 3 + 31))
    assert Caveat.SIMULATED in second.caveats


def test_air_quality_from_uci_has_decimal_commas_and_a_sentinel(load):
    times = pd.date_range("2004-03-10 18:00", periods=100, freq="h")
    rows = [[f"{time:%d/%m/%Y;%H.%M.%S}", *[f"{n % 9},5"] * 13, "", ""] for n, time in enumerate(times)]
    rows[1][1:3] = ["-200", "-200,0"]
    text = lines(["Date", "Time", *air_quality.UCI_CHANNELS, "", ""], *rows, [""] * 17, separator=";", end="\r\n")
    series = load("air_quality", {"air+quality.zip": {"AirQualityUCI.csv": text}}).case("uci").series
    assert list(series.timestamps) == list(times)
    np.testing.assert_array_equal(series.values[:2, :3], [[0.5, 0.5, 0.5], [np.nan, np.nan, 1.5]])


def test_air_quality_of_cities_keeps_only_the_pollutants(load):
    hourly = lines(
        ["city", "AQI", *air_quality.POLLUTANTS, "main_pollution", "time"],
        *(
            [city, 61, hour, 71, 3, 12, 0.3, "\u2014" if hour == 1 else 61, '"PM10,PM2.5"', f"2019-02-04 0{hour}:00:00"]
            for hour in range(4)
            for city in ("北京市", "天津市")
        ),
    )
    daily = lines(
        ["date", "grade", "aqi", *map(str.lower, air_quality.POLLUTANTS)],
        *([f"2013/12/{day}", "轻度污染", 5, day, 77, 34, 56, 1.7, 15] for day in range(1, 20)),
    )
    dataset = load("air_quality", {"AQI_Data.csv.gz": hourly, "bj_AQI.csv": daily.encode("gbk")})
    assert {case.name: case.series.channels for case in dataset.extras} == dict.fromkeys(
        ["bj_AQI", "北京市", "天津市"], air_quality.POLLUTANTS
    )
    np.testing.assert_array_equal(dataset.case("天津市").series.values[1], [1, 71, 3, 12, 0.3, np.nan])


def opsd_file(columns, values):
    times = pd.date_range("2018-10-27", periods=len(values), freq="h", tz="UTC")
    local = times.tz_convert("Europe/Berlin")
    rows = ([f"{times[n]:%Y-%m-%dT%H:%M:%SZ}", f"{local[n]:%Y-%m-%dT%H:%M:%S%z}", *row] for n, row in enumerate(values))
    return lines(["utc_timestamp", "cet_cest_timestamp", *columns], *rows)


def test_opsd_gives_each_areas_actual_load_and_keeps_the_rest_aside(load):
    columns = [f"{area}_load_actual_entsoe_transparency" for area in ("DE", "GB_GBN")]
    columns += ["DE_load_forecast_entsoe_transparency", "DE_LU_price_day_ahead"]
    values = readings(120, 4)
    dataset = load("opsd", {"time_series_60min_singleindex.csv": opsd_file(columns, values)})
    assert ([case.name for case in dataset.cases], dataset.caveats) == (["DE", "GB_GBN"], ())
    assert [case.name for case in dataset.extras] == ["DE other", "DE_LU other"]
    series = dataset.case("GB_GBN").series
    assert list(series.timestamps) == list(pd.date_range("2018-10-27", periods=120, freq="h", tz="UTC"))
    np.testing.assert_array_equal(series.values, values[:, 1:2])


def test_opsd_households_are_read_as_use_per_step(load):
    columns = ["interpolated", "DE_KN_residential3_freezer", "DE_KN_residential3_pv", "DE_KN_public1_grid_import"]
    values = [["DE_KN_public1_grid_import |" if n == 2 else "", 100 + n * n, 7, 50 + 2 * n] for n in range(5)]
    dataset = load("opsd", {"household_data_15min_singleindex_filtered.csv": opsd_file(columns, values)})
    case = dataset.case("DE_KN_residential3 15min")
    assert (case.series.channels, case.caveats) == (("freezer", "pv"), (Caveat.EXCERPT,))
    assert case.series.values.tolist() == [[1, 0], [3, 0], [5, 0], [7, 0]]


def braatz(values):
    return "".join("".join(f"{value:16.7e}" for value in row) + "\r\n" for row in values)


def test_tennessee_eastman_turns_its_training_file_and_labels_all_after_eight_hours(load):
    train, test = readings(120, 52), readings(200, 52, 1)
    files = {"d00.dat": braatz(train.T), "d01.dat": braatz(test)}
    files |= {f"d{number:02}_te.dat": braatz(test) for number in (0, 2, 11)}
    dataset = load("tep", {"master.zip": files})
    assert [case.name for case in dataset.cases] == ["fault 2", "fault 11", "no fault"]
    case = dataset.cases[0]
    np.testing.assert_allclose(case.series.values, np.vstack([train, test]))
    assert (case.train_rows, anomalous_rows(case)) == (120, list(range(280, 320)))
    assert (anomalous_rows(dataset.case("no fault")), problems_in(dataset)) == ([], {})
    assert case.caveats == (Caveat.EXCERPT, Caveat.SIMULATED)
    with pytest.raises(InputError, match=r"d03_te\.dat is not a table of 52 numbers"):
        load("tep", {"d03_te.dat": braatz(test)[:-100]})


def test_3w_reads_both_editions_alike_and_trains_on_the_rows_well_before_the_event(load):
    times = pd.date_range("2017-06-25 22:01:27", periods=400, freq="s", name="timestamp")
    well = pd.DataFrame(readings(400, 3), times, ["P-TPT", "T-TPT", "P-MON-CKP"]).assign(
        **{"P-PDG": 0.0, "QGL": np.nan}
    )
    well["class"] = pd.array(np.repeat([None, 0, None, 102, None, 2], [20, 170, 10, 90, 10, 100]), "Int16")
    second = io.BytesIO()
    well.assign(state=pd.array([0] * 400, "Int16")).to_parquet(second, compression="brotli")
    text = well.to_csv(date_format="%Y-%m-%d %H:%M:%S.%f")
    files = dict.fromkeys(["2/WELL-00002_20170625.csv", "2/SIMULATED_00001.csv", "0/WELL-00001_20170201.csv"], text)
    files |= {"2/WELL-00003_20170625.parquet": second.getvalue(), "3/WELL-00004_1.csv": well[200:].to_csv()}
    dataset = load("petrobras_3w", {f"dataset/{name}": content for name, content in files.items()})
    assert [case.name for case in dataset.cases] == ["2/WELL-00002_20170625", "2/WELL-00003_20170625"]
    for case in dataset.cases:
        assert (case.train_rows, anomalous_rows(case)) == (120, list(range(200, 400)))
        assert case.series.channels == ("P-TPT", "T-TPT", "P-MON-CKP", "P-PDG")
        np.testing.assert_array_equal(case.series.values, well.iloc[:, :4])
    assert any("3/WELL-00004_1" in note for note in dataset.notes)
    with pytest.raises(InputError, match="has the class 55"):
        load("petrobras_3w", {"dataset/5/WELL-00005_1.csv": well.assign(**{"class": 55}).to_csv()})
