import numpy as np
import pandas as pd

from pipelines.benchmark import raw_store
from pipelines.store.home import open_home


def write_meter(path):
    frame = pd.DataFrame({"building_id": 7, "timestamp": pd.date_range("2016-01-01", periods=150, freq="h")})
    path.parent.mkdir(exist_ok=True)
    frame.assign(meter_reading=np.arange(150) % 24, anomaly=(frame.index == 140) * 1).to_csv(path, index=False)


def test_list_and_show_need_no_home_and_leave_nothing(plantwatch, tmp_path):
    write_meter(tmp_path / "lead/train.csv")
    listed = plantwatch("datasets", "list", "--data", tmp_path, cwd=tmp_path).stdout
    assert [line.split()[0] for line in listed.splitlines() if " present " in line] == ["lead", "simulated"]
    shown = plantwatch("datasets", "show", "lead", cwd=tmp_path, env={"PLANTWATCH_DATA": str(tmp_path)}).stdout
    assert ["7", "yes", "150", "1", "1", "excerpt"] in [line.split() for line in shown.splitlines()]
    assert [path.name for path in tmp_path.iterdir()] == ["lead"]


def test_a_set_behind_a_request_form_says_where_to_ask_and_where_to_put_it(plantwatch, tmp_path):
    message = plantwatch("datasets", "download", "swat", "--data", tmp_path, exit_code=2).stderr
    assert all(part in message for part in ("itrust.sutd.edu.sg", "request form", str(tmp_path / "swat")))


def test_an_own_file_is_checked_at_once_and_remembered_with_its_options(plantwatch, tmp_path):
    file, home = tmp_path / "meter.csv", tmp_path / "home"
    write_meter(file)
    pd.read_csv(file).eval("fault_code = anomaly * 12.5").to_csv(file, index=False)
    command = ("datasets", "own", file, "--home", home, "--label", "anomaly")
    assert "restated by 'fault_code'" in plantwatch(*command, exit_code=2).stderr
    assert not home.exists()
    assert "150 rows" in plantwatch(*command, "--ignore", "fault_code").stdout
    shown = plantwatch("datasets", "show", "own", "--home", home).stdout
    assert ["7", "yes", "150", "1", "1"] in [line.split() for line in shown.splitlines()]
    assert raw_store.refresh(open_home(home), "own").cases[0].channels == ("meter_reading",)
