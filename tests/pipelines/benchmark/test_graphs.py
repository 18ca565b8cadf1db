import numpy as np
import pandas as pd
import pyarrow.compute as pc
import pytest

from anomaly_core.evaluation.experiment import Experiment
from anomaly_core.evaluation.profiles import PROFILES
from anomaly_core.files import remove
from pipelines.benchmark.cases import prepare_variant, read_splits
from pipelines.benchmark.evaluations import evaluate
from pipelines.benchmark.fitting import fit_method, scores_file
from pipelines.benchmark.graphs import TABLES, prepare_graphs
from pipelines.benchmark.partitions import Partition
from pipelines.store.home import open_home
from pipelines.store.lake import read_arrow, read_table, write_table
from pipelines.store.tracking import Tracker
from pipelines.store.warehouse import build_warehouse, query
from tests.pipelines.homes import configure


@pytest.fixture
def pump(meters, use_as_own):
    noise = np.random.default_rng(0).normal(0, 0.05, (2, 500))
    table = meters[:500].assign(power=lambda t: 2 * t["load"] + noise[0], **{"it's; cold": noise[1]})
    table.loc[30:33, "power"] = np.nan
    use_as_own(table)
    return table


def test_the_graphs_can_be_queried_and_agree_with_their_nodes(home, pump):
    home = configure(home, more="[benchmark.parameters.corr_gin]\ntolerance = 0.25")
    record = prepare_graphs(Partition(home, "own", "original", "quick"))
    build_warehouse(home)
    assert {table: query(home, f"SELECT count(*) FROM {table}").iloc[0, 0] for table in TABLES} == record.rows
    edges = query(
        home,
        """
        WITH rows AS (
            SELECT edge.*, unnest(one.readings) AS x, unnest(other.readings) AS y
            FROM graph_edges edge
            JOIN graph_nodes one USING (graph, channel)
            JOIN graph_nodes other ON (other.graph, other.channel) = (edge.graph, edge.partner)
        )
        SELECT graph, channel, partner, manhattan, pearson, usual_pearson, kept,
            sum(abs(x - y)) AS distance, corr(x, y) AS correlation
        FROM rows GROUP BY ALL
        """,
    )
    assert len(edges) == record.rows["graph_edges"] == 3 * record.rows["correlation_graphs"]
    np.testing.assert_allclose(edges["manhattan"], edges["distance"], atol=1e-4)
    np.testing.assert_allclose(edges["pearson"].fillna(0), edges["correlation"].fillna(0), atol=1e-3)
    clear = edges[((edges["pearson"] - edges["usual_pearson"]).abs() - 0.25).abs() > 1e-4]
    assert clear["kept"].tolist() == ((clear["pearson"] - clear["usual_pearson"]).abs() < 0.25).tolist()
    labelled = query(home, "SELECT end_row, timestamp FROM correlation_graphs WHERE faulty AND origin = 'as read'")
    assert labelled.to_numpy().tolist() == [[60, pump["timestamp"][60]]]


def test_corr_gin_trains_from_the_stored_graphs_as_it_would_from_the_rows(home, pump):
    partition = Partition(home, "own", "drift_sudden", "quick")

    def scores():
        remove(partition.method_folder("corr_gin"))
        assert fit_method(partition, "corr_gin", Tracker(home), "run").reason is None
        return read_table(scores_file(partition, "corr_gin", 1))["score"]

    [split] = read_splits(partition, prepare_variant(partition), 1)
    direct = Experiment("corr_gin", PROFILES["quick"]).run(split, 1).scores
    np.testing.assert_array_equal(scores(), direct)

    [file] = (home.lake / "graph_edges").rglob("*.parquet")
    edges = read_arrow(file)
    write_table(file, edges.drop_columns("kept").append_column("kept", pc.invert(edges["kept"])))
    assert not np.allclose(scores(), direct)


def test_graphs_follow_the_settings_and_the_data_and_no_other_method_makes_them(home, pump, use_as_own):
    def stored(protocol="strict"):
        return prepare_graphs(Partition(open_home(home.root), "own", "original", "quick", protocol))

    def files():
        return [file for table in TABLES for file in (home.lake / table).rglob("*.parquet")]

    partition = Partition(home, "own", "original", "quick")
    fit_method(partition, "ecod", Tracker(home), "run")
    assert files() == []
    first = stored()
    files()[-1].unlink()
    assert (stored(), len(files())) == (first, 3)
    home.settings_file.write_text("[benchmark.parameters.corr_gin]\nmax_graphs = 100\n")
    assert stored().rows["correlation_graphs"] == 101  # and the one labelled row
    home.settings_file.write_text("[benchmark.parameters.corr_gin]\nwindow = 0\n")
    assert (stored().status, files()) == ("does not apply", [])

    home.settings_file.write_text("")
    assert stored("paper").rows["correlation_graphs"] < first.rows["correlation_graphs"]
    use_as_own(pd.concat([pump[:1], pump[2:]]))
    evaluate(partition, Tracker(home), "run")
    assert files() == []
