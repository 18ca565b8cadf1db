"""IoTID20 (Ullah and Mahmoud, 2020): a case for each file of flows."""

from collections.abc import Iterator

from anomaly_core.datasets.contract import Case, Publisher
from anomaly_core.datasets.flows import flow_case, start_times
from anomaly_core.datasets.folder import Folder
from anomaly_core.datasets.shaping import labels_of
from anomaly_core.reading import ReadOptions

PUBLISHER = Publisher(
    credit="I. Ullah and Q. H. Mahmoud, Ontario Tech University",
    page="https://sites.google.com/view/iot-network-intrusion-dataset/home",
    files="IoT Network Intrusion Dataset.csv",
    patterns=("*.csv", "*.tsv"),
    access="Its authors grant its use for academic research only.",
)
LEAKING = ("Flow_ID", "Src_IP", "Dst_IP", "Timestamp", "Label", "Cat", "Sub_Cat")
TIME_FORMAT = "%d/%m/%Y %I:%M:%S %p"
ROWS = 625_783


def load(folder: Folder) -> Iterator[Case]:
    for file in folder.files:
        if {"Flow_Duration", "Label"} <= set(folder.header(file)):
            table = folder.read_rows(file, ReadOptions(time="none", label="Label"))
            labels = labels_of(table, "Label", normal=["normal", "0"], anomalous=["anomaly", "1"])
            starts = start_times(table.frame["Timestamp"], [TIME_FORMAT]) if "Timestamp" in table.frame else None
            yield flow_case(folder, file, table, labels=labels, starts=starts, leaking=LEAKING, whole_rows=ROWS)
