import shutil

import pytest

from pipelines.store.home import open_home
from tests.pipelines.alerts.listeners import listening, mail_server
from tests.pipelines.homes import drop, new_home, pump


@pytest.fixture
def hook():
    with listening() as server:
        yield server


@pytest.fixture
def mailbox():
    with mail_server() as box:
        yield box


@pytest.fixture(scope="package")
def _healthy(tmp_path_factory, plantwatch):
    home = new_home(tmp_path_factory.mktemp("healthy"))
    drop(home, "pump/first.csv", pump(20, faults=()))
    plantwatch("run", "--home", home.root)
    return home


@pytest.fixture
def home(_healthy, tmp_path):
    """It has run on twenty healthy days of the site `pump`."""
    return open_home(shutil.copytree(_healthy.root, tmp_path / "plant"))


@pytest.fixture
def command(home, plantwatch):
    return lambda *arguments, **options: plantwatch(*arguments, "--home", home.root, **options)
