"""What the sets of network flows share: they are published shuffled, with columns that name the attacker."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from anomaly_core.datasets.contract import Case, Caveat, excerpt_if
from anomaly_core.datasets.folder import File, Folder
from anomaly_core.datasets.shaping import in_row_order, numbers
from anomaly_core.reading import Table
from anomaly_core.series import Flags


def start_times(cells: pd.Series, formats: Sequence[str]) -> pd.Series | None:
    """The times, if all are in one of the publisher's formats. Copies often have them coded or cut to the minute."""
    for pattern in formats:
        times = pd.to_datetime(cells.astype("string"), format=pattern, errors="coerce")
        if times.notna().all():
            return times
    return None


def flow_case(
    folder: Folder,
    file: File,
    table: Table,
    *,
    labels: Flags,
    starts: pd.Series | None,
    leaking: Sequence[str],
    whole_rows: int,
) -> Case:
    """Flows in order of their start where that is known, and numbered, since many start in the same second."""
    channels = [name for name in table.frame if name.lower() not in map(str.lower, leaking)]
    dropped = ", ".join(name for name in table.frame if name not in channels)
    folder.note(file, f"columns that give the label away are left out: {dropped}.")
    caveats = excerpt_if(len(labels) < whole_rows)
    if starts is None:
        order = np.arange(len(labels))
        caveats += (Caveat.SHUFFLED, Caveat.DERIVED, Caveat.UNORDERED)
    else:
        order = np.argsort(starts.to_numpy(), kind="stable")
    series = in_row_order(file.stem, channels, numbers(table, channels)[order], labels[order])
    return Case(series, fit_on_normal=True, caveats=caveats)
