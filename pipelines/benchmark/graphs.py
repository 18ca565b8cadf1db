"""The step before `corr_gin`: each case's training graphs, as rows of three tables."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from anomaly_core.detectors.corr_gin import CorrGin
from anomaly_core.detectors.corr_gin.lessons import NOBODY, Lessons
from anomaly_core.files import digest, remove
from anomaly_core.graphs.building import Graphs, Relations
from anomaly_core.graphs.measures import MEASURES, PEARSON
from anomaly_core.series import Series
from pipelines.benchmark.cases import prepare_variant
from pipelines.benchmark.experiments import experiment_for, inputs_of, noting_trouble, splits_for
from pipelines.benchmark.partitions import GRAPH_METHOD, Partition
from pipelines.benchmark.step_records import GraphsRecord
from pipelines.store.lake import read_arrow, write_table

TABLES = ("correlation_graphs", "graph_nodes", "graph_edges")
GRAPHS, NODES, EDGES = TABLES


def prepare_graphs(partition: Partition) -> GraphsRecord:
    """Bring the stored graphs up to date. One set serves every seed, as faults go into the test rows only."""
    with partition.home.lock(partition.lock_name):
        variant = prepare_variant(partition)
        if variant.status != "done":
            return GraphsRecord(fingerprint="", status=variant.status, reason=variant.reason)
        fingerprint, folder = digest(*inputs_of(partition, variant, GRAPH_METHOD)), _folder(partition, GRAPHS)
        files = [_file(partition, table, number) for table in TABLES for number in range(len(variant.cases))]
        stored = GraphsRecord.read(folder)
        if stored and stored.fingerprint == fingerprint and all(map(Path.is_file, files)):
            return stored
        _drop(partition, folder.name)
        record = GraphsRecord(fingerprint=fingerprint, data_version=variant.data_version)
        for number, split in enumerate(splits_for(partition, variant, GRAPH_METHOD, seed=0)):
            with noting_trouble(record, split.series.site):
                detector = CorrGin(**experiment_for(partition, GRAPH_METHOD).fixed_keywords(split, seed=0))
                lessons = detector.lessons_from(split.train)
            if record.status != "done":
                _drop(partition, folder.name)
                return record
            for table, columns in _tables(split.train, lessons, detector.relations).items():
                rows = len(columns["graph"])
                place = partition.columns | {"series": split.series.site}
                common = {name: _named(np.zeros(rows, int), [value]) for name, value in place.items()}
                write_table(_file(partition, table, number), pa.table(common | columns))
                record.rows[table] = record.rows.get(table, 0) + rows
        return record.write(folder)


def read_lessons(partition: Partition, number: int, channels: tuple[str, ...]) -> Lessons:
    """The graphs of the case with this number."""
    graphs, nodes, edges = (read_arrow(_file(partition, table, number)) for table in TABLES)
    by_node, by_edge = (len(graphs), len(channels), -1), (len(graphs), len(edges) // len(graphs))
    columns = {name: column for column, name in enumerate(channels)}
    return Lessons(
        Graphs(
            _values(nodes["readings"].combine_chunks().flatten()).reshape(by_node),
            _values(nodes["unexplained"].combine_chunks().flatten()).reshape(by_node),
            np.stack([_values(edges[name]).reshape(by_edge) for name in MEASURES], axis=2),
            _values(edges["kept"]).reshape(by_edge),
        ),
        _values(graphs["end_row"]),
        np.array(graphs["origin"].to_pylist()),
        _values(graphs["faulty"]),
        np.array([columns.get(name, NOBODY) for name in graphs["injected_channel"].to_pylist()]),
        _values(graphs["held_back"]),
    )


def drop_graphs_of_other_versions(partition: Partition, data_version: str) -> None:
    for folder in list(_folder(partition, GRAPHS).parent.glob("*")):
        if (record := GraphsRecord.read(folder)) and record.data_version != data_version:
            _drop(partition, folder.name)


def _tables(train: Series, lessons: Lessons, relations: Relations) -> dict[str, dict[str, Any]]:
    graphs, names, numbers = lessons.graphs, list(train.channels), np.arange(len(lessons.graphs))
    times = train.timestamps[lessons.rows].values if train.has_clock else np.full(len(graphs), "NaT")
    pairs = np.tile(relations.pairs, (len(graphs), 1))
    return {
        GRAPHS: {
            "graph": numbers,
            "end_row": lessons.rows,
            "timestamp": pa.array(times.astype("datetime64[us]"), from_pandas=True),
            "origin": lessons.origins,
            "injected_channel": _named(lessons.culprits, names),
            "faulty": lessons.faulty,
            "held_back": lessons.held_back,
        },
        NODES: {
            "graph": numbers.repeat(len(names)),
            "channel": _named(np.tile(np.arange(len(names)), len(graphs)), names),
            "readings": _lists(graphs.readings),
            "unexplained": _lists(graphs.unexplained),
        },
        EDGES: {
            "graph": numbers.repeat(len(relations.pairs)),
            "channel": _named(pairs[:, 0], names),
            "partner": _named(pairs[:, 1], names),
            **{name: _nullable(graphs.measures[..., place]) for place, name in enumerate(MEASURES)},
            "usual_pearson": np.tile(relations.usual[:, PEARSON].astype(np.float32), len(graphs)),
            "kept": graphs.kept.ravel(),
        },
    }


def _named(places: NDArray, names: list[str]) -> pa.Array:
    """The name at each place; none where the place is negative."""
    return pa.DictionaryArray.from_arrays(pa.array(places, pa.int32(), mask=places < 0), pa.array(names))


def _nullable(values: NDArray) -> pa.Array:
    return pa.array(values.ravel(), from_pandas=True)


def _lists(windows: NDArray) -> pa.Array:
    return pa.ListArray.from_arrays(np.arange(0, windows.size + 1, windows.shape[-1]), _nullable(windows))


def _values(column: pa.Array | pa.ChunkedArray) -> NDArray:
    return column.to_numpy(zero_copy_only=False)


def _drop(partition: Partition, name: str) -> None:
    for table in TABLES:  # the record is in the first
        remove(_folder(partition, table).with_name(name))


def _folder(partition: Partition, table: str) -> Path:
    return partition.home.lake / table / partition.dataset / partition.stem


def _file(partition: Partition, table: str, number: int) -> Path:
    return _folder(partition, table) / f"{number:04}.parquet"
