"""Tables whose every column is a channel and whose rows are in order: nothing is guessed."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from anomaly_core.errors import InputError
from anomaly_core.knowledge import KEYWORDS, Knowledge
from anomaly_core.model import Model
from anomaly_core.series import Floats, Series


def as_series(values: Floats, index: object, channels: Sequence[str]) -> Series:
    """An index of times is the clock."""
    index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if not isinstance(index, pd.DatetimeIndex):
        index = pd.RangeIndex(len(values))
    elif not (index.is_monotonic_increasing and index.is_unique):
        raise InputError("The times of the index do not rise from row to row. Sort it, and drop repeated times.")
    elif index.tz is not None:  # pytz's and dateutil's zones, as the reader has them
        index = pd.DatetimeIndex(pa.array(index).to_pandas())
    return Series("data", index, tuple(channels), np.where(np.isinf(values), np.nan, values))


def fitted(train: Series, parameters: Mapping[str, Any], seed: int) -> Model:
    knowledge = Knowledge.of(**{keyword: parameters[keyword] for keyword in KEYWORDS})
    knowledge.check([train])
    recipe = {name: parameters[name] for name in ("method", "causal", "budget")}
    return Model.fit(train, seed=seed, knowledge=knowledge, **recipe)
