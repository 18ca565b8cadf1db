"""`bench --paper`, on simulated files in the publishers' formats."""

import numpy as np
import pandas as pd
import pytest

from anomaly_core.evaluation.reproduction import PAPERS
from pipelines.benchmark.partitions import partition_keys
from pipelines.benchmark.plans import plan_for
from tests.pipelines.homes import rows

pytestmark = pytest.mark.slow


def write_occupancy(folder):
    folder.mkdir(parents=True)
    minutes, rng = np.arange(600), np.random.default_rng(0)
    occupied = np.isin(minutes // 30, [12, 17])
    names = ["Temperature", "Humidity", "Light", "CO2", "HumidityRatio"]
    table = pd.DataFrame(20 + np.sin(minutes / 9)[:, None] + rng.normal(0, 0.1, (600, 5)), columns=names)
    table["Light"] += 5 * occupied
    table.insert(0, "date", pd.date_range("2015-02-04", periods=600, freq="min"))
    table["Occupancy"] = occupied.astype(int)
    table[:300].to_csv(folder / "datatraining.txt", index_label=False)
    table[300:].to_csv(folder / "datatest2.txt", index_label=False)


@pytest.mark.parametrize("method", PAPERS)
def test_every_figure_of_a_paper_is_planned(home, method):
    paper, plan = PAPERS[method], plan_for(home, [method], "standard")
    planned = {(one.dataset, one.variant, one.protocol, name) for one, names in plan.methods for name in names}
    assert {partition.key for partition, _ in plan.methods} <= {*partition_keys()}
    for figure in paper.figures():
        run = figure.dataset, figure.variant, figure.protocol, figure.method
        assert figure.study in plan.studies or (figure.part and figure.dataset in plan.across_sites) or run in planned
    assert {plot.study for plot in paper.plots} <= {*plan.studies}
    assert all(table.published.keys() <= table.rows.keys() for table in paper.tables)


def test_one_command_rebuilds_a_paper_from_the_data_that_is_there(plantwatch, home, tmp_path, browser):
    write_occupancy(tmp_path / "data" / "occupancy")
    home.settings_file.write_text(
        '[benchmark.parameters]\n"pyod:VAE" = { epoch_num = 2 }\n"pyod:DeepSVDD" = { epochs = 2 }\n'
    )
    command = "bench", "--home", home.root, "--data", tmp_path / "data", "--paper", "mstsad", "--profile", "quick"
    done = plantwatch(*command)
    ours = rows(home, "FROM ablations WHERE series IS NULL AND protocol = 'strict'").set_index("ablation")
    assert f"| no BiGRU | {ours['f1']['no BiGRU']:.3f} (0.897) | - (0.751) |" in done.stdout
    assert f"| no BiGRU | {ours['auc_pr']['no BiGRU']:.3f} | - | - |" in done.stdout
    assert "| DAGMM | - (0.978) | - (0.923) | - (0.781) |" in done.stdout
    assert f"| mstsad | - (0.999) | {ours['f1']['none']:.3f} (0.956) | - (0.8) | - | - |" in done.stdout
    assert done.stderr.count("ecg5000 is absent") == 1

    browser.goto((home.reports / "leaderboard.html").as_uri())
    section = browser.locator("#paper-mstsad-quick")
    assert f"{ours['f1']['no BiGRU']:.3f}" in section.locator("tr", has_text="no BiGRU").first.inner_text()
    assert "(0.923)" in section.locator("tr", has_text="DAGMM").inner_text()
    assert "Caveats. occupancy: excerpt" in section.inner_text()
    assert section.locator("figure").count() == len(PAPERS["mstsad"].plots)
    swept = rows(
        home,
        "SELECT x, avg(value) AS y FROM study_evaluations WHERE study = 'mstsad-window' "
        "AND metric = 'auc_pr' GROUP BY x ORDER BY x",
    )
    points = section.locator("figure", has_text="by window").locator("circle")
    assert points.all_text_contents() == [f"mstsad, {x:g}: {y:.3g}" for x, y in swept.to_numpy()]
    first, second = (point.bounding_box() for point in points.all())
    assert first["x"] < second["x"]
    assert np.sign(first["y"] - second["y"]) == np.sign(swept["y"][1] - swept["y"][0])

    runs = "SELECT DISTINCT dagster_run_id FROM study_evaluations WHERE reason IS NULL ORDER BY 1"
    before = rows(home, runs)
    assert plantwatch(*command).stdout == done.stdout
    assert rows(home, runs).equals(before)


def test_without_any_of_its_data_a_paper_says_where_to_get_it(plantwatch, home):
    done = plantwatch("bench", "--home", home.root, "--paper", "corr_gin", "--profile", "quick", exit_code=2)
    assert "Nothing could be evaluated." in done.stderr
    assert done.stderr.count("batadal is absent. Get") == 1
