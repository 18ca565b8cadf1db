"""The built wheel, in an environment of its own outside the checkout. It borrows only the libraries of this one."""

import ast
import re
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import requests

from tests.pipelines.servers import eventually, running_ui

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PACKAGES = ("anomaly_core", "pipelines")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def command(wheel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, symlinks=True)
    python, pip = folder / "bin/python", [sys.executable, "-m", "pip"]
    subprocess.run([*pip, "--python", python, "install", "--quiet", "--no-deps", "--no-index", wheel], check=True)
    # Python does not read the .pth files of a folder added in this way, so the checkout stays out of reach.
    (next(folder.glob("lib/*/site-packages")) / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    where = subprocess.check_output(
        [python, "-c", "import pipelines; print(pipelines.__file__)"], cwd=folder, text=True
    )
    assert Path(where.strip()).is_relative_to(folder)
    return folder / "bin/plantwatch"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("elsewhere")


@pytest.fixture(scope="module")
def demo(plantwatch, command, folder):
    return plantwatch("demo", program=command, cwd=folder)


def test_it_holds_every_file_that_the_code_reads(wheel):
    files = [
        path for name in (*PACKAGES, "sql") for path in (ROOT / name).rglob("*.*") if "__pycache__" not in path.parts
    ]
    wanted = {re.sub("^sql/", "pipelines/sql/", path.relative_to(ROOT).as_posix()) for path in files}
    with zipfile.ZipFile(wheel) as archive:
        assert {*wanted, "pipelines/dagster.yaml", "pipelines/workspace.yaml"} <= set(archive.namelist())


def test_every_library_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {re.match(r"[\w-]+", requirement)[0] for requirement in project["dependencies"]}
    imported = set()
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                imported.update(name.partition(".")[0] for name in names)
    providers = packages_distributions()
    libraries = imported - {*sys.stdlib_module_names, *PACKAGES, "cupy", "vyper"}  # of the extras `gpu` and `dev`
    undeclared = {
        name for name in libraries if not declared & {one.lower().replace("_", "-") for one in providers[name]}
    }
    assert undeclared == set()


def test_the_demo_runs_and_leaves_only_its_home(demo, folder):
    found, planted = map(int, re.search(r"found (\d+) of (\d+) planted", demo.stdout).groups())
    assert found >= 0.8 * planted
    assert not re.search("warning|error", demo.stderr, re.IGNORECASE)
    assert [path.name for path in folder.iterdir()] == ["plantwatch-demo"]


def test_detect_and_bench_run(plantwatch, command, folder, demo, tmp_path):
    plantwatch("detect", min(folder.glob("plantwatch-demo/inbox/*")), "--out", tmp_path, program=command)
    assert {path.name for path in tmp_path.iterdir()} == {"scores.parquet", "events.csv", "report.html"}
    options = "--home", folder / "plantwatch-demo", "--method", "pca", "--variant", "original"
    assert "pca" in plantwatch("bench", *options, program=command).stdout


@pytest.mark.servers
def test_the_ui_serves_the_assets_and_the_models(command, folder, demo):
    with running_ui(folder / "plantwatch-demo", program=command) as ui:
        nodes = eventually(lambda: ui.graphql("{ assetNodes { assetKey { path } } }")["assetNodes"], "the assets")
        assert {"events", "leaderboard", "correlation_graphs"} <= {node["assetKey"]["path"][0] for node in nodes}
        assert requests.get(f"{ui.mlflow}/api/2.0/mlflow/registered-models/search").json()["registered_models"]
