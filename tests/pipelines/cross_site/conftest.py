import shutil

import pytest

from pipelines.publishing import outputs
from pipelines.store.home import open_home
from tests.pipelines.cross_site.sharing import FAULTS, home_of
from tests.pipelines.homes import share


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    home = home_of(tmp_path_factory.mktemp("original"), FAULTS)
    share(home)
    outputs.publish(home)
    return home


@pytest.fixture
def home(original, tmp_path):
    return open_home(shutil.copytree(original.root, tmp_path / "copy"))


@pytest.fixture
def unshared(home):
    for folder in ("ledger", "lake/cross_site", "lake/ledger_entries", "lake/cross_site_patterns"):
        shutil.rmtree(home.root / folder)
    home.warehouse.unlink()
    return home
