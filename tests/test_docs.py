import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from anomaly_core.simulation import simulate_plant
from pipelines.settings import Services, SiteSettings, load_settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def first_block(page, language):
    return re.search(f"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)[1]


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


def test_the_python_example_runs(folder, monkeypatch):
    monkeypatch.chdir(folder)
    exec(first_block("docs/commands.md", "python"), names := {})
    assert len(names["result"].scores) == 42 * 24


def test_the_settings_example_is_valid_and_every_setting_is_described(tmp_path):
    (tmp_path / "settings.toml").write_text(first_block("docs/commands.md", "toml"))
    assert load_settings(tmp_path / "settings.toml").for_file("boiler/a.csv")["missing"] == [-200]
    page = (ROOT / "docs/commands.md").read_text()
    assert [name for name in (*SiteSettings.model_fields, *Services.model_fields) if f"`{name}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
