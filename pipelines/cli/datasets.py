"""The `datasets` commands: which data sets are here, fetching them, and choosing a file of one's own."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from anomaly_core.datasets.registry import DATASETS, OWN, dataset_module
from anomaly_core.errors import InputError
from pipelines.cli.home_option import HomeOption
from pipelines.cli.read_options import FileArgument, read_options, with_read_flags
from pipelines.cli.terminal import note, print_table, printable, progress_bars
from pipelines.store.home import create_home, locate_home, open_home

datasets = typer.Typer(help="The data sets that methods are ranked on.", no_args_is_help=True)

NameArgument = Annotated[str, typer.Argument(metavar="NAME", help=f"One of: {', '.join(DATASETS)}.")]
DataOption = Annotated[
    Path | None,
    typer.Option("--data", metavar="DIR", help="Has a folder for each data set. Default: the home's datasets/."),
]


@datasets.command("list")
def list_(data: DataOption = None, home: HomeOption = None) -> None:
    """List the data sets, and say which are present."""
    from anomaly_core.datasets.loading import is_present

    folder = _data_folder(data, home)
    note(f"Looking in {folder}. `plantwatch datasets show NAME` says where to get one that is absent.")
    print_table(
        ["data set", "files", "labels", ""],
        (
            [
                name,
                "present" if is_present(name, folder) else "absent",
                "yes" if entry.labelled else "no",
                entry.summary,
            ]
            for name, entry in DATASETS.items()
        ),
    )


@datasets.command()
def show(name: NameArgument, data: DataOption = None, home: HomeOption = None) -> None:
    """Read a data set, and show its cases, caveats and checksums. Nothing is stored."""
    from anomaly_core.datasets.loading import load_dataset
    from anomaly_core.datasets.soundness import problems_in
    from pipelines.benchmark.raw_manifest import Manifest
    from pipelines.benchmark.raw_store import load_own

    with progress_bars():
        dataset = load_own(locate_home(home)) if name == OWN else load_dataset(name, _data_folder(data, home))
    manifest = Manifest.of(dataset, "", problems_in(dataset))
    if name != OWN:
        print(f"{DATASETS[name].summary}.\nCredit: {dataset_module(name).PUBLISHER.credit}.\n")
    print_table(
        ["series", "evaluated", "rows", "channels", "training rows", "anomalous rows", "caveats"],
        (
            [c.name, evaluated, c.rows, len(c.channels), c.train_rows, c.anomalous, ", ".join(c.caveats)]
            for evaluated, cases in (("yes", manifest.cases), ("no", manifest.extras))
            for c in cases
        ),
    )
    if manifest.sources:
        print()
        print_table(["file", "rows", "SHA-256"], ([file.path, file.rows, file.sha256] for file in manifest.sources))
    for sentence in manifest.notes:
        note(sentence)
    if manifest.reason:
        raise InputError(f"{name} cannot be used. {manifest.reason}")
    for problem in manifest.problems.values():
        note(f"warning: {problem}")


@datasets.command()
def download(
    name: NameArgument,
    area: Annotated[
        list[str] | None, typer.Option("--area", metavar="AREA", help="For entsoe. Default: DE-LU and FR. Repeatable.")
    ] = None,
    year: Annotated[
        list[int] | None, typer.Option("--year", metavar="YEAR", help="For entsoe. Default: last year. Repeatable.")
    ] = None,
    data: DataOption = None,
    home: HomeOption = None,
) -> None:
    """Fetch a data set from its publisher. The publisher's terms apply to you."""
    from anomaly_core.datasets.download import download_dataset
    from anomaly_core.datasets.entsoe_api import fetch_load

    if (area or year) and name != "entsoe":
        raise InputError(f"--area and --year are for entsoe alone; leave them out for {name}.")
    folder = _data_folder(data, home)
    with progress_bars():
        files = fetch_load(folder / name, area or (), year or ()) if area or year else download_dataset(name, folder)
    for file in files:
        print(printable(file))


@datasets.command()
@with_read_flags
def own(file: FileArgument, home: HomeOption = None, **read_flags: Any) -> None:
    """Make a file of yours the data set `own`, to rank methods on it. It needs no labels."""
    from anomaly_core.datasets.loading import dataset_from_file
    from anomaly_core.datasets.soundness import problems_in
    from pipelines.benchmark.raw_manifest import Manifest
    from pipelines.benchmark.raw_store import choose_own_file

    options = read_options(read_flags)
    dataset = dataset_from_file(file, options)
    manifest = Manifest.of(dataset, "", problems_in(dataset))
    for sentence in manifest.notes:
        note(sentence)
    if manifest.reason:
        raise InputError(f"{file} cannot be a data set. {manifest.reason}")
    choose_own_file(create_home(home), file, options)
    rows = sum(case.rows for case in manifest.cases)
    print(f"{printable(file)} is now the data set {OWN}: {len(manifest.cases)} series, {rows:,} rows.")
    note(f"Rank methods on it with `plantwatch bench --dataset {OWN}`.")


def _data_folder(data: Path | None, home: Path | None) -> Path:
    """Where `bench` would look, though no home need exist yet."""
    from pipelines.benchmark.raw_store import DATA_VARIABLE, data_folder

    if data:
        return data.expanduser()
    located = locate_home(home)
    if located.marker.is_file():
        return data_folder(open_home(home))
    return data_folder(located) if os.environ.get(DATA_VARIABLE) else located.datasets
