"""Sites shared among real helper processes."""

import os
import subprocess
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
import pytest

from pipelines.orchestration.resources.cores import FEWEST_SITES, Cores
from tests.forked import ROOT
from tests.pipelines.homes import assert_same_results, catch_up, drop, new_home, pump
from tests.pipelines.servers import eventually, started

pytestmark = pytest.mark.slow

SITES = [f"site {number}" for number in range(2 * FEWEST_SITES)]
KILLED_RUN = """
import os, time
from pipelines.orchestration.resources.cores import Cores
def work(site):
    print(os.getpid(), flush=True)
    time.sleep(600)
list(Cores().share(work, [*map(str, range(40))], 2))
"""


@pytest.fixture
def cores():
    yield (shared := Cores())
    shared.dismiss()


def with_a_helper(mark, then):
    """Work that holds the run back until a helper has taken a site, where it does `then`."""

    def work(run, site):
        if os.getpid() == run:
            while not Path(mark).exists():
                time.sleep(0.01)
        else:
            Path(mark).write_text(str(os.getpid()))
            then()
        return site.upper(), os.getpid()

    return partial(work, os.getpid())


def is_gone(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def test_each_site_is_done_once_and_the_helper_stays_until_it_is_dismissed(cores, tmp_path):
    steps = [list(cores.share(with_a_helper(tmp_path / step, lambda: None), SITES, 2)) for step in "ab"]
    for done in steps:
        assert sorted((site, result) for site, (result, _) in done) == sorted((site, site.upper()) for site in SITES)
    [helper] = {pid for done in steps for _, (_, pid) in done} - {os.getpid()}
    cores.dismiss()
    assert is_gone(helper)


@pytest.mark.parametrize(("count", "allowed"), [(FEWEST_SITES - 1, 2), (len(SITES), 1)])
def test_a_few_sites_or_one_core_start_no_process(cores, count, allowed):
    before = set(psutil.Process().children())
    assert dict(cores.share(str.upper, SITES[:count], allowed)) == {site: site.upper() for site in SITES[:count]}
    assert set(psutil.Process().children()) <= before


def test_the_sites_of_a_helper_that_dies_are_done_by_the_run_in_this_step_and_the_next(cores, tmp_path):
    for _ in range(2):
        done = dict(cores.share(with_a_helper(tmp_path / "mark", lambda: os._exit(9)), SITES, 2))
        assert done == {site: (site.upper(), os.getpid()) for site in SITES}


def test_a_helpers_error_is_the_runs(cores, tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        list(cores.share(with_a_helper(tmp_path / "mark", (tmp_path / "absent").stat), SITES, 2))


def test_a_helper_ends_when_its_run_is_killed():
    with started("python", "-c", KILLED_RUN, env={"PYTHONPATH": ROOT}, stdout=subprocess.PIPE) as run:
        [helper] = {int(run.stdout.readline()) for _ in range(2)} - {run.pid}
        run.kill()
        assert eventually(lambda: is_gone(helper), "the helper to end")


def test_a_run_on_two_cores_gives_what_the_steps_give_in_turn(tmp_path, plantwatch):
    shared, in_turn = new_home(tmp_path / "shared", services="cores = 2"), new_home(tmp_path / "in turn")
    for seed in range(FEWEST_SITES):
        for home in (shared, in_turn):
            drop(home, f"pump{seed}/a.csv", pump(21, seed))
    plantwatch("run", "--home", shared.root)
    catch_up(in_turn)
    assert_same_results(shared, in_turn, ("readings", "scores", "events"))
