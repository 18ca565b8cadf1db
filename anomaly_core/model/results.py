"""What was found at one site."""

from dataclasses import dataclass

import pandas as pd

from anomaly_core.alarms.scored import Scored
from anomaly_core.series import Series


@dataclass(frozen=True, eq=False)
class SiteResult:
    """`train_rows` counts the leading rows that were training; it is 0 if the whole file, or another, was."""

    series: Series
    scored: Scored
    events: pd.DataFrame
    train_rows: int = 0
    is_too_short: bool = False  # for the absence of incidents to mean anything
