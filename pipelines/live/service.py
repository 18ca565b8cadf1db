"""What the server does with a request, apart from HTTP."""

from __future__ import annotations

import hashlib
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple
from weakref import WeakValueDictionary

from pydantic_core import from_json as parse_json

from anomaly_core.live.answers import Fault, Refusal
from anomaly_core.live.row_reader import from_json
from anomaly_core.live.sites import Batch
from pipelines.live.handover import FILE_CELLS, hand_over
from pipelines.live.journal import Reply
from pipelines.live.kept_sites import KeptSites
from pipelines.live.prometheus import Metrics
from pipelines.store.home import DamagedFile, Home

MOST_RECORDS = 10_000
HANDOVER_SECONDS = 900
AILING_SECONDS = 60  # how long a failed write counts against health, if no later one succeeds


class Response(NamedTuple):
    status: int
    body: str
    is_replayed: bool = False


class Refused(Exception):
    """A whole request is turned down, and none of it counts."""

    def __init__(self, status: int, error: str, message: str) -> None:
        self.status, self.error, self.message = status, error, message


class Service:
    """Requests for one site take turns; those for others do not wait for them."""

    def __init__(self, home: Home, sites: KeptSites, tell: Callable[[str], None]) -> None:
        self.metrics = Metrics()
        self._home, self._sites, self._tell = home, sites, tell
        self._locks: WeakValueDictionary[str, threading.Lock] = WeakValueDictionary()
        self._making_locks = threading.Lock()
        self._failed_at: float | None = None
        self._waiting_cells = 0
        self._handover_is_due = threading.Event()

    @property
    def is_healthy(self) -> bool:
        return self._failed_at is None or time.monotonic() - self._failed_at > AILING_SECONDS

    def post(self, body: bytes, key: str | None = None) -> Response:
        """Score a JSON object, or a list of them. The same `key`, or else the same body, gets the same answer again."""
        document = _parsed(body)
        is_list = isinstance(document, list)
        batch = self._sites.sort(map(from_json, document if isinstance(document, list) else [document]))
        request = hashlib.sha256(body).hexdigest()
        known_as = request if key is None else "key " + hashlib.sha256(key.encode()).hexdigest()

        def text(batch: Batch) -> str:
            return f"[{','.join(map(str, batch.answers))}]" if is_list else str(batch.answers[0])

        def reply(batch: Batch) -> Reply | None:
            # Without times, the same readings again are just the next ones.
            is_repeatable = key is not None or all(rows.shape.timeline.has_clock for rows in batch.accepted)
            return Reply(known_as, request, text(batch)) if is_repeatable else None

        with self._holding([known_as, *sorted(f"site {site}" for site in batch.by_site)]), self._storing():
            if earlier := self._sites.journal.reply(known_as):
                if earlier.request != request:
                    raise Refused(409, "key-reused", "That Idempotency-Key came with another body. Give each its own.")
                return Response(200, earlier.body, is_replayed=True)
            self._sites.score_and_keep(batch, reply)
        self._count(batch)
        return Response(422 if not is_list and isinstance(batch.answers[0], Refusal) else 200, text(batch))

    @contextmanager
    def _holding(self, names: Sequence[str]) -> Iterator[None]:
        with self._making_locks:
            locks = [self._locks.setdefault(name, threading.Lock()) for name in names]
        with ExitStack() as held:
            for lock in locks:
                held.enter_context(lock)
            yield

    @contextmanager
    def _storing(self) -> Iterator[None]:
        try:
            yield
        except (OSError, DamagedFile) as error:
            if self.is_healthy:
                self._tell(f"error: Records are refused, as they cannot be stored: {error}")
            self._failed_at = time.monotonic()
            raise Refused(
                503, "not-stored", "The server's disk is full or failing, so none of this counts. Send it again later."
            ) from error

    def _count(self, batch: Batch) -> None:
        self.metrics.count(batch)
        if batch.accepted:
            self._failed_at = None
            self._waiting_cells += sum(rows.values.size for rows in batch.accepted)
        if self._waiting_cells >= FILE_CELLS:
            self._waiting_cells = 0
            self._handover_is_due.set()

    @contextmanager
    def handing_over(self) -> Iterator[None]:
        """Give the pipeline what was accepted: at once, from time to time while the block runs, and at its end."""
        has_ended = False

        def keep_handing_over() -> None:
            while not has_ended:
                self._hand_over()
                self._handover_is_due.wait(HANDOVER_SECONDS)
                self._handover_is_due.clear()

        thread = threading.Thread(target=keep_handing_over, name="handover", daemon=True)
        thread.start()
        try:
            yield
        finally:
            has_ended = True
            self._handover_is_due.set()
            thread.join()
            self._hand_over()

    def _hand_over(self) -> None:
        try:
            hand_over(self._home)
        except (OSError, DamagedFile) as error:
            self._tell(f"warning: Accepted records are safe, but have not reached the inbox yet: {error}")


def _parsed(body: bytes) -> object:
    try:
        document = parse_json(body.removeprefix(b"\xef\xbb\xbf"))
    except ValueError as error:
        raise Refused(
            400, Fault.MALFORMED, f"The body is not JSON ({error}). Send an object, or a list of them."
        ) from None
    if isinstance(document, list) and len(document) > MOST_RECORDS:
        raise Refused(413, "too-large", f"It has more than {MOST_RECORDS:,} records. Send them in several requests.")
    return document
