import gzip
import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from anomaly_core import InputError
from anomaly_core.reading import ReadOptions, read

FRAME = pd.DataFrame(
    {"time": pd.date_range("2024-03-01", periods=4, freq="h"), "flow": [1.5, np.nan, 3.0, 4.0], "Δp": [4, 5, 6, 8]}
)
TEXT = FRAME.to_csv(index=False)
FORMS = {
    "dict": lambda: {name: column.to_numpy() for name, column in FRAME.items()},
    "dict of series": lambda: dict(FRAME.set_index("time").items()),
    "records": lambda: FRAME.to_dict("records"),
    "structured array": lambda: FRAME.to_records(index=False),
    "arrow": lambda: pa.Table.from_pandas(FRAME),
    "arrow batch": lambda: pa.RecordBatch.from_pandas(FRAME),
    "polars": lambda: pl.from_pandas(FRAME),
    "lazy polars": lambda: pl.from_pandas(FRAME).lazy(),
    "text file": lambda: io.StringIO(TEXT),
    "binary file": lambda: io.BytesIO(TEXT.encode("utf-16")),
    "packed file": lambda: io.BytesIO(gzip.compress(TEXT.encode())),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_table_reads_as_the_data_frame(form):
    (series,), (wanted,) = read(FORMS[form]()).series, read(FRAME).series
    assert (series.site, series.channels) == ("data", ("flow", "Δp"))
    assert list(series.timestamps) == list(wanted.timestamps)
    np.testing.assert_array_equal(series.values, wanted.values)


@pytest.mark.parametrize("column", [np.array, list, pd.Series, pl.Series, pa.array, lambda x: pa.chunked_array([x])])
def test_one_column_is_one_channel(column):
    assert read(column([2.5, 1.5, 4.0])).series[0].values.tolist() == [[2.5], [1.5], [4.0]]


def test_every_column_of_an_array_is_a_channel():
    values = np.c_[np.arange(30.0), np.arange(30) % 2, np.random.default_rng(0).random(30)]
    (series,) = read(values).series
    assert series.channels == ("column_1", "column_2", "column_3")
    np.testing.assert_array_equal(series.values, values)


def test_an_open_file_names_its_site_and_stays_open(tmp_path):
    (tmp_path / "pump.csv").write_text(TEXT, encoding="gbk")
    with (tmp_path / "pump.csv").open(encoding="gbk") as file:
        (series,) = read(file, ReadOptions(encoding="gbk")).series
        assert (series.site, series.channels, file.closed) == ("pump", ("flow", "Δp"), False)
    with pytest.raises(InputError, match=r"pump\.csv: the open file cannot be read"):
        read(file)
    with (tmp_path / "pump.csv").open(encoding="utf-8") as file, pytest.raises(InputError, match="Open it with 'rb'"):
        read(file)


@pytest.mark.parametrize("source", [np.zeros((4, 3, 2)), {"a": [1, 2], "b": [1]}, {"a": 1}, 7, None, {1, 2}, [], {}])
def test_what_is_no_table_is_refused(source):
    with pytest.raises(InputError, match=r"^data: .*(Give|Export)"):
        read(source)
