import subprocess
import sys
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import dagster as dg
import numpy as np
import pandas as pd
import pytest

from anomaly_core.datasets import lead
from anomaly_core.datasets.contract import CHECKS, Caveat, DatasetAbsent, DatasetUnavailable, Download
from anomaly_core.datasets.loading import load_dataset
from anomaly_core.datasets.registry import DATASETS
from anomaly_core.files import sha256_of
from anomaly_core.reading import ReadOptions
from pipelines.benchmark import raw_store
from pipelines.orchestration.assets.raw import raw_assets, raw_key
from pipelines.orchestration.resources.home_resource import HomeResource
from pipelines.store.home import create_home, open_home

pytestmark = pytest.mark.slow


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.delenv("PLANTWATCH_DATA", raising=False)
    return create_home(tmp_path / "home")


def write_lead(data, anomalous=(150, 151), building=7):
    frame = pd.DataFrame({"building_id": building, "timestamp": pd.date_range("2016-01-01", periods=200, freq="h")})
    frame["meter_reading"] = np.where(frame.index == 3, np.nan, frame.index % 24 + 0.1)
    frame["anomaly"] = frame.index.isin(anomalous).astype(int)
    (data / "lead").mkdir(parents=True, exist_ok=True)
    frame.to_csv(data / "lead/train.csv", index=False)
    return data / "lead/train.csv"


def materialise(home, *names, downstream=(), config=None):
    assets = [asset for asset in raw_assets if asset.key.path[-1] in names]
    resources = {"home": HomeResource(path=str(home.root))}
    return dg.materialize([*assets, *downstream], resources=resources, run_config=config, raise_on_error=False)


def metadata(result, name):
    (event,) = result.asset_materializations_for_node(f"raw__{name}")
    return {key: entry.value for key, entry in event.metadata.items()}


def failed_checks(result):
    return {
        check.check_name: check.severity.value for check in result.get_asset_check_evaluations() if not check.passed
    }


@dg.asset(deps=[raw_key("lead")])
def model():
    pass


def test_every_data_set_has_an_asset_and_defining_them_imports_no_pandas():
    assert [asset.key.path for asset in raw_assets] == [["raw", name] for name in [*DATASETS, "own"]]
    code = "import sys, pipelines.orchestration.assets.raw, pipelines.cli.datasets; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_materialisation_carries_counts_schema_checksums_and_caveats(home):
    file = write_lead(home.datasets)
    result = materialise(home, "lead", downstream=[model])
    assert result.success
    assert {check.check_name for check in result.get_asset_check_evaluations() if check.passed} == set(CHECKS)
    shown = metadata(result, "lead")
    assert (shown["dagster/row_count"], shown["anomalous_rows"], shown["missing_cells"]) == (200, 2, 1)
    assert (shown["caveats"], shown["source_sha256"]) == ("excerpt", {"train.csv": sha256_of(file)})
    assert [column.name for column in shown["dagster/column_schema"].columns] == ["timestamp", "meter_reading", "label"]


def test_an_absent_set_says_where_to_get_it_and_stops_nothing(home):
    result = materialise(home, "lead", "simulated", downstream=[model])
    assert result.success
    assert result.asset_materializations_for_node("model")
    assert failed_checks(result) == dict.fromkeys(CHECKS, "WARN")
    assert metadata(result, "lead")["status"] == "absent"
    with pytest.raises(DatasetAbsent, match="samy101/lead-dataset") as absent:
        raw_store.read_dataset(home, "lead")
    assert str(home.datasets / "lead") in str(absent.value)
    assert raw_store.read_dataset(home, "simulated").caveats == (Caveat.SIMULATED,)


@pytest.mark.parametrize("check", ["labels_usable", "readable"])
def test_a_failed_check_blocks_what_depends_on_the_set_and_only_that(home, check):
    write_lead(home.datasets)
    raw_store.refresh(home, "lead")
    file = write_lead(home.datasets, anomalous=())
    if check == "readable":
        file.write_text("a,b\n1,2\n")
    result = materialise(home, "lead", "simulated", downstream=[model])
    assert not result.success
    assert [name for name, severity in failed_checks(result).items() if severity == "ERROR"] == [check]
    assert not result.asset_materializations_for_node("model")
    assert metadata(result, "simulated")["status"] == "ready"
    with pytest.raises(DatasetUnavailable):
        raw_store.read_dataset(home, "lead")


def test_a_set_is_stored_again_only_when_its_files_change_or_its_copy_is_lost(home):
    def stored():
        return {path: path.stat().st_ino for path in (home.lake / "raw/lead").rglob("*.parquet")}

    write_lead(home.datasets)
    first, files = raw_store.refresh(home, "lead"), stored()
    assert (raw_store.refresh(home, "lead"), stored()) == (first, files)
    next(iter(files)).unlink()
    with pytest.raises(DatasetUnavailable, match="Materialise raw/lead again"):
        raw_store.read_dataset(home, "lead")
    assert raw_store.refresh(home, "lead") == first
    write_lead(home.datasets, anomalous=[160])
    assert raw_store.refresh(home, "lead").version != first.version
    assert len(stored()) == 1
    assert np.flatnonzero(raw_store.read_dataset(home, "lead").cases[0].series.labels).tolist() == [160]


@pytest.mark.parametrize(
    "times", [None, pd.date_range("2024-10-26", periods=120, freq="h", tz="Europe/Berlin")], ids=["rows", "zoned"]
)
def test_an_own_file_comes_back_from_the_lake_as_it_was_read(home, tmp_path, times):
    frame = pd.DataFrame({"label": np.arange(120) % 7 + 0.5, "flow/../'x'": np.sin(np.arange(120))})
    (frame if times is None else frame.assign(time=times)).to_parquet(tmp_path / "pump.parquet")
    assert not raw_store.is_present(home, "own")
    raw_store.choose_own_file(home, tmp_path / "pump.parquet", ReadOptions(label="none"))
    assert materialise(home, "own").success
    dataset = raw_store.read_dataset(home, "own")
    series = dataset.case("pump").series
    assert (series.channels, series.labels) == (tuple(frame), None)
    np.testing.assert_array_equal(series.values, frame)
    assert series.timestamps.equals(pd.RangeIndex(120) if times is None else times)
    assert dataset.version() == raw_store.read_manifest(home, "own").version


def test_the_data_folder_is_the_variable_else_the_setting_else_the_homes(home, tmp_path, monkeypatch):
    assert raw_store.data_folder(home) == home.datasets
    home.settings_file.write_text('[benchmark]\ndata = "public"\n')
    assert raw_store.data_folder(open_home(home.root)) == home.root / "public"
    monkeypatch.setenv("PLANTWATCH_DATA", str(tmp_path / "elsewhere"))
    write_lead(tmp_path / "elsewhere", building=99)
    assert [case.name for case in raw_store.refresh(open_home(home.root), "lead").cases] == ["99"]


def test_the_asset_downloads_only_when_its_configuration_asks(home, tmp_path, monkeypatch):
    served = write_lead(tmp_path / "publisher")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=served.parent)) as server:
        download = Download(f"http://127.0.0.1:{server.server_port}/train.csv", "train.csv", sha256_of(served))
        monkeypatch.setattr(lead, "PUBLISHER", replace(lead.PUBLISHER, downloads=(download,)))
        threading.Thread(target=server.handle_request, daemon=True).start()
        assert metadata(materialise(home, "lead"), "lead")["status"] == "absent"
        result = materialise(home, "lead", config={"ops": {"raw__lead": {"config": {"download": True}}}})
    assert metadata(result, "lead")["status"] == "ready"


@pytest.mark.realdata
@pytest.mark.parametrize("name", ["casas", "opsd", "iotid20"])
def test_real_sets_survive_the_lake(home, real_data, monkeypatch, name):
    monkeypatch.setenv("PLANTWATCH_DATA", str(real_data))
    assert failed_checks(materialise(home, name)) == {}
    assert raw_store.read_dataset(home, name).version() == load_dataset(name, real_data).version()
