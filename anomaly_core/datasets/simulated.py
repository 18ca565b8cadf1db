"""The simulated plant: the one data set that needs no files."""

from collections.abc import Iterator

from anomaly_core.datasets.contract import Case, Caveat, Publisher
from anomaly_core.datasets.folder import Folder
from anomaly_core.simulation import FAULT_FREE_DAYS, simulate_plant

PUBLISHER = Publisher(credit="Plantwatch's plant simulator", page="", files="", patterns=())


def load(folder: Folder) -> Iterator[Case]:
    for series in simulate_plant().series:
        yield Case(series, train_rows=FAULT_FREE_DAYS * 24, caveats=(Caveat.SIMULATED,))
