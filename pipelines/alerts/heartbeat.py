"""Showing an outside watcher that Plantwatch is alive."""

import requests

from anomaly_core.errors import InputError
from pipelines.monitoring.failures import failures
from pipelines.store.addresses import revealed
from pipelines.store.home import Home

TIMEOUT_SECONDS = 10


def is_withheld(home: Home) -> bool:
    """While monitoring is failing for the home or a site."""
    return any(one.subject.startswith("monitoring") and not one.is_over for one in failures(home))


def beat(home: Home) -> str | None:
    """Call the address, unless the heartbeat is withheld. Gives what went wrong with the call."""
    address = home.settings.services.heartbeat
    if address is None or is_withheld(home):
        return None
    try:
        answer = requests.get(revealed(address), timeout=TIMEOUT_SECONDS)
    except InputError as error:
        return f"The heartbeat cannot be used: {error}."
    except (requests.RequestException, ValueError) as error:
        return f"The heartbeat could not be reached ({type(error).__name__})."
    return None if answer.ok else f"The heartbeat answered {answer.status_code}."
