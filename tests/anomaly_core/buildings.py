"""A simulated office: busy on working days, and heated against the weather."""

import numpy as np
import pandas as pd

FIRST_DAY = "2024-02-05"  # a Monday; Good Friday is 29 March, and Easter Monday 1 April
TRAINING_ROWS = 6 * 168


def office(weeks=10, seed=0, closed=(), days_off=(5, 6), zone=None):
    rng, times = np.random.default_rng(seed), pd.date_range(FIRST_DAY, periods=weeks * 168, freq="h", tz=zone)
    is_open = ~times.day_of_week.isin(days_off) & ~times.strftime("%Y-%m-%d").isin(closed)
    work = np.asarray(is_open & (times.hour >= 8) & (times.hour < 18))
    return pd.DataFrame({"kwh": 100 + 80 * work + rng.normal(0, 2, len(times))}, times.rename("time"))


def heated(seed=0, cold_snap=0):
    """`cold_snap` degrees come off the weather for three days of the ninth week."""
    rng, table = np.random.default_rng(seed), office(seed=seed)
    wander = pd.Series(rng.normal(0, 1, len(table))).ewm(span=48).mean().to_numpy()
    table["t_ext"] = 8 + 14 * wander + 3 * np.sin(np.arange(len(table)) * np.pi / 12) + rng.normal(0, 0.1, len(table))
    table.loc["2024-04-03":"2024-04-05", "t_ext"] -= cold_snap
    table["heat"] = 200 - 6 * table["t_ext"] + rng.normal(0, 1, len(table))
    return table


def days_of(events):
    return sorted({*events["start"].dt.strftime("%m-%d")})
