"""A site's models, and which of them scores which day."""

from collections.abc import Mapping
from dataclasses import dataclass

from anomaly_core.detectors.contract import ALL_ROWS
from anomaly_core.detectors.registry import detector_class
from anomaly_core.files import digest, folder_sha256, remove, replacing
from anomaly_core.knowledge import Knowledge
from anomaly_core.model import Model
from anomaly_core.series import Series
from pipelines.monitoring.clock import date_of, stored_times
from pipelines.monitoring.decisions import KEPT, PROMOTED, ROLLED_BACK, USER, decisions, standing
from pipelines.monitoring.merging import receipts_for
from pipelines.monitoring.model_files import intact_model, saved_model
from pipelines.monitoring.readings import current_series, stored_readings
from pipelines.monitoring.site import Site
from pipelines.monitoring.site_knowledge import excluded_days, knowledge_of, stretches_within
from pipelines.store.code_version import code_version
from pipelines.store.lake import Record, now, read_records, write_records

FEWEST_WARMUP_ROWS = 24
SEED = 0


@dataclass(frozen=True)
class Reign:
    """A model scores from its first day until the next reign begins."""

    model_id: str
    first_day: str


def warmup_days(site: Site) -> list[str]:
    """The site's first days with readings: as many as its settings ask for, or more if rows are too few."""
    days, rows, wanted, excluded = [], 0, site.settings.warmup_days, excluded_days(site)
    for date, day in site.days.items():
        if day.filled_rows:
            days.append(date)
            if date in excluded:
                continue
            rows, wanted = rows + day.filled_rows, wanted - 1
            if wanted <= 0 and rows >= FEWEST_WARMUP_ROWS:
                break
    return days


def recipe(site: Site) -> str:
    """Names the settings that shape a model. Changing one starts the site's line of models afresh."""
    settings, knowledge = site.settings, knowledge_of(site)
    # `auto` knows the days off anyway. Another method learns them only if it is told of holidays.
    learnt = [*knowledge.drivers, *[True] * (bool(knowledge.holidays) and settings.method != "auto")]
    return digest(site.name, settings.method, settings.budget, settings.warmup_days, *learnt)


def reigns(site: Site, made: list[Record] | None = None) -> list[Reign]:
    """In order of first day; none until a day follows the warm-up. The first model may not be trained yet."""
    warmup = warmup_days(site)
    first_day = next((date for date, day in site.days.items() if warmup and day.rows and date > warmup[-1]), None)
    if not first_day:
        return []
    own_recipe = recipe(site)
    unlearnt = stretches_within(knowledge_of(site), warmup[0], warmup[-1])
    line = [Reign(digest(own_recipe, [site.days[date].received for date in warmup], *unlearnt), first_day)]
    held = standing(decisions(site) if made is None else made, own_recipe)
    withdrawn = {one["champion_id"]: one["decided_at"] for one in held if one["outcome"] == ROLLED_BACK}
    for decision in held:
        model_id = decision["challenger_id"]
        # Only a user can bring back what a user withdrew.
        is_withdrawn = model_id in withdrawn and (
            decision["trigger"] != USER or decision["decided_at"] < withdrawn[model_id]
        )
        if decision["outcome"] in (PROMOTED, KEPT) and not is_withdrawn:
            line.append(Reign(model_id, max(decision["first_day"], first_day)))
    return line


def model_for(line: list[Reign], date: str) -> str | None:
    """None for a day of the warm-up."""
    return next((reign.model_id for reign in reversed(line) if reign.first_day <= date), None)


def model_records(site: Site) -> dict[str, Record]:
    return {record["model_id"]: record for record in read_records(site.file_in("models"))}


def carries_memory(record: Record) -> bool:
    return bool(record["context_rows"] == ALL_ROWS)


def first_day_needed(site: Site, record: Record, date: str) -> str:
    """The first day whose readings can bear on this model's scores of `date`."""
    if carries_memory(record):
        return min(date_of(record["train_start"]), date)
    return site.reach_back(date, record["context_rows"])


def save_records(site: Site, records: Mapping[str, Record]) -> None:
    write_records(site.file_in("models"), records.values())


def load_model(site: Site, model_id: str, knowledge: Knowledge | None = None) -> Model:
    """To be applied with this knowledge, or else with what is known of the site now."""
    folder = intact_model(site.home, model_records(site)[model_id])
    return Model.load(folder).knowing(knowledge_of(site) if knowledge is None else knowledge)


def train_first_model(site: Site, run_id: str) -> bool:
    """Train the model that follows the warm-up, if it is due and not there. Says whether it did."""
    line = reigns(site)
    if not line or line[0].model_id in model_records(site):
        return False
    warmup = warmup_days(site)
    train(site, line[0].model_id, "first", current_series(site, warmup[0], warmup[-1]), run_id)
    return True


def train(site: Site, model_id: str, origin: str, rows: Series, run_id: str) -> Model:
    settings = site.settings
    rows = rows.with_channels(rows.channels_with_readings)
    # Days are scored in any order, so no model may learn as it scores. Its drift signals call for a challenger instead.
    frozen = {"adapt": False} if detector_class(settings.method).adaptive else {}
    model = Model.fit(
        rows,
        method=settings.method,
        causal=True,
        seed=SEED,
        budget=settings.budget,
        parameters=frozen,
        knowledge=knowledge_of(site),
    )
    folder = saved_model(site.home, model_id)
    remove(folder)  # left by a run that died before it wrote the record
    with replacing(folder) as partial:
        model.save(partial)
    first, last = stored_times(rows.timestamps[[0, -1]]).tolist()
    record = {
        "model_id": model_id,
        "site": site.name,
        "origin": origin,
        "method": settings.method,
        "budget": settings.budget,
        "seed": SEED,
        "channels": list(model.channels),
        "context_rows": model.context_rows,
        "train_start": first,
        "train_end": last,
        "train_rows": len(rows),
        "train_digest": stored_readings(site, date_of(first), date_of(last)).digest(),
        "receipts": receipts_for(site, date_of(first), date_of(last)),
        "sha256": folder_sha256(folder),
        "code_version": code_version(),
        "dagster_run_id": run_id,
        "trained_at": now(),
        "is_champion": False,
    }
    unlogged = dict.fromkeys(("mlflow_store", "mlflow_experiment_id", "mlflow_run_id", "mlflow_name", "mlflow_version"))
    save_records(site, model_records(site) | {model_id: record | unlogged})
    return model
