"""Several simulated stations under the same weather, with faults planted in their readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from anomaly_core.errors import InputError
from anomaly_core.files import write_text
from anomaly_core.injection import apply_fault
from anomaly_core.series import Floats, Series
from anomaly_core.simulation.planted import PlantedFault, plan_faults
from anomaly_core.simulation.station import CHANNELS, healthy_readings, weather

FIRST_DAY = "2025-03-03"  # a Monday
_DECIMALS = 3


@dataclass(frozen=True)
class Plant:
    """Simulated readings, labelled where a fault was planted, and the list of those faults."""

    series: list[Series]
    faults: list[PlantedFault]

    def write(self, folder: Path) -> list[Path]:
        """Write `<site>.csv` for each site, as a logger would: a time column, the channels and no labels."""
        paths = [folder / f"{series.site}.csv" for series in self.series]
        for series, path in zip(self.series, paths, strict=True):
            table = pd.DataFrame(series.values, index=series.timestamps, columns=list(series.channels))
            write_text(path, table.to_csv(index_label="timestamp", lineterminator="\n"))
        return paths


def simulate_plant(seed: int = 0, sites: int = 4, days: int = 84) -> Plant:
    """Hourly readings of `sites` pumping stations. The first 28 days hold no fault, and each later week one per site.

    >>> plant = simulate_plant(sites=2, days=42)
    >>> [series.site for series in plant.series], len(plant.faults)
    (['simulated-station-1', 'simulated-station-2'], 4)
    """
    if sites < 1 or days < 1:
        raise InputError(f"cannot simulate {sites} sites for {days} days: ask for at least one of each")
    timestamps = pd.date_range(FIRST_DAY, periods=days * 24, freq="h")
    names = [f"simulated-station-{number:0{len(str(sites))}}" for number in range(1, sites + 1)]
    weather_rng, fault_rng, *site_rngs = np.random.default_rng(seed).spawn(2 + sites)
    outdoor = weather(timestamps, weather_rng)
    faults = plan_faults(names, timestamps, fault_rng)
    series = [
        _station(name, timestamps, outdoor, [fault for fault in faults if fault.site == name], rng)
        for name, rng in zip(names, site_rngs, strict=True)
    ]
    return Plant(series, faults)


def _station(
    site: str, timestamps: pd.DatetimeIndex, outdoor: Floats, faults: Sequence[PlantedFault], rng: np.random.Generator
) -> Series:
    healthy = healthy_readings(timestamps, outdoor, rng)
    values, labels = healthy.copy(), np.zeros(len(timestamps), dtype=bool)
    for fault in faults:
        rows = timestamps.slice_indexer(fault.start, fault.end)
        labels[rows] = True
        for column in map(CHANNELS.index, fault.channels):
            values[rows, column] = apply_fault(healthy[:, column], fault.kind, rows, rng)[rows]
    return Series(site, timestamps, CHANNELS, values.round(_DECIMALS), labels)
