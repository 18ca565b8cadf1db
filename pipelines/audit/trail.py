"""The audit of one event, and of a whole home."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from anomaly_core.progress import tracked
from anomaly_core.reading.account import counted
from pipelines.audit import tables
from pipelines.audit.checks import Check, check
from pipelines.audit.ledger_part import event_on_ledger, ledger_checks
from pipelines.audit.links import Links
from pipelines.audit.passed import Passed
from pipelines.audit.snapshots import site_snapshot
from pipelines.audit.warehouse_part import warehouse_check
from pipelines.monitoring.catalog import load_catalog
from pipelines.monitoring.clock import date_of
from pipelines.monitoring.event_tables import finding, latest_version, stored_events
from pipelines.monitoring.inbox import Seen
from pipelines.monitoring.models import model_records
from pipelines.monitoring.quieting import quieting_marks
from pipelines.monitoring.site import Site
from pipelines.monitoring.verdicts import verdicts
from pipelines.store.home import Home
from pipelines.store.lake import Record, read_records

AUDITS_IN_A_ROUND = 10  # in so many sparing audits, each site has one that takes nothing on trust


@dataclass(frozen=True)
class Trail:
    event: Record
    is_current: bool  # false once a correction, a change of settings or a rollback has removed the event
    model: Record
    source_files: list[Record]
    ledger_entries: list[Record]
    quieted_by: list[Record]  # the verdicts that keep it quiet
    checks: list[Check]


def audit_event(links: Links, event_id: str, *, with_warehouse: bool = True) -> Trail:
    """The warehouse is no link of the event's, and checking it takes as long as building it."""
    with site_snapshot(links.home, latest_version(links.home, event_id)["site"]) as site:
        event, afresh = latest_version(site.home, event_id), Passed()
        model = model_records(site).get(event["model_id"], {})
        receipts = sorted({*event["receipts"], *model.get("receipts", [])})
        current = next((stored for stored in stored_events(site) if stored["event_id"] == event_id), None)
        quieting = quieting_marks(site, current, verdicts(site.home, site.name)) if current else []
        start, end = date_of(event["start"]), date_of(event["end"])
        checks = list(_rows(links, site, site.days_in(start, end), afresh)) if current else []
        if model:
            checks += links.model(site, model, afresh)
        elif event["model_id"]:
            checks.append(Check("model", event["model_id"], False, "the models table has no record of it"))
        checks += map(links.knowledge, filter(None, [event.get("knowledge_id")]))
        checks.append(links.peak_score(site, event, afresh))
        checks.append(check("events", site.name, partial(tables.verify_events, site, start, start, afresh)))
    checks += map(
        links.dagster_run, dict.fromkeys([event["dagster_run_id"], *filter(None, [model.get("dagster_run_id")])])
    )
    sources = list(map(links.source, receipts))
    files = [links.replay.receipt(number) for number, source in zip(receipts, sources, strict=True) if source.passed]
    about = ("receipt", "file", "sha256", "bytes", "received_at", "options")
    files = [{name: file[name] for name in about} for file in files]
    entries, on_ledger = event_on_ledger(links.home, event_id)
    warehouse = [warehouse_check(links.home)] if with_warehouse else []
    return Trail(
        event, current is not None, model, files, entries, quieting, [*sources, *checks, *on_ledger, *warehouse]
    )


def audit_home(links: Links, *, sparing: bool = False) -> list[Check]:
    """A `sparing` audit hashes every file, but computes again only what has changed since the last one."""
    home, runs = links.home, set[str]()
    checks = list(map(links.source, tracked(range(1, Seen.load(home).last_receipt + 1), "Checking files")))
    names = load_catalog(home).sites
    trusted = _not_in_turn(home, names) if sparing else set()
    for name in tracked(names, "Checking sites"):
        passed = Passed.load(home, name) if name in trusted else Passed()
        checks += _site(links, name, runs, passed)
        if sparing:
            passed.save(home, name)
    checks += map(links.dagster_run, sorted(runs))
    return [*checks, *ledger_checks(home), warehouse_check(home)]


def _not_in_turn(home: Home, names: list[str]) -> set[str]:
    by_age = sorted(names, key=lambda name: Passed.load(home, name).whole_at)
    return set(by_age[math.ceil(len(names) / AUDITS_IN_A_ROUND) :])


def _site(links: Links, name: str, runs: set[str], passed: Passed) -> list[Check]:
    checks: list[Check] = []

    def verify() -> str:
        with site_snapshot(links.home, name) as site:
            days, models = list(site.days), model_records(site).values()
            checks.extend(_rows(links, site, days, passed))
            checks.append(check("events", name, partial(tables.verify_events, site, "0", "9", passed)))
            checks.extend(link for model in models for link in links.model(site, model, passed))
            history = read_records(site.file_in("event_history"))
            current = set(map(finding, read_records(site.file_in("events"))))
            checks.extend(links.peak_score(site, event, passed) for event in history if finding(event) not in current)
        checks.extend(map(links.knowledge, sorted({event.get("knowledge_id") or "" for event in history} - {""})))
        runs.update(record["dagster_run_id"] for record in (*models, *history))
        return f"its records of {counted(len(days), 'day')} can be read"

    readable = check("site", name, verify)
    return [readable, *checks]


def _rows(links: Links, site: Site, days: list[str], passed: Passed) -> Iterator[Check]:
    yield check("readings", site.name, partial(tables.verify_readings, site, days, links.replay, passed))
    yield check("scores", site.name, partial(tables.verify_scores, site, days, links.replay, passed))
