"""Bringing the warehouse and the report up to date with the lake."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from anomaly_core.files import digest, remove_abandoned, sha256_of, write_text
from anomaly_core.report.incidents import write_report
from pipelines.alerts.notices import notices, open_notices
from pipelines.cross_site import step_notes as cross_site
from pipelines.monitoring import inbox
from pipelines.monitoring.models import reigns, warmup_days
from pipelines.monitoring.site import all_sites
from pipelines.monitoring.verdicts import false_alarm_ids
from pipelines.publishing.outlines import outlines
from pipelines.store.home import Home
from pipelines.store.lake import Record, read_records
from pipelines.store.warehouse import build_warehouse, is_readable

# Every write to the other tables is followed by one to a site's account.
WATCHED = ("sites", "models", "retraining", "feedback", "cross_site", "drift_signals", "notices")
LATEST = 5


def lake_state(home: Home) -> str:
    files = sorted(path for folder in WATCHED for path in (home.lake / folder).rglob("[!.]*.*"))
    return digest([sha256_of(path) for path in files], inbox.Seen.load(home).last_receipt, list(inbox.refusals(home)))


def is_published(home: Home) -> bool:
    if not (home.lake / "source_files").exists() and not notices(home):
        return True
    are_there = _published_state(home).exists() and home.report.exists() and is_readable(home)
    return are_there and _published_state(home).read_text(encoding="utf-8") == lake_state(home)


def publish(home: Home) -> str:
    """Returns a digest of what was published."""
    with home.lock("report"):
        remove_abandoned(home.root, below=False)
        remove_abandoned(home.lake, below=True)
        state = lake_state(home)
        with ThreadPoolExecutor(1) as beside:  # DuckDB works without the interpreter's lock
            warehouse = beside.submit(build_warehouse, home)
            _write_report(home)
            warehouse.result()
        write_text(_published_state(home), state)
        return state


def _write_report(home: Home) -> None:
    notes = warming_up(home)
    if cross_site.is_behind(home):
        notes.append("The cross-site patterns may be out of date. `plantwatch run` catches up, or says why it cannot.")
    contents = {"notes": notes, "notices": _notices(home), "shared": _shared(home), "latest": LATEST}
    write_report(home.report, outlines(home), title=f"Incidents in {home.root.name}", **contents)


def _published_state(home: Home) -> Path:
    return home.lake / "published"


def warming_up(home: Home) -> list[str]:
    return [
        f"Site {site.name!r} is not scored yet: it has readings on {len(warmup_days(site))} days, and its first model "
        f"needs more than {site.settings.warmup_days} (warmup_days in plantwatch.toml)."
        for site in all_sites(home)
        if site.days_with_readings and not reigns(site)
    ]


def _notices(home: Home) -> list[tuple[str, bool]]:
    """Those that stand, and then the last few that are over; each with whether it is."""
    standing = [(f"{notice['sentence']} Id {notice['notice_id']}.", False) for notice in open_notices(home)]
    over = sorted((notice for notice in notices(home) if notice["over_at"]), key=lambda notice: notice["over_at"])
    return standing + [
        (f"{notice['over_at']:%Y-%m-%d %H:%M} UTC: {notice['sentence']} {notice['when_over'] or ''}", True)
        for notice in reversed(over[-LATEST:])
    ]


def _shared(home: Home) -> list[Record] | None:
    if not cross_site.takes_part(home):
        return None
    dismissed = false_alarm_ids(home)
    rows = read_records(cross_site.table_file(home, cross_site.SHARED))
    return [row for row in rows if row["event_id"] not in dismissed]
