"""Posting each message as JSON to a program."""

import html
import time
from collections.abc import Sequence

import requests

from anomaly_core.errors import InputError
from pipelines.alerts.receivers import Receiver, Trouble, Undelivered
from pipelines.alerts.wording import link_to, plain
from pipelines.monitoring.outbox import WEBHOOK, Message, Topic
from pipelines.store.addresses import revealed
from pipelines.store.home import Home

RETRIES = 3
BACKOFF_SECONDS = 0.5  # not a receiver's Retry-After, which could hold a run for hours
TIMEOUT_SECONDS = 10
BUSY = (408, 429, 500, 502, 503, 504)


class Webhook(Receiver):
    id, name = WEBHOOK, "The webhook"

    def __init__(self, home: Home) -> None:
        self._home, self._services = home, home.settings.services

    def _wants(self, message: Message) -> bool:
        if message.known_up_to is not None:
            return False
        is_update = message.topic in (Topic.WORSE, Topic.OVER)
        return message.topic in (Topic.INCIDENT, Topic.NOTICE) or (is_update and self._services.webhook_updates)

    def send(self, messages: Sequence[Message]) -> None:
        [message] = messages
        for attempt in range(RETRIES + 1):
            try:
                return self._post(message)
            except Undelivered as failure:
                if failure.trouble == Trouble.REFUSED or attempt == RETRIES:
                    raise
            time.sleep(BACKOFF_SECONDS * 2**attempt * bool(attempt))
        return None

    def _post(self, message: Message) -> None:
        try:
            address, token = (
                revealed(one or "") for one in (self._services.webhook, self._services.webhook_authorization)
            )
        except InputError as error:
            raise Undelivered(Trouble.UNREACHABLE, f"cannot be used: {error}") from None
        headers = {"Idempotency-Key": message.id} | ({"Authorization": token} if token else {})
        # Slack and its likes show `text`, in which these three characters are markup.
        text = html.escape(plain(f"{message.headline}: {message.sentence}"), quote=False)
        body = message.fields | {"text": text, "topic": message.topic, "link": link_to(self._home, message)}
        try:
            # Following a redirect would turn the POST into a GET and lose the message.
            answer = requests.post(address, json=body, headers=headers, timeout=TIMEOUT_SECONDS, allow_redirects=False)
        except (requests.RequestException, ValueError) as error:
            raise Undelivered(Trouble.UNREACHABLE, f"could not be reached ({type(error).__name__})") from None
        if not 200 <= answer.status_code < 300:
            said = answer.content[:2000].decode(errors="replace").strip()
            trouble = Trouble.BUSY if answer.status_code in BUSY else Trouble.REFUSED
            raise Undelivered(trouble, f"answered {answer.status_code}{said and ': ' + said}", address, token)
