import importlib.metadata
import os
import re
import shlex
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import nbclient
import nbformat
import pytest
import typer

import anomaly_core
from anomaly_core.datasets.registry import DATASETS, OWN
from anomaly_core.detectors.registry import METHODS, rivals
from anomaly_core.evaluation.reproduction import PAPERS
from anomaly_core.evaluation.variants import VARIANTS
from anomaly_core.simulation import simulate_plant
from pipelines.cli.main import app
from pipelines.store.home import create_home
from pipelines.store.settings import Services, SiteSettings, load_settings
from pipelines.store.warehouse import query
from tests.anomaly_core.buildings import days_of
from tests.pipelines.servers import PATIENCE_SECONDS, eventually, started

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"


def blocks(page, language):
    return re.findall(f"```(?:{language})\n(.*?)```", page.read_text(), re.DOTALL)


def links(page):
    """The file and the anchor of each link and picture within the manual."""
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        yield Path(os.path.normpath(page.parent / target)) if target else page, anchor


def documented_commands():
    """The arguments of each `plantwatch` call in the manual's shell blocks."""
    for block in (block for page in PAGES for block in blocks(page, "sh|console")):
        for call in re.findall(r'(?<![\w-])plantwatch ((?:"[^"]*"|[^"\n#&|<)])+)', block.replace("\\\n", " ")):
            yield shlex.split(call)


@pytest.fixture
def folder(tmp_path):
    simulate_plant(sites=1, days=42).write(tmp_path)[0].rename(tmp_path / "readings.csv")
    return tmp_path


@contextmanager
def terminal(command, folder, output):
    """A command that is left running in a terminal. It gives a way to wait for that terminal's first lines."""

    def lines(count):
        eventually(lambda: output.read_text().count("\n") >= count or process.poll() is not None, command)
        return output.read_text().splitlines()[:count]

    with output.open("w") as file, started(*shlex.split(command), cwd=folder, stdout=file) as process:
        yield lines


@pytest.mark.servers
def test_the_tutorial_leads_from_a_file_to_a_verdict_an_alert_and_a_passed_audit(tmp_path, plantwatch, browser):
    """As written, except that both servers take any free port."""
    tutorial = TUTORIAL.read_text()
    simulate, console, receiver, audit = (block.strip() for block in blocks(TUTORIAL, "sh"))
    [setting], [shown_alert] = blocks(TUTORIAL, "toml"), blocks(TUTORIAL, "text")
    history, next_week = re.findall(r"`(simulated-pump_\S+)`", tutorial)
    shutil.copytree(ROOT / "docs/tutorial", tmp_path / "docs/tutorial")
    browser.set_default_timeout(1000 * PATIENCE_SECONDS)

    def press(role, name):
        assert f"**{name}**" in tutorial
        browser.get_by_role(role, name=name).click()

    def monitor(file):
        browser.get_by_label("Choose a file").set_input_files(tmp_path / file)
        assert ("monitored already" in browser.inner_text("form.adopt")) == (file == next_week)
        press("button", "Add to monitoring")
        browser.get_by_role("link", name="Export CSV").wait_for()
        browser.get_by_role("progressbar").wait_for(state="detached")

    program, *arguments = shlex.split(simulate)
    plantwatch(*arguments, program=program, cwd=tmp_path)
    with (
        terminal(f"{console} --port 0", tmp_path, tmp_path / "first.txt") as first,
        terminal(f"{receiver} 0", tmp_path, tmp_path / "second.txt") as second,
    ):
        [address], [waiting] = first(1), second(1)
        browser.goto(address)
        monitor(history)
        press("link", "Level shift at simulated-pump")
        browser.get_by_label("Comment").fill("Bearing replaced")
        press("button", "Confirm")
        browser.get_by_role("button", name="Undo").wait_for()

        settings = tmp_path / "plantwatch-tutorial/plantwatch.toml"
        on_free_port = setting.replace("http://127.0.0.1:9000/alerts", waiting.split()[-1])
        assert on_free_port != setting
        settings.write_text(settings.read_text().replace(f"# {setting}", on_free_port))
        press("link", "Try a file")
        monitor(next_week)
        _, sentence, link = second(3)
        assert [sentence, link.replace(address, "http://127.0.0.1:8050")] == shown_alert.splitlines()
        browser.goto(link)
        assert "Bearing replaced" in browser.inner_text("#similar")

    last_line = plantwatch(*shlex.split(audit)[1:], cwd=tmp_path).stdout.splitlines()[-1]
    assert last_line.endswith("checks passed.")
    assert f"`{last_line}`" in tutorial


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
        choices = {"method": METHODS | rivals(), "dataset": [*DATASETS, OWN], "variant": VARIANTS, "paper": PAPERS}
        for option, known in choices.items():
            given = options.get(option) or []
            assert {*([given] if isinstance(given, str) else given)} <= {*known}


def test_the_readmes_command_for_your_own_file_writes_the_report(folder, plantwatch):
    (folder / "readings.csv").rename(folder / "your-file.csv")
    plantwatch(*next(call for call in documented_commands() if "your-file.csv" in call), cwd=folder)
    assert (folder / "results/report.html").exists()


def test_every_benchmark_script_is_named_with_the_figures():
    manual = "".join(page.read_text() for page in PAGES)
    assert [script.name for script in ROOT.glob("benchmarks/*.py") if script.name not in manual] == []


@pytest.mark.parametrize("method", PAPERS)
def test_a_papers_page_shows_whole_tables_of_its_command(method):
    page = (ROOT / f"docs/papers/{method.replace('_', '-')}.md").read_text()
    assert f"plantwatch bench --data DIR --paper {method}" in page
    declared = {table.title: [list(table.columns), list(table.rows)] for table in PAPERS[method].tables}
    shown = re.findall(r"(?:^\|.*\n)+", page.partition("## Figures")[2].partition("\n## ")[0], re.MULTILINE)
    assert len(shown) > 1
    for table in shown:
        (title, *columns), _, *rows = (line.strip("| ").split(" | ") for line in table.splitlines())
        assert [columns, [row[0] for row in rows]] == declared[title]


def test_the_librarys_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("".join(blocks(ROOT / "docs/tasks/use-python.md", "python")), names := {})
    assert days_of(names["result"].events) == ["03-29", "04-01", "04-09"]
    assert (names["outliers"] == -1).sum() == 4
    assert {path.name for path in tmp_path.iterdir()} == {"report.html", "worst.png", "office-model", "export.csv"}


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


def test_the_settings_examples_are_valid_and_every_setting_is_listed(tmp_path):
    examples = [block for page in PAGES if page != TUTORIAL for block in blocks(page, "toml")]
    assert len(examples) > 3
    for example in examples:
        (tmp_path / "settings.toml").write_text(example)
        load_settings(tmp_path / "settings.toml")
    page = (ROOT / "docs/reference/commands.md").read_text()
    assert [name for name in (*SiteSettings.model_fields, *Services.model_fields) if f"`{name}`" not in page] == []


def test_every_command_is_listed():
    commands = (ROOT / "docs/reference/commands.md").read_text()
    assert [name for name in typer.main.get_command(app).commands if f"`{name}`" not in commands] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    for linked, anchor in links(page):
        assert linked.exists(), linked
        if anchor:
            headings = re.findall("^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert {*ROOT.glob("docs/**/*.md")} - {linked for linked, _ in links(ROOT / "README.md")} == set()
    assert {*ROOT.glob("docs/**/*.png")} - {linked for page in PAGES for linked, _ in links(page)} == set()


def test_the_pages_that_the_code_names_exist():
    sources = [
        path for package in ("anomaly_core", "pipelines", "benchmarks") for path in ROOT.glob(f"{package}/**/*.py")
    ]
    named = {page for path in sources for page in re.findall(r"docs/[\w/-]+\.md", path.read_text())}
    assert [page for page in named if not (ROOT / page).exists()] == []
