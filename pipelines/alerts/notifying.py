"""Mail, chat and pagers, through Apprise."""

import logging
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path

from anomaly_core.errors import InputError
from anomaly_core.files import digest
from pipelines.alerts.receivers import Receiver, Trouble, Undelivered
from pipelines.alerts.wording import link_to, shortened, title_and_body
from pipelines.monitoring.outbox import Message, Topic
from pipelines.store.addresses import revealed
from pipelines.store.home import Home
from pipelines.store.settings import Notify, matches

FLOOD = 6  # messages at once, which become one digest
TIMEOUT_SECONDS = 30
_TELLING = re.compile(r"Response Details|Exception|error", re.IGNORECASE)  # among Apprise's debugging lines
_NO_CONNECTION = re.compile(r"connection error|connection refused|timed out", re.IGNORECASE)


class Notifier(Receiver):
    def __init__(self, home: Home, entry: Notify, number: int) -> None:
        self._home, self.entry = home, entry
        scheme = re.match(r"(\w+)://", entry.address)
        self.id = digest(entry.model_dump())
        self.name = f"Entry {number} of notify" + (f" ({scheme[1]})" if scheme else "")

    def covers(self, site: str | None) -> bool:
        patterns = self.entry.sites
        return site is None or not patterns or any(matches(site, one) for one in patterns)

    def _wants(self, message: Message) -> bool:
        least = self.entry.least_severity
        if not (self.entry.at_once and self.covers(message.site)) or (message.severity or least) < least:
            return False
        return message.known_up_to is None or message.known_up_to < least

    def bundled(self, messages: Sequence[Message]) -> list[list[Message]]:
        # On a pager, an all-clear resolves its own page, where a digest would raise a new one.
        apart = [
            one for one in messages if one.topic == Topic.SUMMARY or (one.topic == Topic.OVER and self._is_pager())
        ]
        together = [one for one in messages if one not in apart]
        return super().bundled(messages) if len(together) < FLOOD else [together, *super().bundled(apart)]

    def _is_pager(self) -> bool:
        try:
            return revealed(self.entry.address).lower().startswith("pagerduty://")
        except InputError:
            return False

    def send(self, messages: Sequence[Message]) -> None:
        try:
            self._send(messages, *title_and_body(self._home, messages))
        except Undelivered as failure:
            if len(messages) == 1 or failure.trouble == Trouble.UNREACHABLE:
                raise
            # One name that the service will not take must not hold up all that are in a digest with it.
            self._send(messages, f"{len(messages):,} alerts", f"The link has them.\n{link_to(self._home)}")

    def _send(self, messages: Sequence[Message], title: str, body: str) -> None:
        import apprise

        log = logging.getLogger("apprise")
        log.setLevel(logging.DEBUG)  # for the service's own reason
        log.propagate = False  # as it holds addresses too
        try:
            address = revealed(self.entry.address)
        except InputError as error:
            raise Undelivered(Trouble.UNREACHABLE, f"cannot be used: {error}") from None
        first, is_over = messages[0], all(message.topic == Topic.OVER for message in messages)
        page = f"dedup={first.about}{'&action=resolve' * is_over}" if self._is_pager() and len(messages) == 1 else ""
        asset = apprise.AppriseAsset(app_id="Plantwatch", app_desc="Plantwatch", image_url_mask="", image_url_logo="")
        service = apprise.Apprise.instantiate(address + (page and ("&" if "?" in address else "?") + page), asset)
        if service is None:
            raise Undelivered(
                Trouble.UNREACHABLE, "is no address that Apprise knows. See https://appriseit.com/services"
            )
        body = shortened(body, service.body_maxlen - len(title) - 2)
        kind = "success" if is_over else "info" if first.topic == Topic.SUMMARY else "failure"
        with tempfile.TemporaryDirectory() as scratch:
            chart = self._chart(first, Path(scratch)) if len(messages) == 1 and service.attachment_support else None
            for attachment in dict.fromkeys([chart, None]):  # a picture that is refused must not cost the message
                result = apprise.Apprise(service, asset=asset).notify(
                    body, title, kind, "text", attach=attachment, timeout=TIMEOUT_SECONDS, log_level=logging.DEBUG
                )
                said = [
                    one.message for one in result.logs() if one.level != "DEBUG" or _TELLING.search(one.message[:40])
                ]
                if result:
                    return
                if _NO_CONNECTION.search(reason := " ".join(said) or result.status.name.lower()):
                    raise Undelivered(Trouble.UNREACHABLE, f"could not be reached: {reason}", address)
        raise Undelivered(Trouble.BUSY, f"failed: {reason}", address)

    def _chart(self, message: Message, folder: Path) -> str | None:
        if message.event_id is None or message.site is None or message.topic == Topic.OVER:
            return None
        from pipelines.alerts.pictures import save_chart

        try:
            return str(save_chart(self._home, message.site, message.event_id, folder))
        except Exception:  # whatever keeps a chart from being drawn, the sentence must go out
            return None
