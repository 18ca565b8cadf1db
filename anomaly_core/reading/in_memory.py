"""The tables that Python programs hold, each as a pandas DataFrame."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from anomaly_core.reading.account import Account


def as_frame(source: Any, account: Account) -> pd.DataFrame:
    """A DataFrame, an array or list with a row per time, a dict of columns, or anything that speaks Arrow."""
    try:
        frame = _converted(source)
    except (ValueError, TypeError, pa.ArrowException) as error:
        raise account.refusal(
            f"this {type(source).__name__} is no table ({error}). "
            "Give a row for each time and a column for each sensor, all of one length."
        ) from None
    if frame is None:
        raise account.refusal(
            f"a {type(source).__name__} cannot be read. Give a path, an open file, a pandas or Polars data frame, "
            "an Arrow table, a NumPy array or a dict of columns."
        )
    return frame


def _converted(source: Any) -> pd.DataFrame | None:
    if isinstance(source, pd.DataFrame | pd.Series):
        return pd.DataFrame(source)
    if isinstance(source, np.ndarray | list | tuple | Mapping):
        if isinstance(source, list | tuple) and any(isinstance(row, str | bytes) for row in source[:1]):
            return None
        frame = pd.DataFrame(dict(source) if isinstance(source, Mapping) else source)
        is_unnamed = isinstance(frame.columns, pd.RangeIndex)
        return frame.rename(columns=lambda position: f"column_{position + 1}") if is_unnamed else frame
    if hasattr(source, "collect_schema") and hasattr(source, "collect"):  # a lazy Polars frame
        source = source.collect()
    if hasattr(source, "__arrow_c_stream__") or hasattr(source, "__arrow_c_array__"):
        return _from_arrow(source).to_pandas()
    return None


def _from_arrow(source: Any) -> pa.Table:
    try:
        return pa.table(source)
    except (pa.ArrowInvalid, TypeError):  # one column alone
        column = pa.chunked_array(source) if hasattr(source, "__arrow_c_stream__") else pa.array(source)
        return pa.table({getattr(source, "name", "") or "column_1": column})
