"""From the outbox to each receiver, at least once."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field

from anomaly_core.files import remove
from anomaly_core.reading.account import counted
from pipelines.alerts.notifying import Notifier
from pipelines.alerts.receivers import Receiver, Trouble, Undelivered
from pipelines.alerts.webhook import Webhook
from pipelines.monitoring.outbox import Message, Topic, keep, message_file, waiting
from pipelines.store.home import Home
from pipelines.store.lake import now

MOST_BUSY = 3  # messages in a row, before a receiver is left until the next run
SUSPECT_AFTER = 2  # failures, after which a message goes last, lest it be what keeps the others from getting through


@dataclass
class Delivery:
    sent: int = 0
    problems: list[str] = field(default_factory=list)


def notifiers(home: Home) -> list[Notifier]:
    return [Notifier(home, entry, number) for number, entry in enumerate(home.settings.services.notify, start=1)]


def receivers(home: Home) -> list[Receiver]:
    return [*([Webhook(home)] if home.settings.services.webhook else []), *notifiers(home)]


def deliver(home: Home) -> Delivery:
    delivery = Delivery()
    if not waiting(home):
        return delivery
    with home.lock("outbox"):
        messages, everyone = waiting(home), receivers(home)
        for receiver in everyone:
            _deliver_to(home, receiver, [one for one in messages if _is_owed(one, [receiver])], everyone, delivery)
        for message in messages:
            if not _is_owed(message, everyone):
                remove(message_file(home, message.id))
    return delivery


def _is_owed(message: Message, to: Sequence[Receiver]) -> bool:
    return any(receiver.wants(message) and receiver.id not in message.sent_to for receiver in to)


def _deliver_to(
    home: Home, receiver: Receiver, owed: list[Message], everyone: list[Receiver], delivery: Delivery
) -> None:
    last_word = {message.about: message for message in owed}
    for message in (one for one in owed if one.topic == Topic.OVER and last_word[one.about] is not one):
        message.sent_to.append(receiver.id)  # the trouble is back, so this all-clear is no longer true
        keep(home, message)
    owed = [message for message in owed if receiver.id not in message.sent_to]
    suspects = {message.about for message in owed if message.failures.get(receiver.id, 0) >= SUSPECT_AFTER}
    held_up, busy, reasons = set[str](), 0, dict[str, None]()
    for bundle in receiver.bundled(sorted(owed, key=lambda message: message.about in suspects)):
        if bundle[0].topic == Topic.OVER and bundle[0].about in held_up:
            continue  # an all-clear must not overtake what it clears
        try:
            receiver.send(bundle)
        except Undelivered as failure:
            reasons[str(failure)], busy = None, busy + (failure.trouble == Trouble.BUSY)
            if failure.trouble == Trouble.UNREACHABLE:
                break
            for message in bundle:
                held_up.add(message.about)
                message.failures[receiver.id] = message.failures.get(receiver.id, 0) + 1
                keep(home, message)
            if busy == MOST_BUSY:
                break
            continue
        delivery.sent, busy = delivery.sent + 1, 0
        for message in bundle:
            message.sent_to.append(receiver.id)
            if _is_owed(message, everyone):
                keep(home, message)
            else:
                remove(message_file(home, message.id))
    if left := [message for message in owed if receiver.id not in message.sent_to]:
        delivery.problems.append(
            f"{receiver.name} {next(iter(reasons)).rstrip('.')}. "
            f"{counted(len(left), 'message')} will be tried again, from {message_file(home, left[0].id)}."
        )


def send_test(home: Home) -> dict[str, str | None]:
    """By receiver, what went wrong or None. The outbox is left alone."""
    sentence = f"This is a test of the alerts of {home.root.name}. Nothing is wrong."
    fields = dict.fromkeys(("start", "end", "raised"), f"{now():%Y-%m-%dT%H:%M:%S}Z") | {"site": "", "channels": ""}
    identity = f"test-{secrets.token_hex(4)}"
    about = {"event_id": identity, "severity": 0.0, "kind": "test", "explanation": sentence, "status": "ended"}
    message = Message(
        identity,
        Topic.SUMMARY,
        None,
        "Plantwatch test",
        sentence,
        fields | about | {"expected": None, "observed": None},
    )
    outcomes: dict[str, str | None] = {}
    for receiver in receivers(home):
        try:
            receiver.send([message])
            outcomes[receiver.name] = None
        except Undelivered as failure:
            outcomes[receiver.name] = str(failure)
    return outcomes
