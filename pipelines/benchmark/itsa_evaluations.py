"""The `itsa_evaluations` table."""

from anomaly_core.evaluation.fingerprint import code_version
from anomaly_core.evaluation.itsa.fleet import MOST_ROWS, fleet_of
from anomaly_core.evaluation.itsa.study import study
from anomaly_core.evaluation.profiles import PROFILES
from anomaly_core.files import digest
from anomaly_core.progress import tracked
from pipelines.benchmark import raw_store
from pipelines.store.home import Home
from pipelines.store.lake import Record, read_records, write_records


def evaluate_itsa(home: Home, dataset: str, profile: str, run_id: str) -> list[Record]:
    """Raises `InputError` if the data set is absent, or gives no sites."""
    path = home.lake / "itsa_evaluations" / f"{dataset}-{profile}.parquet"
    with home.lock(f"itsa-{dataset}-{profile}"):
        raw = raw_store.stored_or_loaded(home, dataset)
        fingerprint = digest(raw.version, MOST_ROWS[profile], code_version(study.__module__, fleet_of.__module__))
        if (rows := read_records(path)) and rows[0]["fingerprint"] == fingerprint:
            return rows
        path.unlink(missing_ok=True)
        sites = fleet_of([case.series for case in raw_store.read_dataset(home, dataset).cases], MOST_ROWS[profile])
        about = {"dataset": dataset, "profile": profile, "sites": ", ".join(series.site for series in sites)}
        about |= {"dagster_run_id": run_id, "fingerprint": fingerprint}
        rows = [
            about | {"seed": seed, "part": part, "method": method, "metric": metric, "value": float(value)}
            for seed in tracked(range(PROFILES[profile].seeds), "ITSA across sites")
            for part, method, figures in study(sites, seed, PROFILES[profile])
            for metric, value in figures.items()
            if value is not None
        ]
        write_records(path, rows)
        return rows
