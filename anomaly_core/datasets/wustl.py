"""WUSTL-IIoT-2021 (Zolanvari et al.): a case for each file of flows."""

from collections.abc import Iterator

from anomaly_core.datasets.contract import Case, Download, Publisher
from anomaly_core.datasets.flows import flow_case, start_times
from anomaly_core.datasets.folder import Folder
from anomaly_core.datasets.shaping import labels_of
from anomaly_core.reading import ReadOptions

PUBLISHER = Publisher(
    credit="M. Zolanvari, M. A. Teixeira, L. Gupta, K. M. Khan and R. Jain, Washington University in St. Louis",
    page="https://www.cse.wustl.edu/~jain/iiot2/index.html",
    files="wustl_iiot_2021.zip",
    patterns=("*.csv",),
    downloads=(Download("https://www.cse.wustl.edu/~jain/iiot2/ftp/wustl_iiot_2021.zip", "wustl_iiot_2021.zip"),),
    checksums={"wustl_iiot_2021.csv": "f897b24578cc6fdeb3e7a0e9ff63efd5bbdc926a545abbda725e0dbb348c6bca"},
)
# The publisher says to drop the first six; the last two are the labels.
LEAKING = ("StartTime", "LastTime", "SrcAddr", "DstAddr", "sIpId", "dIpId", "Traffic", "Target")
TIME_FORMATS = ("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.%f", "%m/%d/%Y %H:%M:%S")
ROWS = 1_194_464


def load(folder: Folder) -> Iterator[Case]:
    for file in folder.files:
        if {"SrcPkts", "Target"} <= set(folder.header(file)):
            table = folder.read_rows(file, ReadOptions(time="none", label="Target"))
            labels = labels_of(table, "Target", normal=["0"], anomalous=["1"])
            starts = start_times(table.frame["StartTime"], TIME_FORMATS) if "StartTime" in table.frame else None
            yield flow_case(folder, file, table, labels=labels, starts=starts, leaking=LEAKING, whole_rows=ROWS)
