"""The questions that an audit answers, each with the links that bear on it and what to do if one fails."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pipelines.audit.checks import Check

_RECOMPUTE = "Write those days again with `plantwatch run --from DAY --to DAY`."


@dataclass(frozen=True)
class Topic:
    name: str  # of its asset check
    claim: str
    links: tuple[str, ...]
    mend: str


SOURCES = Topic(
    "source_files_are_unchanged",
    "The archived source files are unchanged",
    ("source file",),
    "Restore the file from a copy of the home, or from the sender's original.",
)
READINGS = Topic(
    "readings_match_the_source_files", "The stored readings are those of the source files", ("readings",), _RECOMPUTE
)
MODELS = Topic(
    "models_are_unchanged",
    "The models are unchanged, and were trained on the recorded rows",
    ("model", "training rows"),
    "Restore lake/saved_models and lake/models from a copy. A run restores a model that it needs from MLflow.",
)
MLFLOW = Topic(
    "models_match_mlflow",
    "MLflow has the same models",
    ("MLflow run",),
    "Start MLflow if it is down, or restore its store from a copy.",
)
SCORES = Topic("scores_can_be_repeated", "The models give the same scores again", ("scores", "peak score"), _RECOMPUTE)
EVENTS = Topic(
    "events_are_as_recorded",
    "The events are as they were recorded, and follow from the scores",
    ("events", "knowledge"),
    f"{_RECOMPUTE} Restore lake/event_history or lake/knowledge from a copy.",
)
SITES = Topic("sites_can_be_read", "Each site's records can be read", ("site",), "Restore the file from a copy.")
RUNS = Topic(
    "runs_are_in_dagster",
    "Dagster has the runs that made the models and events",
    ("Dagster run",),
    "Restore dagster/ from a copy.",
)
LEDGER = Topic(
    "ledger_is_intact",
    "The ledger is intact, and its tables follow from it",
    (),
    "`plantwatch ledger verify` has the details.",
)
WAREHOUSE = Topic(
    "warehouse_matches_the_lake",
    "The warehouse has the same rows as the lake",
    ("warehouse",),
    "Delete warehouse.duckdb; the next run or query rebuilds it.",
)
TOPICS = (SOURCES, READINGS, MODELS, MLFLOW, SCORES, EVENTS, SITES, RUNS, LEDGER, WAREHOUSE)


def by_topic(checks: Iterable[Check]) -> dict[Topic, list[Check]]:
    """Every topic, in order. The links that none names are the ledger's blocks, batches and tables."""
    topics = {link: topic for topic in TOPICS for link in topic.links}
    grouped: dict[Topic, list[Check]] = {topic: [] for topic in TOPICS}
    for check in checks:
        grouped[topics.get(check.link, LEDGER)].append(check)
    return grouped
