"""TSB-AD (Liu and Paparrizos, NeurIPS 2024): a case for each file, with the training rows that its name gives."""

import re
from collections.abc import Iterator

from anomaly_core.datasets.contract import Case, Caveat, Download, Publisher, excerpt_if
from anomaly_core.datasets.folder import Folder
from anomaly_core.datasets.shaping import in_row_order, labels_of, numbers, taking_turns
from anomaly_core.progress import tracked
from anomaly_core.reading import ReadOptions

PUBLISHER = Publisher(
    credit="Q. Liu and J. Paparrizos, and the publishers who labelled each series",
    page="https://github.com/TheDatumOrg/TSB-AD",
    files="TSB-AD-U.zip or TSB-AD-M.zip",
    patterns=("*_id_*_tr_*.csv",),
    downloads=(Download("https://www.thedatum.org/datasets/TSB-AD-U.zip", "TSB-AD-U.zip"),),
)
SERIES_BY_KIND = {"U": 870, "M": 200}  # one channel, and many
_NAME = re.compile(r"\d+_(?P<origin>.+)_id_\d+_(?P<field>.+)_tr_(?P<train_rows>\d+)_1st_\d+")


def load(folder: Folder) -> Iterator[Case]:
    names = {file: name for file in folder.files if (name := _NAME.fullmatch(file.stem))}
    kinds = {file: "U" if len(folder.header(file)) == 2 else "M" for file in names}
    partial = {kind: list(kinds.values()).count(kind) < whole for kind, whole in SERIES_BY_KIND.items()}
    for file in tracked(taking_turns(names, lambda file: kinds[file] + names[file]["origin"]), "Reading TSB-AD"):
        # Many headers are the numbers 0, 1, 2 and so on.
        table = folder.read_rows(file, ReadOptions(header=1, time="none", label="Label"))
        channels = [name for name in table.frame if name != "Label"]
        labels = labels_of(table, "Label", normal=["0"], anomalous=["1"])
        series = in_row_order(f"{kinds[file]}/{file.stem}", channels, numbers(table, channels), labels)
        made_up = (Caveat.SIMULATED,) if names[file]["field"] == "Synthetic" else ()
        yield Case(series, int(names[file]["train_rows"]), caveats=excerpt_if(partial[kinds[file]]) + made_up)
