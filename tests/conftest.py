import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from tests import forked

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val, argname):
    # Archives hold the time at which they were made, and parallel workers refuse to run unless their ids agree.
    return argname if isinstance(val, bytes) else None


def pytest_collection_modifyitems(items):
    """The files that start servers take longest, so they go first."""
    slow = {item.path for item in items if item.get_closest_marker("servers")}
    items.sort(key=lambda item: item.path not in slow)


def pytest_runtest_setup(item):
    if item.get_closest_marker("realdata") and not os.environ.get("PLANTWATCH_DATA"):
        pytest.skip("set PLANTWATCH_DATA to a folder of the public data sets")


@pytest.fixture(scope="session")
def real_data():
    return Path(os.environ["PLANTWATCH_DATA"]).resolve()


@pytest.fixture(scope="session")
def plantwatch(tmp_path_factory):
    """Run the command as a user does, and check its exit code. With `env` or `program`, it starts from nothing."""
    elsewhere = tmp_path_factory.mktemp("cwd")

    def run(*arguments, exit_code=0, cwd=elsewhere, env=None, program=None):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("PLANTWATCH_")}
        if env is None and program is None:
            done = forked.run(arguments, cwd, inherited)
        else:
            command = [Path(sys.executable).parent / (program or "plantwatch"), *map(str, arguments)]
            done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=inherited | (env or {}))
        assert done.returncode == exit_code, done.stderr
        return done

    return run


OFFLINE_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def chromium():
    # Not kept for the session: while Playwright runs, its event loop stops other tests from starting their own.
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        pytest.skip("no chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=executable, args=OFFLINE_FLAGS)
        yield launched
        launched.close()


@pytest.fixture
def browser(chromium):
    """A fresh page in headless Chromium."""
    page = chromium.new_page(viewport={"width": 1280, "height": 900})
    yield page
    page.close()
