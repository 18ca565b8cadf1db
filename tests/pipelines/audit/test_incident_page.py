import hashlib
import html
import re

import pytest
from typer.testing import CliRunner

from anomaly_core.errors import InputError
from pipelines.audit.incident_page import incident_page
from pipelines.audit.trail import audit_event
from pipelines.cli.main import app
from pipelines.monitoring.event_tables import stored_events
from pipelines.monitoring.feedback import mark
from pipelines.monitoring.site import load_site
from tests.pipelines.audit.tampering import append_a_byte, rewrite
from tests.pipelines.homes import catch_up, drop, new_home, on_days, pump

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def page_of(links_of):
    return lambda home, event_id: incident_page(home, audit_event(links_of(home), event_id, with_warehouse=False))


def section(page, name):
    """Its text."""
    markup = re.search(f'id="{name}">(.*?)</section>', page, re.DOTALL)[1]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def test_the_page_leads_from_the_bytes_to_the_verdict_and_needs_no_other_file(home, event_id, page_of):
    event = mark(home, event_id, "confirmed", MARKUP)
    page = page_of(home, event_id)
    assert re.search(r"All \d+ checks passed", page)
    assert hashlib.sha256((home.inbox / "pump.csv").read_bytes()).hexdigest() in section(page, "files")
    assert event["model_id"] in section(page, "model")
    flow = pump().set_index("timestamp")["flow"][event["peak_score_at"]]
    assert re.search(
        f"{event['peak_score_at']} {flow} [\\d.]+ {event['peak_score']:.3f} alarm 1 ", section(page, "scores")
    )
    assert event["explanation"] in section(page, "incident")
    assert "Confirmed as a fault" in section(page, "verdict")
    assert MARKUP in section(page, "verdict")
    assert "<figure" in page
    assert not re.search('<img|<script|href="(?!#|data:)', page)
    assert str(home.root) not in page
    assert not list(home.root.glob(".*")), "a snapshot was left behind"


@pytest.mark.parametrize(
    ("step", "tamper"),
    [
        ("files", append_a_byte("lake/source_files/*")),
        ("readings", rewrite("lake/readings/*/*.parquet", "value", lambda value: value + 1)),
        ("model", lambda home: next(home.lake.glob("models/*")).unlink()),
    ],
)
def test_the_page_marks_the_step_that_fails_and_shows_no_unchecked_rows(home, event_id, page_of, step, tamper):
    tamper(home)
    page = page_of(home, event_id)
    assert "checks failed" in page
    assert f'class="step broken" id="{step}"' in page
    assert "Mismatch" in section(page, step)
    assert "<figure" not in page


def test_a_limit_broken_in_the_warm_up_has_a_page_with_all_its_files_on_the_sites_clock(tmp_path, page_of):
    home = new_home(tmp_path, monitoring="limits = { flow = [0, 70] }", more='[files."*"]\ntimezone = "Asia/Tokyo"')
    for number in range(8):
        drop(home, f"pump/{number}.csv", on_days(pump(faults=[(0, 20, 7 * 24)]), number, number + 1))
    catch_up(home)
    event = stored_events(load_site(home, "pump"))[0]
    page = page_of(home, event["event_id"])
    assert "checks passed" in page
    assert "No model was involved" in section(page, "model")
    assert "4 Mar 2024, 20:00 to 11 Mar 2024, 19:00 JST" in page
    assert "These are the latest of 8 files" in section(page, "files")
    assert all(f"pump/{number}.csv" in page.partition('id="all-files"')[2] for number in range(8))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--all", "--html", "a.html"], "of one event"), (["abc", "--html", "nowhere/a.html"], "cannot be written")],
)
def test_a_page_that_cannot_be_made_is_refused_before_the_audit(arguments, message):
    with pytest.raises(InputError, match=message):
        CliRunner().invoke(app, ["audit", *arguments], catch_exceptions=False)
