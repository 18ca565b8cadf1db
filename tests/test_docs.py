import importlib.metadata
import os
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbclient
import nbformat
import pytest
import typer

import anomaly_core
from anomaly_core.datasets.registry import DATASETS, OWN
from anomaly_core.detectors.registry import METHODS
from anomaly_core.evaluation.variants import VARIANTS
from anomaly_core.simulation import simulate_plant
from pipelines.cli.main import app
from pipelines.store.home import create_home
from pipelines.store.settings import Services, SiteSettings, load_settings
from pipelines.store.warehouse import query
from tests.anomaly_core.buildings import days_of

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def first_block(page, language):
    return re.search(f"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)[1]


def documented_commands():
    """The arguments of each `plantwatch` call in the manual's shell blocks."""
    blocks = (
        block for page in PAGES for block in re.findall("```(?:sh|console)\n(.*?)```", page.read_text(), re.DOTALL)
    )
    for block in blocks:
        for call in re.findall(r'(?<![\w-])plantwatch ((?:"[^"]*"|[^"\n#&|<)])+)', block.replace("\\\n", " ")):
            yield shlex.split(call)


@pytest.fixture
def folder(tmp_path):
    simulate_plant(sites=1, days=42).write(tmp_path)[0].rename(tmp_path / "readings.csv")
    return tmp_path


def test_the_operators_walk_ends_in_a_passed_audit(folder):
    environment = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", "OMP_NUM_THREADS": "1"}
    script = first_block("docs/operating.md", "sh")
    done = subprocess.run(["sh", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "is marked as confirmed" in done.stdout
    assert done.stdout.endswith("checks passed.\n")


def test_every_documented_command_is_understood_and_every_query_runs(tmp_path):
    home, calls = create_home(tmp_path), list(documented_commands())
    assert len(calls) > 30
    for arguments in calls:
        command = typer.main.get_command(app)
        while hasattr(command, "commands"):
            command = command.commands[arguments.pop(0)]
        options = command.make_context(command.name, arguments).params
        if command.name == "sql":
            query(home, options["query"])
        for option, known in ("method", METHODS), ("dataset", [*DATASETS, OWN]), ("variant", VARIANTS):
            given = options.get(option) or []
            assert {*([given] if isinstance(given, str) else given)} <= {*known}


def test_the_readmes_command_for_your_own_file_writes_the_report(folder, plantwatch):
    (folder / "readings.csv").rename(folder / "your-file.csv")
    plantwatch(*next(call for call in documented_commands() if "your-file.csv" in call), cwd=folder)
    assert (folder / "results/report.html").exists()


def test_every_benchmark_script_is_named_with_the_figures():
    page = "".join((ROOT / "docs" / name).read_text() for name in ("figures.md", "speed.md"))
    assert [script.name for script in ROOT.glob("benchmarks/*.py") if script.name not in page] == []


def test_the_librarys_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("".join(re.findall("```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)), names := {})
    assert days_of(names["result"].events) == ["03-29", "04-01", "04-09"]
    assert (names["outliers"] == -1).sum() == 4
    assert {path.name for path in tmp_path.iterdir()} == {"report.html", "worst.png", "office-model"}


def test_the_notebook_shows_its_charts(tmp_path, monkeypatch, request):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    with ThreadPoolExecutor() as thread:  # Playwright may hold this thread's event loop
        notebook = thread.submit(
            nbclient.execute, nbformat.read(ROOT / "docs/tour.ipynb", 4), cwd=str(tmp_path)
        ).result()
    view, *plots, table = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [len(plot["data"]["image/png"]) > 20_000 for plot in plots] == [True, True]
    assert "temp_expected" in table["data"]["text/html"]
    browser = request.getfixturevalue("browser")
    browser.set_content(view["data"]["text/html"])
    charts = browser.frame_locator("iframe").locator("article[id^=incident] figure")
    charts.first.wait_for()
    assert [chart.bounding_box()["height"] > 100 for chart in charts.all()] == [True] * 3


def test_the_version_is_the_same_everywhere(plantwatch):
    assert plantwatch("--version").stdout == f"plantwatch {anomaly_core.__version__}\n"
    assert anomaly_core.__version__ == importlib.metadata.version("plantwatch")


def test_the_settings_example_is_valid_and_every_setting_is_described(tmp_path):
    (tmp_path / "settings.toml").write_text(first_block("docs/commands.md", "toml"))
    assert load_settings(tmp_path / "settings.toml").for_file("boiler/a.csv")["missing"] == [-200]
    page = (ROOT / "docs/commands.md").read_text()
    assert [name for name in (*SiteSettings.model_fields, *Services.model_fields) if f"`{name}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall("^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
