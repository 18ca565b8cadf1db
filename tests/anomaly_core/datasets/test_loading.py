import gzip
import hashlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from anomaly_core.datasets import archives
from anomaly_core.datasets.contract import Case, Caveat, Dataset, DatasetAbsent, SourceFile
from anomaly_core.datasets.loading import dataset_from_file, is_present, load_dataset
from anomaly_core.datasets.registry import DATASETS, dataset_module
from anomaly_core.datasets.soundness import problems_in
from anomaly_core.errors import InputError
from anomaly_core.series import Series

PUBLIC = [name for name in DATASETS if name != "simulated"]


def meter(building=1, rows=120):
    times = pd.date_range("2016-01-01", periods=rows, freq="h")
    lines = (f"{building},{time},{time.hour}.5,{int(time.hour == 3)}\n" for time in times)
    return "building_id,timestamp,meter_reading,anomaly\n" + "".join(lines)


@pytest.mark.parametrize("name", PUBLIC)
def test_an_absent_set_says_where_to_get_it_and_where_to_put_it(tmp_path, name):
    (tmp_path / name).mkdir()
    (tmp_path / name / "README.txt").write_text("No data yet.")
    assert not is_present(name, tmp_path)
    with pytest.raises(DatasetAbsent) as absent:
        load_dataset(name, tmp_path)
    assert dataset_module(name).PUBLISHER.page in str(absent.value)
    assert str(tmp_path / name) in str(absent.value)


@pytest.mark.parametrize("content", [b"", b"x,y\n1,2\n3,4\n", bytes(range(256)), gzip.compress(b"x,y\n" * 99)[:-12]])
@pytest.mark.parametrize("name", PUBLIC)
def test_foreign_files_under_the_publishers_names_are_refused(load, name, content):
    filenames = [pattern.replace("*", "1") for pattern in dataset_module(name).PUBLISHER.patterns]
    filenames += {"ecg5000": ["ECG5000_TRAIN.tsv", "ECG5000_TEST.tsv"], "swat": ["Attack.csv"]}.get(name, [])
    with pytest.raises(InputError) as refusal:
        load(name, dict.fromkeys(filenames, content))
    assert not isinstance(refusal.value, DatasetAbsent)


def test_an_unknown_name_lists_the_known_ones(tmp_path):
    with pytest.raises(InputError, match="casas, opsd"):
        load_dataset("../lead", tmp_path)


def test_the_simulated_plant_needs_no_files_and_says_what_it_is(tmp_path):
    dataset = load_dataset("simulated", tmp_path)
    assert (dataset.caveats, problems_in(dataset)) == ((Caveat.SIMULATED,), {})
    assert not any(case.series.labels[: case.train_rows].any() for case in dataset.cases)
    assert dataset.version() == load_dataset("simulated", tmp_path).version()


def test_an_archive_is_read_in_place_and_its_names_never_become_paths(load, tmp_path):
    dataset = load("lead", {"a.zip": {"../../up.csv": meter(1), "__MACOSX/._b.csv": "\0", "b.csv": meter(2)}})
    assert [case.name for case in dataset.cases] == ["1", "2"]
    assert dataset.sources[1] == SourceFile(
        "a.zip/b.csv", hashlib.sha256(meter(2).encode()).hexdigest(), len(meter(2)), 120
    )
    assert [path.name for path in tmp_path.rglob("*")] == ["lead", "a.zip"]


def test_an_archive_beside_its_unpacked_files_adds_nothing(load):
    dataset = load("lead", {"a.zip": {"a.csv": meter()}, "a/a.csv": meter()})
    assert [source.path for source in dataset.sources] == ["a/a.csv"]


def test_an_oversized_or_damaged_archive_is_refused(load, monkeypatch):
    monkeypatch.setattr(archives, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than 1,000 bytes"):
        load("lead", {"a.zip": {"a.csv": meter()}})
    with pytest.raises(InputError, match=r"a\.zip cannot be unpacked"):
        load("lead", {"a.zip": b"PK\x03\x04"})


def test_copies_short_series_and_foreign_files_are_accounted_for(load):
    dataset = load("lead", {"a.csv": meter(1), "b.csv.gz": meter(1, 130), "c.csv": meter(2, 99), "d.csv": "x\n1\n"})
    assert [(case.name, len(case.series)) for case in dataset.cases] == [("1", 130)]
    assert [case.name for case in dataset.extras] == ["2"]
    for phrase in ("not needed: 'd.csv'", "1 is in more than one file", "1 series with fewer than 100 rows"):
        assert any(phrase in note for note in dataset.notes)


def test_a_dropped_row_is_noted_without_advice_on_options_that_cannot_be_given(load):
    (note,) = load("lead", {"a.csv": meter() + "1,2016-01-01 00:00:00,99,0\n"}).notes[-1:]
    assert note.startswith("a.csv: Dropped 1 row")
    assert "--" not in note


def test_an_own_file_has_a_case_for_each_site(tmp_path):
    (tmp_path / "mine.csv").write_text(meter(1) + meter(2).partition("\n")[2])
    dataset = dataset_from_file(tmp_path / "mine.csv")
    assert (dataset.name, [case.name for case in dataset.cases], dataset.caveats) == ("own", ["1", "2"], ())
    assert dataset.sources[0].rows == 240


LABELS = np.arange(10) >= 8
GOOD = Case(Series("a", pd.RangeIndex(10), ("x",), np.arange(10.0)[:, None], LABELS), train_rows=5)


def changed(**fields):
    return replace(GOOD, series=replace(GOOD.series, **fields))


@pytest.mark.parametrize(
    ("cases", "failed"),
    [
        ([GOOD], []),
        ([], ["long_enough"]),
        ([GOOD, replace(GOOD, train_rows=10)], ["long_enough"]),
        ([changed(values=np.full((10, 1), np.nan))], ["readings_vary"]),
        ([changed(values=np.ones((10, 1)))], ["readings_vary"]),
        ([GOOD, changed(values=np.ones((10, 1)))], []),
        ([changed(labels=None)], ["labels_usable"]),
        ([changed(labels=np.arange(10) < 2)], ["labels_usable"]),
        ([changed(labels=np.ones(10, bool))], ["labels_usable"]),
        ([changed(values=np.where(LABELS, np.arange(10.0), 3)[:, None])], ["no_leak"]),
        ([GOOD, changed(values=LABELS[:, None] * 1.0)], []),
    ],
)
def test_each_check_fails_on_its_own_fault(cases, failed):
    assert list(problems_in(Dataset("skab", tuple(cases)))) == failed


def test_a_file_with_a_known_name_and_other_bytes_is_pointed_out():
    dataset = Dataset("air_quality", (GOOD,), sources=(SourceFile("a.zip/AirQualityUCI.csv", "0" * 64, 1),))
    assert list(problems_in(dataset)) == ["checksums"]


def test_the_version_follows_everything_that_a_figure_depends_on():
    variants = [
        GOOD,
        replace(GOOD, train_rows=4),
        replace(GOOD, caveats=(Caveat.EXCERPT,)),
        changed(labels=~LABELS),
        changed(values=-GOOD.series.values),
        changed(timestamps=pd.RangeIndex(1, 11)),
    ]
    assert len({Dataset("skab", (case,)).version() for case in variants}) == len(variants)
