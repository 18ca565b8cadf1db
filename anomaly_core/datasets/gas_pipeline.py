"""Morris and Gao's ICS data of 2014: a case for the gas pipeline, and one for the water tank."""

from collections.abc import Iterator

from anomaly_core.datasets.contract import Case, Caveat, Download, Publisher, excerpt_if
from anomaly_core.datasets.folder import Folder
from anomaly_core.datasets.shaping import in_row_order, labels_of, numbers
from anomaly_core.reading import ReadOptions

PUBLISHER = Publisher(
    credit="T. Morris and W. Gao, Mississippi State University",
    page="https://sites.google.com/a/uah.edu/tommy-morris-uah/ics-data-sets",
    files="gas_final.arff or water_final.arff",
    patterns=("*.arff",),
    downloads=(Download("http://www.ece.uah.edu/~thm0009/icsdatasets/gas_final.arff", "gas_final.arff"),),
)
ROWS = {"gas": 97_019, "water": 200_000}  # the second is a lower bound: its "10 %" file has 27,199
ATTACKS = ("1", "2", "3", "4", "5", "6", "7")


def load(folder: Folder) -> Iterator[Case]:
    # The set of 2015 has other columns. Gas goes first.
    files = [file for file in folder.files if "command_address" in folder.head(file)]
    plants = {file: "gas" if "solenoid" in folder.head(file) else "water" for file in files}
    for file in sorted(files, key=plants.__getitem__):
        # The column `time` is the interval between two packets, not a clock.
        table = folder.read_rows(file, ReadOptions(time="none", label="result"))
        labels = labels_of(table, "result", normal=["0"], anomalous=ATTACKS)
        channels = [name for name in table.frame if name != "result"]
        series = in_row_order(plants[file], channels, numbers(table, channels), labels)
        caveats = (*excerpt_if(len(series) < ROWS[series.site]), Caveat.GIVEAWAYS)
        yield Case(series, fit_on_normal=True, caveats=caveats)
