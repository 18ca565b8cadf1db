"""The audit of the whole home. Its checks are on an asset of their own, or every monitoring run would include them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import dagster as dg

from pipelines.audit.topics import TOPICS, Topic, by_topic
from pipelines.monitoring.failures import FAILED_RUN, end_failure
from pipelines.orchestration.failed_runs import AUDIT
from pipelines.orchestration.resources.home_resource import HomeResource
from pipelines.store.addresses import without
from pipelines.store.home import Home

if TYPE_CHECKING:
    from pipelines.audit.checks import Check

LISTED = 50  # problems in a check's metadata


class AuditConfig(dg.Config):
    """Set `everything` to compute again even what an earlier audit found right, as `plantwatch audit --all` does."""

    everything: bool = False


@dg.asset(
    deps=["report"],
    group_name="audit",
    check_specs=[dg.AssetCheckSpec(topic.name, asset="audit", description=f"{topic.claim}.") for topic in TOPICS],
)
def audit(context: dg.AssetExecutionContext, config: AuditConfig, home: HomeResource) -> dg.MaterializeResult:
    """What is stored, checked against the archived source files: a check per question. People are told of a failure."""
    from pipelines.audit.checks import conclusion
    from pipelines.audit.links import Links
    from pipelines.audit.standing import note_audit
    from pipelines.audit.trail import audit_home

    opened = home.open()
    links = Links(opened, lambda run_id: run_id if context.instance.has_run(run_id) else None)
    checks = audit_home(links, sparing=not config.everything)
    note_audit(opened, checks)
    end_failure(opened, FAILED_RUN, AUDIT)
    secrets = opened.settings.services.secrets
    return dg.MaterializeResult(
        metadata={"result": conclusion(checks), "sent": _tell(context, opened)},
        check_results=[_result(topic, own, secrets) for topic, own in by_topic(checks).items()],
    )


def _tell(context: dg.AssetExecutionContext, home: Home) -> int:
    from pipelines.alerts.notices import notices
    from pipelines.alerts.telling import tell
    from pipelines.publishing.outputs import publish

    before, sent = notices(home), tell(home, retries=False).sent
    if notices(home) != before:
        try:
            publish(home)
        except Exception as error:  # the damage that was found may stop it, and the checks must still be shown
            context.log.warning(f"The report could not be brought up to date: {error}")
    return sent


def _result(topic: Topic, checks: Sequence["Check"], secrets: Sequence[str]) -> dg.AssetCheckResult:
    """A topic of which nothing could be compared has not passed. It only warns."""
    failed, waiting = [one for one in checks if not one.passed], [one for one in checks if one.is_waiting]
    passed = len(checks) - len(failed) - len(waiting)
    is_unchecked = bool(waiting) and not (passed or failed)
    metadata: dict[str, int | dg.MetadataValue] = {"passed": passed, "failed": len(failed), "waiting": len(waiting)}
    # A table, not Markdown, so that users' text stays text.
    if rows := [
        dg.TableRecord({"check": one.link, "of": one.subject, "found": without(one.detail, *secrets)})
        for one in [*failed, *waiting][:LISTED]
    ]:
        metadata["findings"] = dg.MetadataValue.table(rows)
    if failed:
        description = f"{len(failed):,} of {len(checks):,} failed. {topic.mend}"
    elif waiting:
        description = f"{len(waiting):,} of {len(checks):,} must wait for a run, and were not checked."
    else:
        description = f"{topic.claim}." if checks else "This home has nothing of this kind to check."
    return dg.AssetCheckResult(
        check_name=topic.name,
        passed=not failed and not is_unchecked,
        severity=dg.AssetCheckSeverity.WARN if is_unchecked else dg.AssetCheckSeverity.ERROR,
        description=description,
        metadata=metadata,
    )
