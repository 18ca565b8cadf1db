"""Every data set, by name. Commands, assets and partitions all follow from this table."""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, Protocol, cast

from anomaly_core.errors import InputError

if TYPE_CHECKING:
    from anomaly_core.datasets.contract import Case, Publisher
    from anomaly_core.datasets.folder import Folder


class DatasetModule(Protocol):
    """A data set is a module with these two names, and a line in the registry.

    One whose files come from an API, not from fixed addresses, also has `download(target: Path) -> list[Path]`.
    """

    PUBLISHER: Publisher

    def load(self, folder: Folder) -> Iterator[Case]:
        """Yield a case for each series to evaluate, and hand the rest to `folder.keep`."""


class Entry(NamedTuple):
    summary: str
    labelled: bool  # whether the publisher marks anomalies


# Each name is also a module of this package. They are imported on use, because they import pandas.
DATASETS = {
    "casas": Entry("CASAS smart-home sensor events, counted in time bins", labelled=False),
    "opsd": Entry("Open Power System Data: load by country and control area", labelled=False),
    "lead": Entry("LEAD1.0: hourly electricity meters of buildings", labelled=True),
    "entsoe": Entry("ENTSO-E Transparency Platform: total load by area", labelled=False),
    "kddcup99": Entry("KDD Cup 1999: connections in a simulated network", labelled=True),
    "iotid20": Entry("IoTID20: network flows of smart-home devices", labelled=True),
    "wustl": Entry("WUSTL-IIoT-2021: network flows of an industrial test bed", labelled=True),
    "swat": Entry("SWaT: sensors and actuators of a water treatment test bed", labelled=True),
    "ecg5000": Entry("ECG5000: heartbeats of 140 points, one to a row", labelled=True),
    "occupancy": Entry("UCI Occupancy Detection: an office's climate, by the minute", labelled=True),
    "gas_pipeline": Entry("Morris and Gao: Modbus traffic of a gas pipeline and a water tank", labelled=True),
    "air_quality": Entry("Air quality in an Italian town and in Chinese cities", labelled=False),
    "skab": Entry("SKAB: faults in a water pump test bed", labelled=True),
    "nab": Entry("Numenta Anomaly Benchmark: single metrics with anomaly windows", labelled=True),
    "batadal": Entry("BATADAL: attacks on a simulated water network", labelled=True),
    "tep": Entry("Tennessee Eastman: faults in a simulated chemical plant", labelled=True),
    "petrobras_3w": Entry("3W: undesirable events in offshore oil wells", labelled=True),
    "tsb_ad": Entry("TSB-AD: series of one or many channels from many fields", labelled=True),
    "simulated": Entry("The simulated plant, with planted faults", labelled=True),
}

OWN = "own"  # the name under which a user's own file is a data set


def dataset_module(name: str) -> DatasetModule:
    if name not in DATASETS:
        raise InputError(f"There is no data set {name!r}. Choose one of: {', '.join(DATASETS)}.")
    return cast("DatasetModule", importlib.import_module(f"{__package__}.{name}"))
