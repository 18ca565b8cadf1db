"""Running a step for every site, from inside an asset."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import dagster as dg

from pipelines.monitoring.catalog import load_catalog
from pipelines.orchestration.asset_checks import EVERY_SITE, check_result
from pipelines.orchestration.resources.dask_resource import DaskResource

if TYPE_CHECKING:
    from pipelines.monitoring.site import Site


def for_each_site(
    context: dg.AssetExecutionContext, dask: DaskResource, step: Callable[["Site"], Any], sites: Sequence[str] = ()
) -> tuple[dict[str, Any], dg.AssetCheckResult]:
    """The result for each site that succeeded, and a check that names the others."""
    from pipelines.monitoring.steps import note_outcomes, run_step

    home = dask.home.open()
    task = f"Computing {context.asset_key.to_user_string()}"
    outcomes = dask.map(partial(run_step, step, home), sites or load_catalog(home).sites, task)
    failed = [outcome for outcome in outcomes if outcome.failure]
    for outcome in failed:
        context.log.error(f"Site {outcome.site!r} failed: {outcome.trace or outcome.failure}")
    note_outcomes(home, outcomes, context.asset_key.to_user_string())
    check = check_result(EVERY_SITE, [f"Site {outcome.site!r} failed: {outcome.failure}" for outcome in failed])
    return {outcome.site: outcome.result for outcome in outcomes if not outcome.failure}, check
