"""What each cross-site step last did, and whether one is due. Nothing here opens the chain."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from anomaly_core import cross_site
from anomaly_core.files import digest, sha256_of, write_text
from anomaly_core.ledger.compiled import CHANGES_SLOT
from pipelines.monitoring.catalog import load_catalog
from pipelines.store.home import Home

LOCAL, LEDGER, SHARED = "local_patterns", "ledger_entries", "cross_site_patterns"
POLL_SECONDS = 3


def takes_part(home: Home) -> bool:
    """A lone site has nobody to match with, unless its home is on a node, or has been."""
    return bool(home.settings.ledger.node) or len(load_catalog(home).sites) > 1 or table_file(home, LEDGER).exists()


def table_file(home: Home, table: str) -> Path:
    return home.lake / table / "all.parquet"


def content(home: Home, table: str) -> str:
    return digest([(path.name, sha256_of(path)) for path in sorted((home.lake / table).glob("[!.]*"))])


def noted(home: Home, table: str) -> dict[str, Any]:
    """The step's last note. One that is lost only causes work to be done again."""
    try:
        return json.loads(_note_file(home, table).read_bytes())
    except (FileNotFoundError, ValueError):
        return {}


def note(home: Home, table: str, inputs: str | None, **more: Any) -> None:
    """Written after the table. Without `inputs`, the step stays due."""
    fields = more | {"inputs": inputs, "content": content(home, table)}
    if fields != noted(home, table):
        write_text(_note_file(home, table), json.dumps(fields))


def inputs_of(home: Home, table: str) -> str:
    settings = home.settings
    if table == LOCAL:
        return digest(content(home, "sites"), content(home, "feedback"))
    if table == SHARED:
        return digest(content(home, LEDGER), matching_rules(home))
    policies = [disclosure_settings(home, name) for name in load_catalog(home).sites]
    return digest(content(home, LOCAL), policies, settings.ledger.model_dump(), settings.cross_site.reach_hours)


def disclosure_settings(home: Home, site: str) -> dict[str, Any]:
    return home.settings.for_site(site).model_dump(include={"disclose", "volunteer", "location"})


def matching_rules(home: Home) -> str:
    """Changes with the settings and the code that decide on groups."""
    code = sorted(Path(cross_site.__file__).parent.glob("*.py"))
    return digest(home.settings.cross_site.model_dump(), [*map(sha256_of, code)])


def is_intact(home: Home, table: str) -> bool:
    return noted(home, table).get("content") == content(home, table)


def is_done(home: Home, table: str) -> bool:
    return noted(home, table).get("inputs") == inputs_of(home, table) and is_intact(home, table)


def node_has_news(home: Home) -> bool:
    """One small request for the contract's count of changes. A node that is down has none."""
    node, known = home.settings.ledger.node, noted(home, LEDGER)
    if not node or "ledger" not in known:
        return False
    import requests

    slot = [known["ledger"].partition(":")[2], hex(CHANGES_SLOT), "latest"]
    with suppress(requests.RequestException, ValueError, KeyError, TypeError):
        question = {"jsonrpc": "2.0", "id": 0, "method": "eth_getStorageAt", "params": slot}
        changes = int(requests.post(node, json=question, timeout=POLL_SECONDS).json()["result"], 16)
        return changes != known["changes"] or "logged" not in known  # an earlier release may have missed some
    return False


def is_behind(home: Home) -> bool:
    return takes_part(home) and not all(is_done(home, table) for table in (LOCAL, LEDGER, SHARED))


def is_due(home: Home) -> bool:
    return is_behind(home) or node_has_news(home)


def _note_file(home: Home, table: str) -> Path:
    return home.lake / "cross_site" / f"{table}.json"
