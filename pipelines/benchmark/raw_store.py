"""Data sets in the lake: lake/raw/<name>/ holds a manifest, and a Parquet file for each case."""

from __future__ import annotations

import dataclasses
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from anomaly_core.datasets.contract import Case, Dataset, DatasetAbsent, DatasetUnavailable
from anomaly_core.datasets.registry import OWN, dataset_module
from anomaly_core.errors import InputError
from anomaly_core.files import digest, remove, sha256_of, write_text
from pipelines.benchmark.raw_manifest import CaseSummary, Manifest
from pipelines.store.code_version import code_version
from pipelines.store.home import Home

if TYPE_CHECKING:
    from anomaly_core.reading import ReadOptions
    from anomaly_core.series import Series

DATA_VARIABLE = "PLANTWATCH_DATA"
_MANIFEST = "manifest.json"


def data_folder(home: Home) -> Path:
    """The folder that has a folder for each data set."""
    if given := os.environ.get(DATA_VARIABLE):
        return Path(given).expanduser().resolve()
    setting = home.settings.benchmark.data
    return home.root / Path(setting).expanduser() if setting else home.datasets


def choose_own_file(home: Home, path: Path, options: ReadOptions | None = None) -> None:
    """Make this file the data set `own`, in place of any earlier one. The file stays where it is."""
    if not path.is_file():
        raise InputError(f"{path} is not a file. Give the table that methods are to be ranked on.")
    given = dataclasses.asdict(options) if options else {}
    if given.get("unfold") is None:  # left out, so that the same choice has the digest that it had without this option
        given.pop("unfold", None)
    choice = {"path": str(path.resolve()), "options": given}
    write_text(_own_choice(home), json.dumps(choice, indent=2) + "\n")


def load_own(home: Home) -> Dataset:
    """The chosen file as it is now. Nothing is stored."""
    return _load_choice(_read_own_choice(home))


def is_present(home: Home, name: str) -> bool:
    from anomaly_core.datasets import loading

    return _own_choice(home).is_file() if name == OWN else loading.is_present(name, data_folder(home))


def refresh(home: Home, name: str) -> Manifest:
    """Bring the stored data set up to date with its files. One that is absent or unreadable is recorded as that."""
    from anomaly_core.datasets.soundness import problems_in

    inputs, load = _own_inputs(home) if name == OWN else _public_inputs(home, name)
    fingerprint = digest(code_version(), inputs)
    with home.lock(f"raw-{name}"):
        stored = _stored_manifest(home, name)
        if stored and stored.fingerprint == fingerprint and stored.status == "ready" and _is_whole(home, stored):
            return stored
        try:
            dataset = load()
        except InputError as error:
            check = "present" if isinstance(error, DatasetAbsent) else "readable"
            manifest = Manifest(name=name, fingerprint=fingerprint, problems={check: str(error)})
        else:
            manifest = Manifest.of(dataset, fingerprint, problems_in(dataset))
            for case, path in zip(dataset.cases, _case_files(home, manifest), strict=True):
                write_series(path, case.series)
        # The manifest goes last, and names the folder of cases, so a crash leaves the old data set whole.
        write_text(_folder(home, name) / _MANIFEST, manifest.model_dump_json(indent=2) + "\n")
        for leftover in _folder(home, name).iterdir():
            if leftover.name not in (_MANIFEST, manifest.version):
                remove(leftover)
        return manifest


def read_manifest(home: Home, name: str) -> Manifest:
    if manifest := _stored_manifest(home, name):
        return manifest
    raise DatasetUnavailable(f"{name} has not been loaded. Materialise raw/{name}, or run `plantwatch bench`.")


def stored_or_loaded(home: Home, name: str) -> Manifest:
    """The stored manifest. The data set's files are read only if that is unavailable."""
    try:
        return read_manifest(home, name)
    except DatasetUnavailable:
        return refresh(home, name)


def read_dataset(home: Home, name: str) -> Dataset:
    """The stored cases, without the extras."""
    with home.lock(f"raw-{name}"):
        manifest = read_manifest(home, name)
        if manifest.status != "ready":
            raise (DatasetAbsent if manifest.status == "absent" else DatasetUnavailable)(manifest.reason)
        if not _is_whole(home, manifest):
            raise DatasetUnavailable(f"Files are missing from {_folder(home, name)}. Materialise raw/{name} again.")
        cases = tuple(map(_read_case, _case_files(home, manifest), manifest.cases))
    return Dataset(name, cases, sources=manifest.sources, notes=manifest.notes)


def write_series(path: Path, series: Series) -> None:
    """The columns are timestamp, the channels, and label if there is one. A channel may bear either name."""
    import pyarrow as pa

    from pipelines.store.lake import write_table

    labels = {} if series.labels is None else {"label": series.labels}
    columns = [series.timestamps, *series.values.T, *labels.values()]
    write_table(path, pa.table(list(map(pa.array, columns)), names=["timestamp", *series.channels, *labels]))


def read_series(path: Path, site: str) -> Series:
    import numpy as np
    import pandas as pd

    from anomaly_core.series import Series
    from pipelines.store.lake import read_arrow

    table = read_arrow(path)
    timestamps, *columns = table.columns
    labels = columns.pop().to_numpy() if columns[-1].type == "bool" else None
    values = np.column_stack([column.to_numpy() for column in columns])
    channels = tuple(table.column_names[1 : 1 + len(columns)])
    return Series(site, pd.Index(timestamps.to_pandas()).rename(None), channels, values, labels)


def _public_inputs(home: Home, name: str) -> tuple[object, Callable[[], Dataset]]:
    from anomaly_core.datasets.folder import files_on_disk
    from anomaly_core.datasets.loading import load_dataset

    dataset_module(name)  # an unknown name is refused before it becomes a path
    data = data_folder(home)
    files = {path.relative_to(data).as_posix(): _checksum(path) for path in files_on_disk(data / name)}
    return files, lambda: load_dataset(name, data)


def _own_inputs(home: Home) -> tuple[object, Callable[[], Dataset]]:
    choice = _read_own_choice(home)
    return [choice, _checksum(Path(choice["path"]))], lambda: _load_choice(choice)


def _read_own_choice(home: Home) -> dict[str, Any]:
    return json.loads(_own_choice(home).read_bytes()) if _own_choice(home).is_file() else {"path": ""}


def _load_choice(choice: dict[str, Any]) -> Dataset:
    from anomaly_core.datasets.loading import dataset_from_file
    from anomaly_core.reading import ReadOptions

    path = Path(choice["path"])
    if not path.is_file():
        trouble = f"{path} is no longer there" if choice["path"] else "No file of your own has been chosen"
        raise DatasetAbsent(f"{trouble}. Choose one with `plantwatch datasets own FILE`.")
    return dataset_from_file(path, ReadOptions(**choice["options"]))


def _checksum(path: Path) -> str | None:
    try:
        return sha256_of(path)
    except OSError:
        return None  # loading says what is wrong, if it needs the file


def _own_choice(home: Home) -> Path:
    return home.datasets / f"{OWN}.json"


def _folder(home: Home, name: str) -> Path:
    return home.lake / "raw" / name


def _case_files(home: Home, manifest: Manifest) -> list[Path]:
    folder = _folder(home, manifest.name) / manifest.version
    return [folder / f"{number:04}.parquet" for number in range(len(manifest.cases))]


def _is_whole(home: Home, manifest: Manifest) -> bool:
    return all(path.is_file() for path in _case_files(home, manifest))


def _stored_manifest(home: Home, name: str) -> Manifest | None:
    try:
        return Manifest.model_validate_json((_folder(home, name) / _MANIFEST).read_bytes())
    except (FileNotFoundError, ValueError):
        return None  # all of it can be made again from the files


def _read_case(path: Path, summary: CaseSummary) -> Case:
    return Case(read_series(path, summary.name), summary.train_rows, summary.fit_on_normal, summary.caveats)
