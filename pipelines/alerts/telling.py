"""All that is owed to people, in one call."""

from anomaly_core.files import digest
from pipelines.alerts.daily_digest import due_digests, post_digests
from pipelines.alerts.delivery import Delivery, deliver
from pipelines.alerts.notices import are_behind, update_notices
from pipelines.monitoring.outbox import waiting
from pipelines.store.home import Home


def tell(home: Home, *, retries: bool = True) -> Delivery:
    """Without `retries`, the receivers are left alone unless there is something new."""
    has_news = update_notices(home) | post_digests(home)
    return deliver(home) if has_news or retries else Delivery()


def owed(home: Home) -> str | None:
    """A name for what `tell` has to do, or None if there is nothing."""
    work = [*are_behind(home), *(day + receiver.id for receiver, day in due_digests(home))]
    work += [message.id for message in waiting(home)]
    return digest(work) if work else None
