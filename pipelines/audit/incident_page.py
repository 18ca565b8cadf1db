"""One incident from its source bytes to its verdict, as a page that can be handed to an auditor."""

import json
from collections import defaultdict
from contextlib import suppress
from datetime import datetime
from functools import partial

import numpy as np

from anomaly_core.report import paths
from anomaly_core.report.axes import number_text, period_text
from anomaly_core.report.charts import BAND_SPREADS
from anomaly_core.report.page import render_page
from pipelines.audit.checks import Check, conclusion
from pipelines.audit.exhibit import Exhibit, exhibit_of
from pipelines.audit.snapshots import site_snapshot
from pipelines.audit.trail import Trail
from pipelines.monitoring.clock import site_times
from pipelines.monitoring.event_tables import finding, stored_events
from pipelines.monitoring.receipts import receipt_file
from pipelines.monitoring.site import Site
from pipelines.monitoring.verdicts import verdicts
from pipelines.store.code_version import code_version
from pipelines.store.home import DamagedFile, Home
from pipelines.store.lake import Record, now, read_records


def incident_page(home: Home, trail: Trail) -> str:
    """HTML that needs no other file. `trail` comes from `audit_event`; what is damaged shows as a failed check."""
    event, checks = trail.event, defaultdict[str, list[Check]](list)
    for check in trail.checks:
        checks[check.link].append(check)
    with site_snapshot(home, event["site"]) as site:
        versions = [one for one in stored_events(site, "event_history") if one["event_id"] == event["event_id"]]
        decisions = read_records(site.file_in("retraining"))
        return render_page(
            "lineage.html",
            "pipelines.audit",
            title=f"Audit of incident {event['event_id']}",
            trail=trail,
            event=versions[-1] if finding(versions[-1]) == finding(event) else event | {"status": None},
            model=trail.model,
            versions=versions,
            checks=checks,
            failed=[check for check in trail.checks if not check.passed],
            conclusion=conclusion(trail.checks),
            files=[_source(home, trail, check) for check in checks["source file"]],
            exhibit=_exhibit(site, trail),
            promotion=next((one for one in decisions[::-1] if _promotes(one, event["model_id"])), None),
            verdict=next((one for one in verdicts(site.home) if one["event_id"] == event["event_id"]), None),
            timezone=site.timezone,
            period=partial(_period, site),
            home_name=home.root.name,
            made_at=now(),
            code_version=code_version(),
            number_text=number_text,
            band_spreads=BAND_SPREADS,
            view_box=f"0 0 {paths.WIDTH} {paths.HEIGHT}",
        )


def _promotes(decision: Record, model_id: str | None) -> bool:
    return bool(decision["outcome"] == "promoted" and decision["challenger_id"] == model_id)


def _period(site: Site, start: datetime, end: datetime) -> str:
    return period_text(*site_times(np.array([start, end], "datetime64[us]"), site.timezone))


def _source(home: Home, trail: Trail, check: Check) -> Record:
    number, receipt = int(check.subject.rpartition(" ")[2]), None
    with suppress(DamagedFile):
        receipt = next(iter(read_records(receipt_file(home, number))), None)
    uses = {"scoring": trail.event["receipts"], "training": trail.model.get("receipts", [])}
    options = json.loads(receipt["options"] or "{}") if receipt else {}
    return {
        "number": number,
        "check": check,
        "receipt": receipt,
        "used_for": " and ".join(use for use, receipts in uses.items() if number in receipts),
        "options": ", ".join(f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in options.items()),
    }


def _exhibit(site: Site, trail: Trail) -> Exhibit | None:
    """Stored rows are shown only if they are the ones that raised this event, and passed their checks."""
    rows = [check for check in trail.checks if check.link in ("readings", "scores")]
    if not rows or not all(check.passed and not check.is_waiting for check in rows):
        return None
    with suppress(DamagedFile, KeyError):  # the days around it, or its model's record
        for event in stored_events(site):
            if finding(event) == finding(trail.event):
                return exhibit_of(site, event)
    return None
