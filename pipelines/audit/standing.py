"""Making a failed audit an alert: each problem is told of once, and again when it is mended."""

import json
from collections.abc import Sequence
from pathlib import Path

from anomaly_core.files import digest, write_text
from anomaly_core.reading.account import counted
from pipelines.audit.checks import Check
from pipelines.audit.topics import by_topic
from pipelines.monitoring.failures import Failure, end_failure, failures, record_failure
from pipelines.store.addresses import without
from pipelines.store.home import Home
from pipelines.store.lake import now

FAILED_AUDIT = "failed audit"
Standing = dict[str, list[list[str]]]  # by the subject of a notice: the link and subject of each check that it told of


def note_audit(home: Home, checks: Sequence[Check]) -> None:
    """End what an audit of the whole home found mended, and record one failure for all that is new."""
    with home.lock("audit"):
        standing = end_mended(home, checks)
        known = {(link, subject) for problems in standing.values() for link, subject in problems}
        if new := [check for check in checks if not check.passed and (check.link, check.subject) not in known]:
            problems = [[check.link, check.subject] for check in new]
            subject = f"audit {digest(problems, now())[:8]}"
            sentence = without(_sentence(new), *home.settings.services.secrets)
            over = f"What the audit found in {_named(new[0])}{' and the rest' * (len(new) > 1)} is mended."
            record_failure(home, Failure(FAILED_AUDIT, subject, sentence, over))
            write_text(_file(home), json.dumps(standing | {subject: problems}))


def end_mended(home: Home, checks: Sequence[Check]) -> Standing:
    """Gives what still stands. A check that had to wait, or that an unreadable record hid, proves nothing mended."""
    with home.lock("audit"):
        sound = {(check.link, check.subject): check.passed and not check.is_waiting for check in checks}
        is_whole = all(check.passed for check in checks if check.link in ("site", "ledger"))
        before, standing = _standing(home), {}
        for subject, problems in before.items():
            if left := [[link, of] for link, of in problems if not sound.get((link, of), is_whole)]:
                standing[subject] = left
        for failure in failures(home):
            if failure.kind == FAILED_AUDIT and failure.subject not in standing:
                end_failure(home, FAILED_AUDIT, failure.subject)
        if standing != before:
            write_text(_file(home), json.dumps(standing))
        return standing


def _sentence(failed: Sequence[Check]) -> str:
    topic = next(topic for topic, checks in by_topic(failed[:1]).items() if checks)
    more = f" {counted(len(failed) - 1, 'more check')} failed." if failed[1:] else ""
    found = f"The audit found a problem in {_named(failed[0])}: {failed[0].detail.rstrip('.')}."
    return f"{found} {topic.mend}{more} `plantwatch audit --all` lists all that is wrong."


def _named(check: Check) -> str:
    return f"{check.link} ({check.subject})"


def _file(home: Home) -> Path:
    return home.lake / "audits" / "standing.json"


def _standing(home: Home) -> Standing:
    try:
        return json.loads(_file(home).read_bytes())
    except (FileNotFoundError, ValueError):
        return {}  # what still fails is then told again
