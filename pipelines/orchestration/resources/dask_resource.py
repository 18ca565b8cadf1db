"""Where the work on each site is done."""

import pickle
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Any, TypeVar

import dagster as dg
from pydantic import PrivateAttr

from anomaly_core.errors import InputError
from anomaly_core.progress import tracked
from pipelines.orchestration.resources.cores import Batch, Cores, batches
from pipelines.orchestration.resources.home_resource import HomeResource
from pipelines.store.code_version import code_version
from pipelines.store.home import Home

if TYPE_CHECKING:
    from distributed import Client, Future

Result = TypeVar("Result")

WAIT_SECONDS = 30


class DaskResource(dg.ConfigurableResource):
    """Fans sites out over the Dask cluster that the settings name; without one, over this machine's cores."""

    home: HomeResource
    _cores: Cores = PrivateAttr(default_factory=Cores)

    def teardown_after_execution(self, context: dg.InitResourceContext) -> None:
        self._cores.dismiss()

    def map(self, work: Callable[[str], Result], sites: Sequence[str], task: str) -> list[Result]:
        home = self.home.open()
        address = home.settings.services.dask_scheduler
        if address is None:
            with closing(self._cores.share(work, sites, home.settings.services.cores)) as done:
                results = dict(tracked(done, task, len(sites)))
            return [results[site] for site in sites]
        from distributed import Client

        try:
            client = Client(address, timeout=WAIT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"No Dask scheduler answers at {address}. Start it, or remove dask_scheduler from plantwatch.toml."
            ) from None
        with client:
            # Dask gives the task of a worker that dies to another; that is safe, as steps can be repeated.
            futures = client.map(_portable(work, home), batches(sites, _threads(client, address)), pure=False)
            try:
                arriving = (result for future in futures for result in _results(client, future, address))
                return list(tracked(arriving, task, len(sites)))
            except BaseException:
                # Dask cannot stop a task that has begun. That one finishes under its sites' locks.
                with suppress(Exception):
                    client.cancel(futures)
                raise


def _threads(client: "Client", address: str) -> int:
    try:
        return sum(client.nthreads().values()) or 1
    except OSError:
        raise _lost(address) from None


def _portable(work: Callable[[str], Any], home: Home) -> Callable[[Batch], tuple[str | None, Any]]:
    """The scheduler unpickles each task, so ours travels as bytes in a closure that names nothing of Plantwatch."""
    from distributed.protocol.pickle import dumps

    packed, version_there, version, marker = dumps(work), pickle.dumps(code_version), code_version(), home.marker

    def for_sites(sites: Batch) -> tuple[str | None, Any]:
        """Why this worker is unfit, or else the results."""
        try:
            if (found := pickle.loads(version_there)()) != version:
                return (
                    f"has Plantwatch {found}, not {version}. Install the same on every worker, and restart them",
                    None,
                )
            unpacked = pickle.loads(packed)
        except (ImportError, AttributeError) as error:
            return f"cannot load Plantwatch ({error}). Install {version} on each, and restart them", None
        if not marker.is_file():
            return f"has no home at {marker.parent}. Mount it at that path on every worker", None
        return None, [unpacked(site) for site in sites]

    return for_sites


def _results(client: "Client", future: "Future", address: str) -> Any:
    from distributed import KilledWorker

    try:
        while not future.done():
            _await_progress(client, future, address)
        unfit, results = future.result()
    except KilledWorker:
        raise InputError(
            f"One site's work ended several workers of the Dask cluster at {address}. Give them more memory."
        ) from None
    except CancelledError:
        raise _lost(address) from None
    if unfit:
        raise InputError(f"A worker of the Dask cluster at {address} {unfit}.")
    return results


def _await_progress(client: "Client", future: "Future", address: str) -> None:
    """Dask would wait for ever on a cluster that has no worker left."""
    try:
        client.wait_for_workers(1, timeout=WAIT_SECONDS)
    except TimeoutError:
        raise InputError(f"The Dask cluster at {address} has no worker. Start one with `dask worker`.") from None
    except Exception:  # which, depends on how far the client has got with reconnecting
        raise _lost(address) from None
    with suppress(TimeoutError):
        future.exception(timeout=WAIT_SECONDS)


def _lost(address: str) -> InputError:
    return InputError(f"The Dask scheduler at {address} stopped answering. Start it, and run again.")
