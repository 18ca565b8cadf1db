"""Where a home's web pages are, for links from messages, from Dagster, and from one server to another."""

import json
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from anomaly_core.errors import InputError
from anomaly_core.files import safe_name, write_text
from pipelines.store.addresses import revealed
from pipelines.store.home import Home

CONSOLE_PORT = 8050


def console_address(home: Home) -> str:
    """The setting `console_url`; else where the home's console last listened; else where it will."""
    with suppress(InputError):  # a variable that is not set must not hold up an alert
        if given := revealed(home.settings.services.console_url or ""):
            return given.rstrip("/")
    return last_address(home, "console") or f"http://127.0.0.1:{CONSOLE_PORT}"


def incident_address(home: Home, event_id: str) -> str:
    return console_address(home) + incident_path(event_id)


def site_address(home: Home, site: str) -> str:
    return console_address(home) + site_path(site)


def incident_path(event_id: str) -> str:
    return f"/incidents/{quote(event_id, safe='')}"


def site_path(site: str) -> str:
    return f"/sites/{safe_name(site)}"


def last_address(home: Home, server: str) -> str | None:
    """Where the "console", "dagster" or "mlflow" of this home last listened."""
    return _addresses(home).get(server)


def note_addresses(home: Home, **addresses: str) -> None:
    write_text(_file(home), json.dumps(_addresses(home) | addresses))


def _addresses(home: Home) -> dict[str, str]:
    try:
        return dict(json.loads(_file(home).read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        return {}


def _file(home: Home) -> Path:
    return home.root / "servers.json"
