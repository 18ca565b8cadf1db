"""Homes whose sites share a fault."""

from typer.testing import CliRunner

from pipelines.audit.ledger_part import ledger_checks
from pipelines.cli.main import app
from tests.pipelines.homes import catch_up, drop, new_home, pump, rows

METHOD = 'method = "pca"\nbudget = 0.0001'
FAULTS = {
    "east": [(18, 22, 8), (21, 3, 5)],
    "north": [(18, 23, 8)],
    "<b>west": [(19, 0, 8), (22, 12, 5)],
}
PATTERNS = "FROM cross_site_patterns ORDER BY ALL"


def readings(site):
    return pump(seed=len(site), faults=FAULTS[site]).assign(site=site)


def home_of(path, sites, more=""):
    home = new_home(path, monitoring=METHOD, more=more)
    for number, site in enumerate(sites):
        drop(home, f"{number}.csv", readings(site))
    catch_up(home)
    return home


def command(home, *arguments, exit_code=0):
    result = CliRunner().invoke(app, [*arguments, "--home", str(home.root)], catch_exceptions=False)
    assert result.exit_code == exit_code, result.output
    return result.stdout


def failures(home):
    return [f"{check.link} {check.subject}: {check.detail}" for check in ledger_checks(home) if not check.passed]


def levels(home):
    return dict(rows(home, "SELECT site, max(level) FROM ledger_entries WHERE is_current GROUP BY 1").to_numpy())
