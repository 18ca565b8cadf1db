"""The `study_evaluations` table."""

import pkgutil

from anomaly_core.detectors.registry import FLOORS, METHODS, POOL, RIVALS_MODULE
from anomaly_core.errors import InputError
from anomaly_core.evaluation.fingerprint import code_version, library_version
from anomaly_core.evaluation.profiles import PROFILES
from anomaly_core.evaluation.reproduction import STUDIES
from anomaly_core.evaluation.studies.points import Setup
from anomaly_core.files import digest
from anomaly_core.progress import tracked
from pipelines.benchmark import raw_store
from pipelines.store.home import Home
from pipelines.store.lake import Record, read_records, write_records


def run_study(home: Home, name: str, profile: str, run_id: str) -> list[Record]:
    """The stored rows if nothing has changed. A study that cannot be run has one row, with the reason."""
    study, path = STUDIES[name], home.lake / "study_evaluations" / f"{name}-{profile}.parquet"
    function = f"{Setup.__module__.rpartition('.')[0]}.{study.function}"
    with home.lock(f"study-{name}-{profile}"):
        raw = raw_store.stored_or_loaded(home, study.dataset)
        named = (name.partition("-")[0], *POOL, *FLOORS)  # its paper's method, and the peers that it may have
        modules = [origin.partition(":")[0] for origin in (function, RIVALS_MODULE, *(METHODS[one] for one in named))]
        fingerprint = digest(raw.version, vars(study), code_version(*modules), library_version("pyod"))
        if (rows := read_records(path)) and rows[0]["fingerprint"] == fingerprint and "reason" not in rows[0]:
            return rows
        path.unlink(missing_ok=True)
        about = {"study": name, "dataset": study.dataset, "profile": profile}
        about |= {"dagster_run_id": run_id, "fingerprint": fingerprint}
        try:
            dataset, run = raw_store.read_dataset(home, study.dataset), pkgutil.resolve_name(function)
            rows = [
                about | {"seed": seed, "line": line, "x": x and float(x), "metric": metric, "value": float(value)}
                for seed in tracked(range(min(PROFILES[profile].seeds, study.most_seeds)), name)
                for line, figures, x in run(Setup(dataset, PROFILES[profile], seed), **study.keywords)
                for metric, value in figures.items()
                if value is not None
            ]
            if not rows:
                raise InputError(f"No figure is defined on so little of {study.dataset}. Add its other files.")
        except InputError as error:
            rows = [about | {"reason": str(error)}]
        write_records(path, rows)
        return rows
