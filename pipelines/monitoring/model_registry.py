"""Keeping MLflow's registry in step with the lake. The lake is the truth, so scoring goes on while MLflow is down."""

from contextlib import suppress

from anomaly_core.files import folder_sha256
from pipelines.monitoring.model_files import saved_model
from pipelines.monitoring.models import model_records, reigns, save_records
from pipelines.monitoring.site import Site, all_sites, editing_site
from pipelines.store.home import DamagedFile, Home
from pipelines.store.lake import Record, read_records
from pipelines.store.tracking import CHAMPION, Tracker, TrackingError

EXPERIMENT = "monitoring"
PARAMETERS = ("site", "method", "budget", "seed", "channels", "train_start", "train_end", "origin")
TAGS = ("model_id", "sha256", "code_version", "dagster_run_id")


def champion_id(site: Site) -> str | None:
    line = reigns(site)
    return line[-1].model_id if line else None


def is_out_of_step(site: Site, tracker: Tracker) -> bool:
    champion = champion_id(site)
    return any(
        record["mlflow_store"] != tracker.store or record["is_champion"] != (model_id == champion)
        for model_id, record in model_records(site).items()
    )


def sites_out_of_step(home: Home, tracker: Tracker) -> list[str]:
    """One with a damaged table is among them, so that registering it tells of that and holds up no other."""

    def is_in_step(site: Site) -> bool:
        with suppress(DamagedFile):
            return not is_out_of_step(site, tracker)
        return False

    return [site.name for site in all_sites(home) if not is_in_step(site)]


def notice_deletions(home: Home, tracker: Tracker) -> None:
    """Mark as not logged whatever has been deleted from the registry, so that it is registered again."""
    paths = sorted(home.lake.glob("models/*.parquet"))
    logged = [record for path in paths for record in read_records(path) if record["mlflow_store"] == tracker.store]
    with suppress(TrackingError):  # that is told when there is something to log
        present = tracker.registered() if logged else {}
        amiss = {one["site"] for one in logged if present.get(_place(one)) != one["is_champion"]}
        for name in sorted(amiss):
            with editing_site(home, name) as site:
                present, records = tracker.registered(), model_records(site)  # again, now that nobody else can log
                for record in records.values():
                    record["is_champion"] = present.get(_place(record), False)
                    if _place(record) not in present:
                        record["mlflow_store"] = None
                save_records(site, records)


def _place(record: Record) -> tuple[str, str]:
    return record["mlflow_name"], record["mlflow_version"]


def register_models(home: Home, name: str, tracker: Tracker) -> None:
    """Log the site's models that MLflow lacks, and move its `champion` alias."""
    with editing_site(home, name) as site:
        if not is_out_of_step(site, tracker):
            return
        records, champion = model_records(site), champion_id(site)
        unlogged = [record for record in records.values() if record["mlflow_store"] != tracker.store]
        for record in unlogged:
            record |= _log(site, record, tracker)
        if champion in records:
            with tracker.talking() as client:
                client.set_registered_model_alias(site.key, CHAMPION, records[champion]["mlflow_version"])
        for model_id, record in records.items():
            record["is_champion"] = model_id == champion
        save_records(site, records)


def _log(site: Site, record: Record, tracker: Tracker) -> Record:
    """Each step first looks for what an interrupted attempt left, so that nothing is logged twice."""
    folder = saved_model(site.home, record["model_id"])
    if folder_sha256(folder) != record["sha256"]:
        raise DamagedFile(folder)
    with tracker.talking() as client:
        experiment = tracker.experiment_id(EXPERIMENT)
        same_model = f"tags.model_id = '{record['model_id']}' AND tags.sha256 = '{record['sha256']}'"
        attempts = [run.info for run in client.search_runs([experiment], same_model)]
        for attempt in attempts:
            if attempt.status != "FINISHED":
                client.delete_run(attempt.run_id)
        run_id = next((attempt.run_id for attempt in attempts if attempt.status == "FINISHED"), None)
        run_id = run_id or tracker.log_run(
            EXPERIMENT,
            f"{site.name} to {record['train_end']:%Y-%m-%d}",
            parameters={name: record[name] for name in PARAMETERS},
            metrics={"train_rows": record["train_rows"]},
            tags={name: record[name] for name in TAGS},
            saved_model=folder,
        )
        if not client.search_registered_models(f"name = '{site.key}'"):
            client.create_registered_model(site.key, tags={"site": site.name})
        versions = client.search_model_versions(f"run_id = '{run_id}'")
        source = f"{client.get_run(run_id).info.artifact_uri}/model"
        version = versions[0] if versions else client.create_model_version(site.key, source, run_id)
    return {
        "mlflow_store": tracker.store,
        "mlflow_experiment_id": experiment,
        "mlflow_run_id": run_id,
        "mlflow_name": site.key,
        "mlflow_version": str(version.version),
    }
