"""Tennessee Eastman (Downs and Vogel, 1993), in Braatz's files: the run without a fault trains for each of the 21."""

from collections.abc import Iterator

import numpy as np

from anomaly_core.datasets.contract import Case, Caveat, Download, Publisher, excerpt_if
from anomaly_core.datasets.folder import File, Folder
from anomaly_core.datasets.shaping import in_row_order, joined
from anomaly_core.errors import InputError
from anomaly_core.series import Series

_PAGE = "https://github.com/camaramm/tennessee-eastman-profBraatz"
PUBLISHER = Publisher(
    credit="J. Downs and E. Vogel; simulated by L. Chiang, E. Russell and R. Braatz",
    page=_PAGE,
    files="d00.dat, with d01_te.dat to d21_te.dat,",
    patterns=("d00.dat", "d*_te.dat"),
    downloads=(Download(f"{_PAGE}/archive/HEAD.zip", "tennessee-eastman.zip"),),
)
CHANNELS = (*(f"XMEAS({n})" for n in range(1, 42)), *(f"XMV({n})" for n in range(1, 12)))
FAULTS, TEST_ROWS = 21, 960
NORMAL_ROWS = 160  # each fault starts after eight hours, at a row every three minutes


def load(folder: Folder) -> Iterator[Case]:
    train = _read(folder, folder.require("d00.dat"), "d00", has_fault=False)
    runs = {int(file.stem[1:3]): file for file in folder.all("d[0-9][0-9]_te.dat")}
    if not runs.keys() - {0}:
        raise InputError("there is no run with a fault; add d01_te.dat to d21_te.dat.")
    for fault in sorted(runs, key=lambda number: number or np.inf):
        test = _read(folder, runs[fault], f"fault {fault}" if fault else "no fault", has_fault=fault > 0)
        excerpt = excerpt_if(len(runs.keys() - {0}) < FAULTS or len(test) < TEST_ROWS)
        yield Case(joined(train, test), len(train), caveats=(*excerpt, Caveat.SIMULATED))


def _read(folder: Folder, file: File, name: str, *, has_fault: bool) -> Series:
    lines = [line.split() for line in folder.read_bytes(file).decode("utf-8-sig", "replace").splitlines()]
    try:
        values = np.array([line for line in lines if line], float)
    except ValueError:
        values = np.empty(0)
    if values.ndim != 2 or len(CHANNELS) not in values.shape:
        raise InputError(f"{file.path} is not a table of {len(CHANNELS)} numbers a reading; fetch it again.")
    if values.shape[1] != len(CHANNELS):  # d00.dat alone has a line for each channel
        values = np.ascontiguousarray(values.T)
    folder.count(file, len(values))
    return in_row_order(name, CHANNELS, values, (np.arange(len(values)) >= NORMAL_ROWS) & has_fault)
