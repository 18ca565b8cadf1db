"""A healthy water pumping station, hour by hour: demand sets the flow, and the other sensors follow from it."""

import numpy as np
import pandas as pd

from anomaly_core.series import Floats

PUMP_CHANNELS = ("flow_m3_h", "pressure_bar", "power_kw", "bearing_temp_c", "vibration_mm_s")
# The room gets no faults: a small one there could not be told from a change in the weather.
CHANNELS = (*PUMP_CHANNELS, "room_temp_c")
HOURS_PER_YEAR = 8766


def weather(timestamps: pd.DatetimeIndex, rng: np.random.Generator) -> Floats:
    """The outdoor temperature in °C, which the sites share: seasons, day and night, and passing fronts."""
    season = -8 * np.cos(2 * np.pi * (timestamps.day_of_year.to_numpy() - 20) / 365.25)
    day = 4 * np.cos(2 * np.pi * (timestamps.hour.to_numpy() - 15) / 24)
    return 11 + season + day + 2 * _wander(len(timestamps), 48, rng)


def healthy_readings(timestamps: pd.DatetimeIndex, outdoor: Floats, rng: np.random.Generator) -> Floats:
    """A column for each of `CHANNELS`, at a station whose size and habits are drawn from `rng`."""
    rows = len(timestamps)
    rated_flow, static_head = rng.uniform(180, 520), rng.uniform(2.5, 4.0)
    load = _demand(timestamps, rng) * (1 + 0.004 * (outdoor - 11) + 0.025 * _wander(rows, 6, rng))
    # The pump wears between overhauls, two years apart: a slow drift that is not a fault.
    wear = 1 - np.cos(np.pi * np.arange(rows) / HOURS_PER_YEAR + rng.uniform(0.5, 1.5))

    flow = rated_flow * load
    pressure = static_head + 2.2 * load**2  # friction in the main grows with the square of the flow
    efficiency = 0.8 - 0.25 * (load - 0.85) ** 2 - 0.025 * wear
    power = flow * pressure / 36 / efficiency  # 1 m³/h against 1 bar takes 1/36 kW
    heat = _lagged(power / (rated_flow * (static_head + 2.2) / 36 / 0.8), hours=1.5)
    room = 15 + 0.3 * _lagged(outdoor, hours=4) + 3 * heat
    bearing = room + 18 + 22 * heat + 1.5 * wear
    vibration = 1.1 + 1.6 * load + 0.15 * wear

    sensor_noise = np.array([0.006 * rated_flow, 0.02, 0.008 * power.mean(), 0.25, 0.04, 0.12])
    true_values = np.column_stack([flow, pressure, power, bearing, vibration, room])
    return true_values + sensor_noise * rng.standard_normal(true_values.shape)


def _demand(timestamps: pd.DatetimeIndex, rng: np.random.Generator) -> Floats:
    """The share of the rated flow: a morning and an evening peak, later and lower at weekends."""
    weekend = timestamps.day_of_week.to_numpy() >= 5
    hour = timestamps.hour.to_numpy() + rng.uniform(-0.7, 0.7)

    def peak(at: Floats | float, width: float) -> Floats:
        return np.exp(-0.5 * (((hour - at + 12) % 24 - 12) / width) ** 2)

    morning = rng.uniform(0.28, 0.36) * np.where(weekend, 0.7, 1.0) * peak(np.where(weekend, 9.5, 7.5), 1.8)
    working_day = np.where(weekend, 0.13, 0.26) * peak(13, 3.5)
    return 0.45 + morning + working_day + rng.uniform(0.22, 0.3) * peak(19, 2.2)


def _lagged(signal: Floats, hours: float) -> Floats:
    """`signal` as felt by a mass that takes `hours` to warm up."""
    return pd.Series(signal).ewm(alpha=1 - np.exp(-1 / hours), adjust=False).mean().to_numpy()


def _wander(rows: int, hours: float, rng: np.random.Generator) -> Floats:
    """Noise of unit variance that forgets its past in about `hours`."""
    memory = np.exp(-1 / hours)
    shocks = rng.standard_normal(rows)
    shocks[1:] *= np.sqrt((1 + memory) / (1 - memory))
    return _lagged(shocks, hours)
