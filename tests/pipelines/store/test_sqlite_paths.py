import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import create_engine

from anomaly_core.errors import InputError
from pipelines.store.home import create_home
from pipelines.store.tracking import Tracker
from tests.forked import ROOT


def test_mlflows_address_leads_to_its_file_whatever_the_homes_name(tmp_path):
    home = create_home(tmp_path / "café 100% #1")
    home.mlflow.mkdir()
    with closing(sqlite3.connect(home.mlflow / "mlflow.db")) as database:
        database.execute("PRAGMA user_version = 7")
    with create_engine(Tracker(home).uri).connect() as connection:
        assert connection.exec_driver_sql("PRAGMA user_version").scalar() == 7
    assert "sqlalchemy>=2.1" in tomllib.loads(Path(ROOT, "pyproject.toml").read_text())["project"]["dependencies"]


def test_a_path_that_dagster_would_decode_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"'%20'.*Rename"):
        create_home(tmp_path / "my%20plant")
    assert list(tmp_path.iterdir()) == []
