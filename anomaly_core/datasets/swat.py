"""SWaT, December 2015: the normal week trains, and the days of attacks follow it."""

from collections.abc import Iterator

from anomaly_core.datasets.contract import Case, Publisher, excerpt_if
from anomaly_core.datasets.folder import File, Folder
from anomaly_core.datasets.shaping import joined, require_columns
from anomaly_core.reading import ReadOptions
from anomaly_core.series import Series

_SUFFIXES = ("csv", "xlsx")  # an export reads faster than its workbook
PUBLISHER = Publisher(
    credit="iTrust, Singapore University of Technology and Design",
    page="https://itrust.sutd.edu.sg/itrust-labs_datasets/",
    files="the release of December 2015 (SWaT_Dataset_Normal_v1.xlsx and SWaT_Dataset_Attack_v0.xlsx)",
    patterns=tuple(f"*{part}*.{suffix}" for part in ("normal", "attack") for suffix in _SUFFIXES),
    access="iTrust hands it out through a request form, and forbids passing it on.",
)
TAGS = (
    *("FIT101", "LIT101", "MV101", "P101", "P102"),
    *("AIT201", "AIT202", "AIT203", "FIT201", "MV201", "P201", "P202", "P203", "P204", "P205", "P206"),
    *("DPIT301", "FIT301", "LIT301", "MV301", "MV302", "MV303", "MV304", "P301", "P302"),
    *("AIT401", "AIT402", "FIT401", "LIT401", "P401", "P402", "P403", "P404", "UV401"),
    *("AIT501", "AIT502", "AIT503", "AIT504", "FIT501", "FIT502", "FIT503", "FIT504", "P501", "P502"),
    *("PIT501", "PIT502", "PIT503", "FIT601", "P601", "P602", "P603"),
)
NORMAL_ROWS, ATTACK_ROWS = 495_000, 449_919
_OPTIONS = ReadOptions(time="Timestamp", time_format="day-first", label="Normal/Attack")


def load(folder: Folder) -> Iterator[Case]:
    # The release also holds List_of_attacks_Final.xlsx, and a v0 of the normal file that starts by draining a tank.
    attack = _read(folder, folder.require(*_patterns("*dataset_attack*", "attack*")), "attack")
    caveats = excerpt_if(len(attack) < ATTACK_ROWS)
    if file := folder.first(*_patterns("*normal_v1*", "*normal*")):
        normal = _read(folder, file, "normal")
        yield Case(joined(normal, attack), len(normal), caveats=caveats + excerpt_if(len(normal) < NORMAL_ROWS))
    else:
        yield Case(attack, fit_on_normal=True, caveats=excerpt_if(True))


def _patterns(*stems: str) -> list[str]:
    return [f"{stem}.{suffix}" for stem in stems for suffix in _SUFFIXES]


def _read(folder: Folder, file: File, name: str) -> Series:
    series = folder.read_one(file, name, _OPTIONS)
    require_columns(file.path, series.channels, TAGS)
    return series.with_channels(TAGS)
