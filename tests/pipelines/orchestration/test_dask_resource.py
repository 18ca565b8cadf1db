"""Clusters that are not as the manual asks. The scheduler never has Plantwatch."""

import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial

import pytest
from distributed import Client, get_worker

from anomaly_core.errors import InputError
from pipelines.monitoring.steps import Outcome
from pipelines.orchestration.resources import dask_resource
from pipelines.orchestration.resources.dask_resource import DaskResource
from pipelines.orchestration.resources.home_resource import HomeResource
from tests.forked import ROOT
from tests.pipelines.homes import new_home
from tests.pipelines.servers import PATIENCE_SECONDS, eventually, free_port, started

DASK = """
import sys
sys.modules.update(dict.fromkeys(sys.argv.pop(1).split()))  # these cannot be imported
from dask.__main__ import main
main()
"""
PLANTWATCH = "pipelines anomaly_core"
LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


def dask_without(packages, *arguments, cwd):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return started("python", "-c", DASK, packages, *arguments, *LOOPBACK, env={"PYTHONPATH": ROOT}, cwd=cwd, **quiet)


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    port, folder = free_port(), tmp_path_factory.mktemp("cluster")
    address = f"tcp://127.0.0.1:{port}"
    with (
        dask_without(PLANTWATCH, "scheduler", "--port", port, cwd=folder) as scheduler,
        dask_without("", "worker", address, "--no-nanny", "--nthreads", 1, cwd=folder) as worker,
    ):
        with Client(address, timeout=PATIENCE_SECONDS, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=PATIENCE_SECONDS)
        yield address
        worker.kill()
        scheduler.kill()


@pytest.fixture
def fan_out(tmp_path, monkeypatch):
    def run(address, work, sites=("a", "b")):
        home = new_home(tmp_path / "home", services=f'dask_scheduler = "{address}"')
        monkeypatch.setenv("PLANTWATCH_HOME", str(home.root))
        return DaskResource(home=HomeResource()).map(work, sites, "Testing")

    return run


def held_up(folder):
    """Work that leaves a file for each site, and ends only once there is one called "go"."""

    def work(site):
        (folder / f"{site}.begun").touch()
        while not (folder / "go").exists():
            time.sleep(0.01)

    return work


def once_begun(folder, action):
    def wait():
        eventually(lambda: any(folder.glob("*.begun")), "the first site")
        action()

    threading.Thread(target=wait, daemon=True).start()


def test_the_scheduler_needs_no_plantwatch(fan_out, address):
    assert fan_out(address, partial(Outcome, result=1)) == [Outcome("a", 1), Outcome("b", 1)]


def test_a_fleet_travels_in_batches_and_comes_back_in_order(fan_out, address):
    sites = [f"meter {number}" for number in range(203)]
    done = fan_out(address, lambda site: (site, get_worker().get_current_task()), sites)
    assert [site for site, _ in done] == sites
    assert len({task for _, task in done}) == 26


def test_a_home_without_sites_gives_the_cluster_no_work(fan_out, address):
    assert fan_out(address, str.upper, []) == []


def test_an_error_in_the_work_arrives_as_it_was_raised(fan_out, address):
    def work(site):
        raise InputError(f"{site} is wrong")

    with pytest.raises(InputError, match="a is wrong"):
        fan_out(address, work)


def test_a_worker_with_other_code_does_no_work(fan_out, address, tmp_path, monkeypatch):
    # Called here, this gives the version that the test sets; on the worker, the worker's.
    monkeypatch.setattr(dask_resource, "code_version", partial(os.getenv, "VERSION_HERE", "0.0.2+theirs"))
    monkeypatch.setenv("VERSION_HERE", "0.0.1+ours")
    with pytest.raises(InputError, match=r"has Plantwatch 0\.0\.2\+theirs, not 0\.0\.1\+ours"):
        fan_out(address, lambda site: (tmp_path / site).touch())
    assert not (tmp_path / "a").exists()


def test_a_worker_that_cannot_see_the_home_does_no_work(fan_out, address, tmp_path, monkeypatch):
    def only_here(_):
        home = new_home(tmp_path / "unshared", services=f'dask_scheduler = "{address}"')
        home.marker.unlink()
        return home

    monkeypatch.setattr(HomeResource, "open", only_here)
    with pytest.raises(InputError, match=r"has no home at .*unshared"):
        fan_out(address, lambda site: (tmp_path / site).touch())
    assert not (tmp_path / "a").exists()


def test_an_interrupted_run_leaves_no_task_to_start(fan_out, address, tmp_path):
    once_begun(tmp_path, partial(os.kill, os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        fan_out(address, held_up(tmp_path), [*"abcdef"])
    with Client(address, set_as_default=False) as client:
        eventually(lambda: not any(client.run(lambda dask_worker: len(dask_worker.state.ready)).values()), "the worker")
        (tmp_path / "go").touch()
        assert fan_out(address, str.upper) == ["A", "B"]
    assert len([*tmp_path.glob("*.begun")]) == 1


def test_a_worker_without_plantwatch_is_told_in_one_message(fan_out, address):
    name = "pipelines.store.code_version"
    with Client(address, set_as_default=False) as client:
        client.run(lambda: sys.modules.update({name: None}))
        try:
            with pytest.raises(InputError, match=r"cannot load Plantwatch \(.*pipelines"):
                fan_out(address, partial(Outcome, result=1))
        finally:
            client.run(lambda: sys.modules.pop(name))


def test_a_scheduler_that_dies_is_told_in_one_message(fan_out, tmp_path, monkeypatch):
    port, submit = free_port(), Client.map
    with dask_without(PLANTWATCH, "scheduler", "--port", port, cwd=tmp_path) as scheduler:

        def then_killed(*arguments, **options):
            futures = submit(*arguments, **options)
            scheduler.kill()
            return futures

        Client(f"tcp://127.0.0.1:{port}", timeout=PATIENCE_SECONDS, set_as_default=False).close()
        monkeypatch.setattr(Client, "map", then_killed)
        monkeypatch.setattr(dask_resource, "WAIT_SECONDS", 2)
        with pytest.raises(InputError, match="stopped answering"):
            fan_out(f"tcp://127.0.0.1:{port}", str.upper)
