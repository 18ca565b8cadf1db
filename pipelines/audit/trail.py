"""The audit of one event, and of a whole home."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from anomaly_core.progress import tracked
from pipelines.audit import tables
from pipelines.audit.checks import Check, check
from pipelines.audit.ledger_part import event_on_ledger, ledger_checks
from pipelines.audit.links import Links
from pipelines.monitoring.catalog import load_catalog
from pipelines.monitoring.clock import date_of
from pipelines.monitoring.event_tables import finding, latest_version, stored_events
from pipelines.monitoring.inbox import Seen
from pipelines.monitoring.models import model_records
from pipelines.monitoring.quieting import quieting_marks
from pipelines.monitoring.site import Site, editing_site
from pipelines.monitoring.verdicts import verdicts
from pipelines.store.lake import Record, read_records


@dataclass(frozen=True)
class Trail:
    event: Record
    is_current: bool  # false once a correction, a change of settings or a rollback has removed the event
    model: Record
    source_files: list[Record]
    ledger_entries: list[Record]
    quieted_by: list[Record]  # the verdicts that keep it quiet
    checks: list[Check]


def audit_event(links: Links, event_id: str) -> Trail:
    event = latest_version(links.home, event_id)
    with editing_site(links.home, event["site"]) as site:
        model = model_records(site).get(event["model_id"], {})
        receipts = sorted({*event["receipts"], *model.get("receipts", [])})
        current = next((stored for stored in stored_events(site) if stored["event_id"] == event_id), None)
        quieting = quieting_marks(site, current, verdicts(site.home, site.name)) if current else []
        start, end = date_of(event["start"]), date_of(event["end"])
        checks = [check("events", site.name, partial(tables.verify_events, site, start, start))]
        checks.append(links.peak_score(site, event))
        if current:
            checks += _rows(links, site, site.days_in(start, end))
        if event["model_id"]:
            checks += links.model(site, model) if model else [Check("model", event["model_id"], False, "has no record")]
        checks += map(links.knowledge, filter(None, [event.get("knowledge_id")]))
    checks += map(
        links.dagster_run, dict.fromkeys([event["dagster_run_id"], *filter(None, [model.get("dagster_run_id")])])
    )
    sources = list(map(links.source, receipts))
    files = [links.replay.receipt(number) for number, source in zip(receipts, sources, strict=True) if source.passed]
    warehouse = check("warehouse", links.home.warehouse.name, partial(tables.verify_warehouse, links.home))
    about = ("receipt", "file", "sha256", "bytes", "received_at", "options")
    files = [{name: file[name] for name in about} for file in files]
    entries, on_ledger = event_on_ledger(links.home, event_id)
    return Trail(
        event, current is not None, model, files, entries, quieting, [*checks, *sources, *on_ledger, warehouse]
    )


def audit_home(links: Links) -> list[Check]:
    home, runs = links.home, set[str]()
    checks = list(map(links.source, tracked(range(1, Seen.load(home).last_receipt + 1), "Checking files")))
    for name in tracked(load_catalog(home).sites, "Checking sites"):
        checks += _site(links, name, runs)
    checks += map(links.dagster_run, sorted(runs))
    checks += ledger_checks(home)
    return [*checks, check("warehouse", home.warehouse.name, partial(tables.verify_warehouse, home))]


def _site(links: Links, name: str, runs: set[str]) -> list[Check]:
    checks: list[Check] = []

    def verify() -> str:
        with editing_site(links.home, name) as site:
            days, models = list(site.days), model_records(site).values()
            checks.extend(_rows(links, site, days))
            checks.append(check("events", name, partial(tables.verify_events, site, "0", "9")))
            checks.extend(link for model in models for link in links.model(site, model))
            history = read_records(site.file_in("event_history"))
            current = set(map(finding, read_records(site.file_in("events"))))
            checks.extend(links.peak_score(site, event) for event in history if finding(event) not in current)
        checks.extend(map(links.knowledge, sorted({event.get("knowledge_id") or "" for event in history} - {""})))
        runs.update(record["dagster_run_id"] for record in (*models, *history))
        return f"{len(days):,} days"

    readable = check("site", name, verify)
    return [readable, *checks]


def _rows(links: Links, site: Site, days: list[str]) -> Iterator[Check]:
    yield check("scores", site.name, partial(tables.verify_scores, site, days, links.replay))
    yield check("readings", site.name, partial(tables.verify_readings, site, days, links.replay))
