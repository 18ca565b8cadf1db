"""Sending each new event to the webhook at least once. It waits in the outbox until the receiver has accepted it."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from anomaly_core.files import write_text
from pipelines.monitoring.site import Site
from pipelines.store.home import Home

FIELDS = ("event_id", "site", "start", "end", "severity", "kind", "channels", "explanation", "expected", "observed")
RETRIES = 3
BACKOFF_SECONDS = 0.5
TIMEOUT_SECONDS = 10
BUSY = (408, 429, 500, 502, 503, 504)


@dataclass(frozen=True)
class Delivery:
    sent: int
    waiting: int
    problem: str | None = None


def _outbox(home: Home) -> Path:
    return home.lake / "outbox"


def queue(site: Site, event: dict[str, Any]) -> None:
    if site.home.settings.services.webhook:
        message = {name: event[name] for name in FIELDS}
        message |= {name: event[name].isoformat() + ("Z" if site.timezone else "") for name in ("start", "end")}
        message |= {name: None for name in ("expected", "observed") if not math.isfinite(event[name])}
        write_text(_outbox(site.home) / f"{event['event_id']}.json", json.dumps(message))


def waiting(home: Home) -> list[Path]:
    return sorted(_outbox(home).glob("*.json")) if home.settings.services.webhook else []


def deliver(home: Home) -> Delivery:
    address = home.settings.services.webhook
    if address is None or not waiting(home):
        return Delivery(0, 0)
    import requests
    from urllib3.util import Retry

    # A receiver's Retry-After could hold the run for hours; the sensor comes back instead.
    retry = Retry(
        RETRIES,
        allowed_methods=None,
        status_forcelist=BUSY,
        backoff_factor=BACKOFF_SECONDS,
        respect_retry_after_header=False,
        raise_on_status=False,
    )
    sent, problem = 0, None
    with home.lock("outbox"), requests.Session() as session:
        session.mount(f"{address.partition(':')[0]}://", requests.adapters.HTTPAdapter(max_retries=retry))
        for path in sorted(waiting(home), key=lambda path: json.loads(path.read_bytes())["start"]):
            headers = {"Content-Type": "application/json", "Idempotency-Key": path.stem}
            try:
                # Following a redirect would turn the POST into a GET and lose the event.
                status = session.post(
                    address, path.read_bytes(), headers=headers, timeout=TIMEOUT_SECONDS, allow_redirects=False
                ).status_code
            except requests.RequestException as error:
                problem = f"The webhook could not be reached ({type(error).__name__})."  # its address may be a secret
                break
            if 200 <= status < 300:
                path.unlink()
                sent += 1
                continue
            problem = f"The webhook answered {status}."
            if status in BUSY:
                break
    return Delivery(sent, len(waiting(home)), problem)
