"""LEAD1.0 (Gulati and Arjunan, 2022): a case for each building."""

from collections.abc import Iterator

from anomaly_core.datasets.contract import Case, Download, Publisher, excerpt_if
from anomaly_core.datasets.folder import Folder
from anomaly_core.progress import tracked
from anomaly_core.reading import ReadOptions

PUBLISHER = Publisher(
    credit="M. Gulati and P. Arjunan, who labelled readings from ASHRAE's Great Energy Predictor III",
    page="https://github.com/samy101/lead-dataset",
    files="data/lead1.0-small.zip",
    patterns=("*.csv",),
    downloads=(
        Download("https://github.com/samy101/lead-dataset/raw/HEAD/data/lead1.0-small.zip", "lead1.0-small.zip"),
    ),
)
COLUMNS = {"building_id", "timestamp", "meter_reading", "anomaly"}
BUILDINGS = 200
_OPTIONS = ReadOptions(time="timestamp", site="building_id", label="anomaly", sensor="none")


def load(folder: Folder) -> Iterator[Case]:
    # Kaggle's edition also has files of features, and files without labels.
    files = [file for file in folder.files if set(folder.header(file)) == COLUMNS]
    buildings = [series for file in tracked(files, "Reading LEAD") for series in folder.read(file, _OPTIONS)]
    caveats = excerpt_if(len({series.site for series in buildings}) < BUILDINGS)
    return (Case(series, caveats=caveats) for series in buildings)
