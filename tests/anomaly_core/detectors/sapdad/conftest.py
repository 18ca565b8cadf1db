import numpy as np
import pandas as pd
import pytest

from anomaly_core.series import Series


@pytest.fixture(scope="session")
def plant():
    """Simulated hourly readings that swing by 1 each day, with noise of 0.2."""

    def make(rows, seed=0, channels=3):
        rng = np.random.default_rng(seed)
        swing = np.sin(np.arange(rows)[:, None] * np.pi / 12 + rng.uniform(0, 6, channels))
        times = pd.date_range("2024-01-01", periods=rows, freq="h", tz="UTC")
        names = tuple(f"sensor {number}" for number in range(channels))
        return Series("plant", times, names, swing + rng.normal(0, 0.2, (rows, channels)))

    return make
