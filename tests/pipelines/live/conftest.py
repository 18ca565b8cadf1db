import pytest

from tests.pipelines.live.plants import TRAINING


@pytest.fixture(scope="session")
def train(tmp_path_factory):
    path = tmp_path_factory.mktemp("training") / "pump.csv"
    TRAINING.to_csv(path, index=False)
    return path
