"""The checks that the assets report, and what a command makes of them."""

from collections.abc import Iterable, Sequence

import dagster as dg

EVERY_FILE = "every_file_was_read"
EVERY_SITE = "every_site_succeeded"
IN_MLFLOW = "every_model_is_in_mlflow"
DELIVERED = "every_event_was_delivered"
UP_TO_DATE = "is_up_to_date"


def check_result(name: str, problems: Sequence[str], *, warn: bool = False) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        check_name=name,
        passed=not problems,
        severity=dg.AssetCheckSeverity.WARN if warn else dg.AssetCheckSeverity.ERROR,
        metadata={"problems": dg.MetadataValue.json(list(problems))},
    )


def problems_in(results: Iterable[dg.ExecuteInProcessResult]) -> dict[str, bool]:
    """Each problem that the runs' checks found, and whether it made a site fail. Files set aside are told apart."""
    return {
        str(problem): check.check_name == EVERY_SITE
        for result in results
        for check in result.get_asset_check_evaluations()
        for problem in check.metadata["problems"].value  # type: ignore[union-attr]
        if check.check_name != EVERY_FILE
    }
