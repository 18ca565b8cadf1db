"""Loading a data set from its folder, or from a user's own file."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from anomaly_core.datasets.contract import MIN_ROWS, Case, Caveat, Dataset, DatasetAbsent, in_order
from anomaly_core.datasets.folder import File, Folder, find_files
from anomaly_core.datasets.registry import OWN, dataset_module
from anomaly_core.errors import InputError
from anomaly_core.reading import ReadOptions
from anomaly_core.reading.account import listed


def load_dataset(name: str, data: Path) -> Dataset:
    """Load the data set in `data`/`name`. Nothing is downloaded, and nothing is made up in place of a missing file."""
    module, root = dataset_module(name), data / name
    files = find_files(root, module.PUBLISHER.patterns)
    if module.PUBLISHER.patterns and not files:
        raise DatasetAbsent(f"{name} is absent. {how_to_get(name, data)}")
    with TemporaryDirectory(prefix="plantwatch-") as scratch:
        folder = Folder(files, Path(scratch))
        try:
            cases = list(module.load(folder))
        except InputError as error:
            raise InputError(f"In {root}: {error}") from None
        except OSError as error:
            raise InputError(
                f"In {root}: a file could not be read or unpacked ({error}). Mend that, and try again."
            ) from None
    if not cases and not folder.extras:
        raise InputError(f"No file in {root} holds readings in its publisher's format. {how_to_get(name, data)}")
    if unread := [file.path for file in files if file not in folder.sources]:
        folder.notes.append(f"Not read, being in none of the publisher's formats or not needed: {listed(unread)}.")
    # The reader's advice on options is of no use here, where the data set's module chooses them.
    folder.notes = [re.sub(r"(?<=\.) [A-Z][^.]* --[a-z].*| \(--[a-z, -]+\)", "", note) for note in folder.notes]
    return _dataset(name, cases, folder)


def dataset_from_file(path: Path, options: ReadOptions | None = None) -> Dataset:
    """Any table that `inspect` can read, as a data set with a case for each site."""
    folder = Folder([File(path.name, path)], path.parent)
    sites = folder.read(folder.files[0], options or ReadOptions())
    return _dataset(OWN, [Case(series) for series in sites], folder)


def is_present(name: str, data: Path) -> bool:
    patterns = dataset_module(name).PUBLISHER.patterns
    try:
        return not patterns or bool(find_files(data / name, patterns))
    except InputError:
        return True  # a damaged archive: loading will say so


def how_to_get(name: str, data: Path) -> str:
    publisher = dataset_module(name).PUBLISHER
    by_command = f", or run `plantwatch datasets download {name}`" if publisher.downloads else ""
    advice = f"Get {publisher.files} from {publisher.page} and put it in {data / name}{by_command}."
    return f"{advice} {publisher.access}".strip()


def _dataset(name: str, cases: Sequence[Case], folder: Folder) -> Dataset:
    cases = [_with_caveats(case) for case in _distinct(cases, folder.notes)]
    short = [case for case in cases if len(case.series) < MIN_ROWS]
    if short:
        names = listed([case.name for case in short])
        folder.notes.append(f"{len(short)} series with fewer than {MIN_ROWS} rows will not be evaluated: {names}.")
    return Dataset(
        name,
        cases=tuple(case for case in cases if len(case.series) >= MIN_ROWS),
        extras=(*short, *folder.extras),
        sources=tuple(sorted(folder.sources.values(), key=lambda source: source.path)),
        notes=tuple(dict.fromkeys(folder.notes)),
    )


def _distinct(cases: Iterable[Case], notes: list[str]) -> Iterable[Case]:
    """A series that is there twice, say in a sample and in the whole file, must not count twice."""
    longest: dict[str, Case] = {}
    for case in cases:
        if case.name in longest:
            notes.append(f"{case.name} is in more than one file; the longest copy is used.")
        if case.name not in longest or len(case.series) > len(longest[case.name].series):
            longest[case.name] = case
    return longest.values()


def _with_caveats(case: Case) -> Case:
    judged = case.series[case.train_rows or 0 :]
    mostly_anomalous = judged.labels is not None and 2 * judged.labels.sum() > len(judged)
    return replace(case, caveats=in_order([*case.caveats, *[Caveat.MOSTLY_ANOMALOUS] * int(mostly_anomalous)]))
