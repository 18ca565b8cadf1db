"""Readings that a format gives one sensor at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from anomaly_core.reading.account import Account
from anomaly_core.reading.grid import Grid, texts_at


class Curve(NamedTuple):
    site: str
    channel: str
    values: pd.Series  # by time, in microseconds


def long_grid(curves: Sequence[Curve], account: Account) -> Grid:
    """A row for each reading. The curves have no site if the file names none."""
    curves = [curve for curve in curves if len(curve.values)]
    if not curves:
        raise account.refusal("it holds no readings. Export it again, for a period that has some.")
    readings = pd.concat([curve.values for curve in curves])
    codes = np.repeat(np.arange(len(curves)), [len(curve.values) for curve in curves])
    sites = {"site": texts_at([curve.site for curve in curves], codes)} if any(one.site for one in curves) else {}
    columns = sites | {
        "time": pa.chunked_array([pa.array(readings.index)]),
        "sensor_name": texts_at([curve.channel for curve in curves], codes),
        "value": pa.chunked_array([pa.array(readings.to_numpy(float))]),
    }
    return Grid(columns, range(1, len(readings) + 1), "reading", is_typed=True)
