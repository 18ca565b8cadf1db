"""The readings inside a JSON or XML document, as one table."""

from collections import Counter
from dataclasses import replace
from typing import Any

from anomaly_core.reading import limits
from anomaly_core.reading.account import Account, counted, listed
from anomaly_core.reading.cell_kinds import Kind, kind_of
from anomaly_core.reading.export_words import is_meter_number_name, is_register_name
from anomaly_core.reading.formats.nested_lists import Record, Run, find_runs
from anomaly_core.reading.grid import Grid, cell_text, find_name
from anomaly_core.reading.options import ReadOptions
from anomaly_core.reading.quality import is_quality_name
from anomaly_core.reading.records import grid_of_fields
from anomaly_core.reading.vocabulary import (
    SENSOR_NAMES,
    SITE_NAMES,
    ZONE_NAMES,
    is_id_name,
    key_of,
    rank_among,
)

_SIDE_LIST_SHARE = 0.2  # of the longest list's records; a shorter one with other fields is a summary or a log


def read_envelope(document: Any, kind: str, options: ReadOptions, account: Account) -> Grid | None:
    """None if no list of times and readings is in it, or if it is plainly one."""
    try:
        runs = find_runs(document)
    except RecursionError:
        raise account.refusal(
            f"the {kind} is nested more than the limit of {limits.MAX_DEPTH} deep. Export it as CSV."
        ) from None
    if not runs or (kind == "JSON" and len(runs) == 1 and runs[0].is_as_written and not runs[0].path):
        return None
    runs = _chosen(runs, options, account)
    places = listed(dict.fromkeys(_place(run) for run in runs), 4)
    account.note(f"The file is {kind}, with {counted(len(runs), 'list')} of readings, at {places} (--sheet).")
    # What lies around the document's only list is about the export, and so stays out of the table.
    contexts = [{}] if len(runs) == 1 and len(runs[0].path) == 1 and kind == "JSON" else _contexts(runs)
    records = [context | record for run, context in zip(runs, contexts, strict=True) for record in _records(run)]
    grid = grid_of_fields(records, account)
    keys = {name for context in contexts for name in context} - {name for run in runs for name in run.records[0]}
    return replace(grid, context=tuple(name for name in grid.columns if name in keys))


def _place(run: Run) -> str:
    return ".".join(run.path) or "the top"


def _chosen(runs: list[Run], options: ReadOptions, account: Account) -> list[Run]:
    sizes = Counter[str]()
    for run in runs:
        sizes[_place(run)] += len(run.records)
    if options.sheet and len(sizes) > 1:
        wanted = [run for run in runs if find_name(options.sheet, [_place(run), *run.path])]
        if wanted:
            return wanted
        account.note(f"--sheet names none of the lists, which are {listed(sizes)}.")  # but maybe a file in an archive
    longest, most = sizes.most_common(1)[0]
    fields = next(run.records[0].keys() for run in runs if _place(run) == longest)
    kept = {_place(run) for run in runs if run.records[0].keys() == fields}
    kept |= {place for place, size in sizes.items() if size >= _SIDE_LIST_SHARE * most}
    if others := [place for place in sizes if place not in kept]:
        account.warn(f"Left out the shorter lists at {listed(others)} (--sheet).")
    return [run for run in runs if _place(run) in kept]


def _records(run: Run) -> list[Record]:
    """Some exports name the sensor only in the first record of its list."""
    first, later = run.records[0], run.records[1:]
    once = {
        name: cell
        for name, cell in first.items()
        if _names_a_source(name) and isinstance(cell, str) and not any(name in record for record in later)
    }
    return [once | record for record in run.records] if once else run.records


def _names_a_source(name: str) -> bool:
    return rank_among(name, SITE_NAMES + SENSOR_NAMES) is not None


def _contexts(runs: list[Run]) -> list[Record]:
    """For each run, the fields that say whose readings it holds."""
    texts = [{name: cell_text(value) for name, value in run.context.items()} for run in runs]
    names = list(dict.fromkeys(name for context in texts for name in context))
    last_parts = Counter(name.rpartition(".")[2] for name in names)
    contexts: list[Record] = [{} for _ in runs]
    for name in names[:100]:
        short = name.rpartition(".")[2]
        cells = [context.get(name, "") for context in texts]
        if _is_key(short, set(cells)):
            for context, cell in zip(contexts, cells, strict=True):
                context[short if last_parts[short] == 1 and not _is_vague(name) else name] = cell
    _add_paths(runs, contexts)
    return contexts


def _is_vague(name: str) -> bool:
    """`site.name` and `meter.id` say more in full."""
    return rank_among(name, SITE_NAMES) is not None


def _is_key(name: str, cells: set[str]) -> bool:
    kinds = set(map(kind_of, cells))
    if Kind.TIME in kinds or is_quality_name(name):
        return False
    if key_of(name) in ZONE_NAMES:
        return all("/" in cell or cell in ("UTC", "GMT") for cell in cells)
    if _names_a_source(name) and Kind.TEXT in kinds:
        return all(cells) or len(cells) > 2
    is_named = _names_a_source(name) or is_id_name(name) or is_meter_number_name(name) or is_register_name(name)
    return len(cells) > 1 and (Kind.TEXT in kinds or (is_named and all(cell.isdecimal() for cell in cells)))


def _add_paths(runs: list[Run], contexts: list[Record]) -> None:
    """Lists that nothing else tells apart go by their keys, or by their order."""
    paths = list(dict.fromkeys(run.path for run in runs))
    shared = set(paths[0]).intersection(*paths)
    fields = {tuple(run.records[0]) for run in runs}
    seen = Counter[object]()
    for run, context in zip(runs, contexts, strict=True):
        if len(paths) > len(fields):
            context["list"] = " ".join(key for key in run.path if key not in shared) or _place(run)
        start = next(iter(run.records[0].values()), None)
        seen[twin := (str(context), tuple(run.records[0]), str(start), len(run.records))] += 1
        context["list number"] = str(seen[twin])
    if max(seen.values()) == 1:
        for context in contexts:
            del context["list number"]
