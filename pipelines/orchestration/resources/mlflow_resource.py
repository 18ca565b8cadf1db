"""MLflow, as the monitoring assets use it."""

from typing import Any

import dagster as dg

from anomaly_core.files import digest
from anomaly_core.progress import tracked
from pipelines.orchestration.asset_checks import IN_MLFLOW, check_result
from pipelines.orchestration.resources.home_resource import HomeResource
from pipelines.store.home import DamagedFile
from pipelines.store.tracking import Tracker, TrackingError

MOST_FAILURES = 3  # one site's trouble should not stop the rest, but a server that is down fails them all
MOST_LINKS = 12


class MlflowResource(dg.ConfigurableResource):
    """The home's own MLflow store, or the one that its settings name."""

    home: HomeResource

    def register(self) -> tuple[dict[str, Any], dg.DataVersion, dg.AssetCheckResult]:
        """Log what MLflow lacks. Returns links to the champions, their version, and whether MLflow answered."""
        from pipelines.monitoring import model_registry, summaries

        home = self.home.open()
        tracker, problems, damaged = Tracker(home), [], []
        model_registry.notice_deletions(home, tracker)
        for site in tracked(model_registry.sites_out_of_step(home, tracker), "Logging models"):
            try:
                model_registry.register_models(home, site, tracker)
            except DamagedFile as error:
                damaged.append(str(error))
            except TrackingError as error:
                problems.append(f"{error}. The models are kept in the lake, and the next run logs them.")
                if len(problems) == MOST_FAILURES:
                    break
        champions = summaries.champions(home)
        links = {
            f"mlflow/{model['mlflow_name']}": tracker.run_url(model["mlflow_experiment_id"], model["mlflow_run_id"])
            for model in champions[:MOST_LINKS]
        }
        links["mlflow"] = tracker.registry_url()
        version = dg.DataVersion(digest([model["model_id"] for model in champions]))
        metadata = {name: dg.MetadataValue.url(link) for name, link in links.items()}
        return metadata, version, check_result(IN_MLFLOW, problems + damaged, warn=True)
