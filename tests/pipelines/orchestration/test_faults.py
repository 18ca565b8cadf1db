"""Whatever interrupts a run, the next one arrives where an undisturbed run does."""

import errno
import os
import random
import shutil
import subprocess
import time
from pathlib import Path

import dagster as dg
import psutil
import pytest
import requests

from pipelines.cli.main import _is_full_disk
from pipelines.monitoring.site import all_sites
from pipelines.store.home import open_home
from pipelines.store.tracking import MLFLOW_ENVIRONMENT, Tracker
from pipelines.store.warehouse import query
from tests import forked
from tests.pipelines.homes import assert_same_results, catch_up, configure, drop, new_home, pump, rows
from tests.pipelines.servers import eventually, free_port, started

pytestmark = pytest.mark.slow

SITES = 3
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def fleet(path, sites=SITES, **settings):
    home = new_home(path, **settings)
    for number in range(sites):
        drop(home, f"pump{number}.csv", pump(seed=number))
    return home


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    home = fleet(tmp_path_factory.mktemp("undisturbed"))
    catch_up(home)
    return home


def assert_sound(home, undisturbed, plantwatch):
    plantwatch("audit", "--all", "--home", home.root)
    assert_same_results(home, undisturbed)
    assert len(query(home, "FROM source_files")) == SITES
    tracker = Tracker(home)
    assert len(tracker.client.search_runs([tracker.experiment_id("monitoring")])) == SITES
    assert len(tracker.client.search_model_versions()) == SITES


def test_runs_killed_at_random_points_lose_and_double_nothing(tmp_path, undisturbed, plantwatch):
    home, rng = fleet(tmp_path), random.Random(0)
    # Each kill falls a random moment after some step has begun to write.
    for sign in (
        "lake/archive/*",
        "lake/readings/*",
        "lake/saved_models/*",
        "mlflow/artifacts/*",
        "lake/scores/*",
        "lake/events/*",
    ):
        run = forked.start(["run", "--home", home.root], tmp_path, dict(os.environ))
        while run.is_alive() and not any(home.root.glob(sign)):
            time.sleep(0.002)
        time.sleep(rng.uniform(0, 0.03))
        run.kill()
        run.join()
    plantwatch("run", "--home", home.root)
    assert_sound(home, undisturbed, plantwatch)
    with dg.DagsterInstance.from_config(str(home.dagster)) as instance:
        statuses = [run.status.value for run in instance.get_runs()]
    assert set(statuses) == {"SUCCESS", "FAILURE"}


def test_two_runs_at_once_lose_and_double_nothing(tmp_path, undisturbed, plantwatch):
    home = fleet(tmp_path)
    with started("plantwatch", "run", "--home", home.root, **QUIET) as other:
        plantwatch("run", "--home", home.root)
        assert other.wait() == 0
    assert_sound(home, undisturbed, plantwatch)


def test_a_write_that_fails_at_any_point_is_made_good(tmp_path, monkeypatch):
    """A first file and its correction, with the disk filling up at each write in turn."""
    real_replace, countdown = Path.replace, [0]

    def replace(path, target):
        countdown[0] -= 1
        if countdown[0] == 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real_replace(path, target)

    monkeypatch.setattr(Path, "replace", replace)
    home = new_home(tmp_path / "sound", monitoring='method = "pca"')
    for version, table in enumerate([pump(20), pump(22, faults=[(16, 1, 3)])]):
        drop(home, "pump.csv", table)
        before = shutil.copytree(home.root, tmp_path / f"before{version}")
        countdown[0] = 0
        catch_up(home)
        for write in range(1, 1 - countdown[0]):
            broken = open_home(shutil.copytree(before, tmp_path / f"{version}-{write}"))
            countdown[0] = write
            with pytest.raises(OSError, match="No space"):
                catch_up(broken)
            catch_up(broken)
            assert [site.days for site in all_sites(broken)] == [site.days for site in all_sites(home)]
            assert lake_rows(broken) == lake_rows(home), f"after write {write}"


def lake_rows(home):
    from pipelines.store.lake import read_records

    paths = [
        path
        for table in ("readings", "scores", "events", "event_history")
        for path in sorted(home.lake.glob(f"{table}/**/*.parquet"))
    ]
    return [repr(sorted((row | {"found_at": None}).items())) for path in paths for row in read_records(path)]


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if (
        not shutil.which("mount")
        or subprocess.run(["mount", "-t", "tmpfs", "-o", "size=24m", "tmpfs", disk], **QUIET).returncode
    ):
        pytest.skip("mounting a small disk needs root")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk_gives_one_message_and_the_next_run_makes_it_good(small_disk, undisturbed, plantwatch):
    home, ballast = fleet(small_disk / "home"), small_disk / "ballast"
    for room in (60_000, 1_000_000):
        ballast.write_bytes(bytes(shutil.disk_usage(small_disk).free - room))
        said = plantwatch("run", "--home", home.root, exit_code=1).stderr
        assert "disk is full" in said
        assert "Traceback" not in said
        ballast.unlink()
    plantwatch("run", "--home", home.root)
    assert_sound(home, undisturbed, plantwatch)


def test_a_full_disk_is_told_from_other_errors_whose_causes_form_a_loop():
    inner, outer = ValueError("something else"), RuntimeError("wrapped")
    inner.__context__, outer.__cause__ = outer, inner
    assert not _is_full_disk(outer)
    inner.args = ("database or disk is full",)
    assert _is_full_disk(outer)


def test_a_moved_home_carries_on(tmp_path, undisturbed, plantwatch):
    plantwatch("run", "--home", fleet(tmp_path / "here", sites=SITES - 1).root)
    home = open_home(shutil.move(tmp_path / "here", tmp_path / "over there"))
    drop(home, f"pump{SITES - 1}.csv", pump(seed=SITES - 1))
    home.warehouse.unlink()
    plantwatch("run", "--home", home.root)
    assert_sound(home, undisturbed, plantwatch)
    assert not (tmp_path / "here").exists()


def test_a_site_that_fails_holds_up_no_other(tmp_path, plantwatch):
    home = fleet(tmp_path)
    catch_up(home)
    model_id = rows(home, "FROM models WHERE site = 'pump1'").model_id[0]
    next(home.lake.glob(f"saved_models/{model_id}/*.json")).write_text("{")
    for number in range(SITES):
        drop(home, f"pump{number}.csv", pump(25, seed=number))
    assert "error: Site 'pump1' failed" in plantwatch("run", "--home", home.root, exit_code=1).stderr
    assert query(home, "FROM models WHERE mlflow_run_id IS NULL").site.tolist() == ["pump1"]
    assert query(home, "SELECT count(*) AS n FROM scores GROUP BY site ORDER BY site").n.tolist() == [600, 576, 600]


@pytest.mark.servers
def test_scoring_goes_on_while_mlflow_is_down_and_it_catches_up(tmp_path, undisturbed, plantwatch):
    port = free_port()
    home = fleet(tmp_path / "home", services=f'mlflow_tracking_uri = "http://user:hunter2@127.0.0.1:{port}"')
    down = plantwatch("run", "--home", home.root)
    assert "the next run logs them" in down.stderr
    assert_same_results(home, undisturbed)
    environment = MLFLOW_ENVIRONMENT | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    options = "--host", "127.0.0.1", "--port", port, "--workers", 1, "--backend-store-uri", "sqlite:///server.db"
    with started("mlflow", "server", *options, env=environment, cwd=tmp_path, **QUIET):
        eventually(lambda: requests.get(f"http://127.0.0.1:{port}/health").ok, "MLflow")
        up = plantwatch("run", "--home", home.root, program="plantwatch")
        assert_sound(home, undisturbed, plantwatch)
    assert "hunter2" not in down.stdout + down.stderr + up.stdout + up.stderr
    files = [path for path in tmp_path.rglob("*") if path.is_file() and path != home.settings_file]
    assert [path for path in files if b"hunter2" in path.read_bytes()] == []


@pytest.mark.servers
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_results(tmp_path, plantwatch):
    from distributed import Client

    alone, port = fleet(tmp_path / "alone", sites=8), free_port()
    catch_up(alone)
    address = f"tcp://127.0.0.1:{port}"
    home = configure(fleet(tmp_path / "spread", sites=8), services=f'dask_scheduler = "{address}"')
    loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    worker = "dask", "worker", address, "--no-nanny", "--nthreads", 1, *loopback
    with (
        started("dask", "scheduler", "--port", port, *loopback, cwd=tmp_path, **QUIET),
        started(*worker, cwd=tmp_path, **QUIET) as doomed,
        started(*worker, cwd=tmp_path, **QUIET),
        Client(address, timeout=120, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        with started("plantwatch", "run", "--home", home.root, **QUIET) as run:
            victim = psutil.Process(doomed.pid)
            while not (
                any(home.lake.glob("saved_models/*")) and any("site-" in file.path for file in victim.open_files())
            ):
                assert run.poll() is None, "the worker was never seen at work"
            doomed.kill()
            assert run.wait() == 0
        assert client.scheduler_info()["n_workers"] == 1
    assert_same_results(home, alone)
