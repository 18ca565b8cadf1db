"""What an incident came from, and which model has scored its site when."""

from dataclasses import dataclass
from itertools import groupby

from anomaly_core.errors import InputError
from pipelines.monitoring.models import model_records, reigns
from pipelines.monitoring.site import Site, Source
from pipelines.store.lake import Record
from pipelines.store.tracking import Tracker
from pipelines.store.web_addresses import last_address

USUAL_DAGSTER = "http://127.0.0.1:3000"


@dataclass(frozen=True)
class Provenance:
    files: list[Source]  # the latest first
    model: Record | None  # None for a limit that was broken in the warm-up
    mlflow_run: str | None  # this and the next two are addresses
    training_run: str | None
    finding_run: str


def provenance_of(site: Site, event: Record) -> Provenance:
    receipts, model = set(event["receipts"]), model_records(site).get(event["model_id"])
    runs = f"{last_address(site.home, 'dagster') or USUAL_DAGSTER}/runs"
    return Provenance(
        files=[source for source in reversed(site.sources) if source.receipt in receipts],
        model=model,
        mlflow_run=_mlflow_run(site, model) if model and model["mlflow_run_id"] else None,
        training_run=f"{runs}/{model['dagster_run_id']}" if model else None,
        finding_run=f"{runs}/{event['dagster_run_id']}",
    )


def _mlflow_run(site: Site, model: Record) -> str | None:
    try:
        usual = Tracker(site.home).run_url(model["mlflow_experiment_id"], model["mlflow_run_id"])
    except InputError:  # MLflow's address is in a variable that only the runs have
        return None
    address = last_address(site.home, "mlflow")
    return f"{address}/#{usual.partition('#')[2]}" if address else usual


def model_changes(site: Site) -> list[Record]:
    """The record of each model that has scored the site, with its `first_day`."""
    records = model_records(site)
    begun = (next(same) for _, same in groupby(reigns(site), key=lambda reign: reign.model_id))
    return [records[one.model_id] | {"first_day": one.first_day} for one in begun if one.model_id in records]
