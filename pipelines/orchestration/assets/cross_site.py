"""events -> local_patterns -> ledger -> cross_site_patterns.

They have no partitions: a pattern can span any days, and each step finds for itself what has changed.
"""

import pkgutil
import traceback
from collections.abc import Callable
from typing import Any

import dagster as dg

from anomaly_core.ledger.errors import LedgerError
from pipelines.cross_site import step_notes
from pipelines.orchestration.asset_checks import UP_TO_DATE, check_result
from pipelines.orchestration.assets.metadata import table_metadata
from pipelines.orchestration.resources.home_resource import HomeResource
from pipelines.store.code_version import code_version


def _asset(name: str, parent: str, table: str, kind: str) -> Callable[[Callable[..., Any]], dg.AssetsDefinition]:
    return dg.asset(
        deps=[parent],
        group_name="cross_site",
        kinds={kind},
        code_version=code_version(),
        check_specs=[dg.AssetCheckSpec(UP_TO_DATE, asset=name)],
        metadata=table_metadata(table),
    )


def _attempt(
    context: dg.AssetExecutionContext, home: HomeResource, step: str, table: str, counted: str
) -> dg.MaterializeResult:
    """Whatever goes wrong, even an import, fails the check and not the run: the report must still be written."""
    opened, metadata, problems = home.open(), dict[str, Any](), []
    try:
        if step_notes.takes_part(opened):
            metadata[counted] = pkgutil.resolve_name(f"pipelines.cross_site.{step}")(opened)
        else:
            metadata["skipped"] = "One site has no other to match with."
    except LedgerError as error:
        problems.append(f"{error} Patterns wait for the next run.")
    except Exception as error:
        context.log.error(traceback.format_exc())
        problems.append(f"{table} is not up to date: {type(error).__name__}: {error}")
    return dg.MaterializeResult(
        metadata=metadata,
        data_version=dg.DataVersion(step_notes.noted(opened, table).get("content", "empty")),
        check_results=[check_result(UP_TO_DATE, problems)],
    )


@_asset("local_patterns", "events", step_notes.LOCAL, "parquet")
def local_patterns(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    """The time, kind and outline of each event, without its readings: a row per event."""
    return _attempt(context, home, "local_patterns:write_local_patterns", step_notes.LOCAL, "new_or_changed")


@_asset("ledger", "local_patterns", step_notes.LEDGER, "ethereum")
def ledger(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    """What each site discloses, signed and encrypted on the chain, and what other homes did: a row per record."""
    return _attempt(context, home, "syncing:publish_patterns", step_notes.LEDGER, "sent")


@_asset("cross_site_patterns", "ledger", step_notes.SHARED, "parquet")
def cross_site_patterns(context: dg.AssetExecutionContext, home: HomeResource) -> dg.MaterializeResult:
    """Faults that several sites share, found from the ledger alone: a row per event in each pattern."""
    return _attempt(context, home, "shared_patterns:write_shared_patterns", step_notes.SHARED, "patterns")
