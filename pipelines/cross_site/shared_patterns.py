"""The `cross_site_patterns` table, which follows from the ledger's entries alone."""

import json
from collections.abc import Sequence
from contextlib import suppress

from anomaly_core.cross_site.matching import Cluster, match, order
from anomaly_core.cross_site.patterns import Pattern
from anomaly_core.files import digest, write_text
from anomaly_core.ledger.entries import Entry, standing
from pipelines.cross_site import step_notes
from pipelines.cross_site.step_notes import LEDGER, SHARED
from pipelines.store.home import Home
from pipelines.store.lake import Record, read_records, write_records

SHOWN = {"site", "event_id", "level", "start", "end", "kind", "channel"}


def write_shared_patterns(home: Home) -> int:
    """Returns how many patterns there are."""
    with home.lock(LEDGER):
        if not step_notes.is_done(home, SHARED):
            memo, rules, earlier = home.lake / "cross_site" / "clusters.json", step_notes.matching_rules(home), []
            with suppress(FileNotFoundError, ValueError, KeyError):
                earlier = [Cluster(*cluster) for cluster in json.loads(memo.read_bytes())[rules]]
            rows, clusters = shared_patterns(home, read_records(step_notes.table_file(home, LEDGER)), earlier)
            write_text(memo, json.dumps({rules: clusters}))
            write_records(step_notes.table_file(home, SHARED), rows)
            count = len({row["pattern_id"] for row in rows})
            step_notes.note(home, SHARED, step_notes.inputs_of(home, SHARED), patterns=count)
        return step_notes.noted(home, SHARED)["patterns"]


def shared_patterns(
    home: Home, entries: Sequence[Entry], earlier: Sequence[Cluster] = ()
) -> tuple[list[Record], list[Cluster]]:
    patterns = {
        digest(entry["site_address"], entry["record"]): (
            entry["site_address"],
            Pattern.model_validate_json(entry["record"]),
        )
        for entry in standing(entries)
    }
    clusters = match(patterns, earlier, **home.settings.cross_site.model_dump())
    groups = [([patterns[key][1] for key in keys], density) for one in clusters for keys, density in one.groups]
    rows, taken = [], set[str]()
    for members, density in sorted(groups, key=lambda group: [*map(order, group[0])]):
        pattern_id = digest(members[0].event_id)[:12]
        while pattern_id in taken:  # two homes may each have a site of the same name
            pattern_id = digest(pattern_id)[:12]
        taken.add(pattern_id)
        about = {"pattern_id": pattern_id, "sites": len(members), "density": round(density, 4)}
        rows += [about | one.model_dump(include=SHOWN) | {"shape": [*one.shape] or None} for one in members]
    return rows, clusters
