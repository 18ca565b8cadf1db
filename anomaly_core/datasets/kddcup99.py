"""KDD Cup 1999: the publisher's split, and a stream in which attacks are rare."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from anomaly_core.datasets.contract import Case, Caveat, Download, Publisher, excerpt_if
from anomaly_core.datasets.folder import File, Folder
from anomaly_core.datasets.shaping import in_row_order, joined, numbers
from anomaly_core.errors import InputError
from anomaly_core.reading import ReadOptions
from anomaly_core.series import Series

_ARCHIVE = "https://kdd.ics.uci.edu/databases/kddcup99"
_TENTH = "kddcup.data_10_percent.gz"
_TENTH_SHA256 = "8045aca0d84e70e622d1148d7df782496f6333bf6eb979a1b0837c42a9fd9561"
_TRAINING_FILES = ("kddcup.data_10_percent", "kddcup.data_10_percent_corrected", "kddcup.data", "kddcup.data.corrected")
PUBLISHER = Publisher(
    credit="The UCI KDD Archive (Stolfo et al.), from DARPA's simulated network of 1998",
    page=f"{_ARCHIVE}/kddcup99.html",
    files=f"{_TENTH}, with corrected.gz,",
    patterns=(*_TRAINING_FILES, "corrected"),
    downloads=(
        Download(f"{_ARCHIVE}/{_TENTH}", _TENTH, _TENTH_SHA256),
        Download(f"{_ARCHIVE}/corrected.gz", "corrected.gz"),
    ),
    checksums={_TENTH: _TENTH_SHA256},
)
COLUMNS = (
    *("duration", "protocol_type", "service", "flag", "src_bytes", "dst_bytes", "land", "wrong_fragment", "urgent"),
    *("hot", "num_failed_logins", "logged_in", "num_compromised", "root_shell", "su_attempted", "num_root"),
    *("num_file_creations", "num_shells", "num_access_files", "num_outbound_cmds", "is_host_login", "is_guest_login"),
    *("count", "srv_count", "serror_rate", "srv_serror_rate", "rerror_rate", "srv_rerror_rate", "same_srv_rate"),
    *("diff_srv_rate", "srv_diff_host_rate", "dst_host_count", "dst_host_srv_count", "dst_host_same_srv_rate"),
    *("dst_host_diff_srv_rate", "dst_host_same_src_port_rate", "dst_host_srv_diff_host_rate", "dst_host_serror_rate"),
    *("dst_host_srv_serror_rate", "dst_host_rerror_rate", "dst_host_srv_rerror_rate"),
)
WORDS = ("protocol_type", "service", "flag")  # numbering them would invent an order
CHANNELS = tuple(name for name in COLUMNS if name not in WORDS)
TRAIN_ROWS, TEST_ROWS = 494_021, 311_029
THINNED_SHARE = 0.0177  # of attacks, as in Raeiszadeh et al. 2024; the files have 80 %


def load(folder: Folder) -> Iterator[Case]:
    train = _read(folder, folder.require(*_TRAINING_FILES), "training")
    caveats = (*excerpt_if(len(train) < TRAIN_ROWS), Caveat.SIMULATED)
    yield Case(thinned(train), fit_on_normal=True, caveats=(*caveats, Caveat.DERIVED))
    if file := folder.first("corrected"):
        test = _read(folder, file, "corrected")
        caveats += excerpt_if(len(test) < TEST_ROWS)
        yield Case(joined(train, test), len(train), fit_on_normal=True, caveats=caveats)
    else:
        yield Case(train, fit_on_normal=True, caveats=caveats)


def thinned(series: Series, seed: int = 0) -> Series:
    """Every normal row, and attacks drawn at random to make up `THINNED_SHARE`, in their original order."""
    assert series.labels is not None
    attacks, kept = np.flatnonzero(series.labels), ~series.labels
    wanted = round(kept.sum() * THINNED_SHARE / (1 - THINNED_SHARE))
    kept[np.random.default_rng(seed).permutation(attacks)[:wanted]] = True
    return in_row_order("thinned", series.channels, series.values[kept], series.labels[kept])


def _read(folder: Folder, file: File, name: str) -> Series:
    table = folder.read_rows(file, ReadOptions(columns=(*COLUMNS, "label"), ignore=WORDS, time="none", label="label"))
    classes = table.frame["label"].astype("string")
    if not (is_class := classes.str.fullmatch(r"[a-z0-9_]+\.", na=False)).all():
        row = int(np.argmin(is_class))
        found = "missing" if pd.isna(classes.iloc[row]) else repr(classes.iloc[row])
        raise InputError(f"{file.path}, row {row + 1}: the label is {found}, not like 'normal.'; fetch the file again.")
    folder.note(file, f"the columns of words are left out: {', '.join(WORDS)}.")
    return in_row_order(name, CHANNELS, numbers(table, CHANNELS), (classes != "normal.").to_numpy(bool))
