"""How MLflow loads a logged model. Stored models name this module, so its path must not change."""

from pathlib import Path
from typing import Any

import pandas as pd

from anomaly_core.model import Model
from anomaly_core.reading import read


class _Scorer:
    def __init__(self, model: Model) -> None:
        self.model = model

    def predict(self, model_input: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """Score a table of readings: site, timestamp, score and alarm, in time order."""
        parts = []
        for series in read(model_input).series:
            scored = self.model.score(series)
            columns = {"timestamp": series.timestamps, "score": scored.score, "alarm": scored.alarm}
            parts.append(pd.DataFrame({"site": series.site} | columns))
        return pd.concat(parts, ignore_index=True)


def _load_pyfunc(data_path: str) -> _Scorer:
    return _Scorer(Model.load(Path(data_path)))
