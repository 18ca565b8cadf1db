"""Where the work on each site is done."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

import dagster as dg

from anomaly_core.errors import InputError
from anomaly_core.progress import tracked
from pipelines.orchestration.resources.home_resource import HomeResource

if TYPE_CHECKING:
    from distributed import Client, Future

Result = TypeVar("Result")

WAIT_SECONDS = 30


class DaskResource(dg.ConfigurableResource):
    """Fans sites out over the Dask cluster that the settings name; without one, they take turns in this process."""

    home: HomeResource

    def map(self, work: Callable[[str], Result], sites: Sequence[str], task: str) -> list[Result]:
        address = self.home.open().settings.services.dask_scheduler
        if address is None:
            return [work(site) for site in tracked(sites, task)]
        from distributed import Client

        try:
            client = Client(address, timeout=WAIT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"No Dask scheduler answers at {address}. Start it, or remove dask_scheduler from plantwatch.toml."
            ) from None
        with client:
            # Dask gives the task of a worker that dies to another; that is safe, as steps can be repeated.
            futures = client.map(work, sites, pure=False)
            results = []
            for future in tracked(futures, task):
                while not future.done():
                    _await_progress(client, future, address)
                results.append(future.result())
            return results


def _await_progress(client: "Client", future: "Future", address: str) -> None:
    """Dask would wait for ever on a cluster that has no worker left."""
    try:
        client.wait_for_workers(1, timeout=WAIT_SECONDS)
    except TimeoutError:
        raise InputError(f"The Dask cluster at {address} has no worker. Start one with `dask worker`.") from None
    with suppress(TimeoutError):
        future.exception(timeout=WAIT_SECONDS)
