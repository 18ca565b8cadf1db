"""The `cross_site_patterns` table, which follows from the ledger's entries alone."""

from collections.abc import Sequence
from datetime import datetime

from anomaly_core.cross_site.groups import Graph
from anomaly_core.cross_site.patterns import Pattern
from anomaly_core.cross_site.policy import SHIPPED
from anomaly_core.cross_site.similarity import compare
from anomaly_core.ledger.entries import Entry, standing
from pipelines.cross_site import progress
from pipelines.cross_site.progress import LEDGER, SHARED
from pipelines.home import Home
from pipelines.lake import Record, read_records, write_records
from pipelines.monitoring.site import digest

SHOWN = {"site", "event_id", "level", "start", "end", "kind", "channel", "shape"}


def write_shared_patterns(home: Home) -> int:
    """Returns how many patterns there are."""
    with home.lock(LEDGER):
        if not progress.is_done(home, SHARED):
            rows = shared_patterns(home, read_records(progress.table_file(home, LEDGER)))
            write_records(progress.table_file(home, SHARED), rows)
            count = len({row["pattern_id"] for row in rows})
            progress.note(home, SHARED, progress.inputs_of(home, SHARED), patterns=count)
        return progress.noted(home, SHARED)["patterns"]


def shared_patterns(home: Home, entries: Sequence[Entry]) -> list[Record]:
    found = [(Pattern.model_validate_json(entry["record"]), entry["site_address"]) for entry in standing(entries)]
    # In an order that does not depend on when, or from which home, they were published.
    found.sort(key=lambda one: (one[0].start or datetime.max, one[0].site, one[0].event_id))
    patterns, settings = [pattern for pattern, _ in found], home.settings.cross_site
    comparison = compare(patterns, settings.reach_hours, [address for _, address in found])
    graph = Graph.of(comparison, SHIPPED.theta, settings.gamma)
    rows, taken = [], set[str]()
    for group in SHIPPED.groups(graph):
        pattern_id = digest(patterns[group[0]].event_id)[:12]
        while pattern_id in taken:  # two homes may each have a site of the same name
            pattern_id = digest(pattern_id)[:12]
        taken.add(pattern_id)
        about = {"pattern_id": pattern_id, "sites": len(group), "density": round(graph.density(group), 4)}
        rows += [
            about | patterns[one].model_dump(include=SHOWN) | {"shape": [*patterns[one].shape] or None} for one in group
        ]
    return rows
