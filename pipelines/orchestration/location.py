"""Every definition. Its days and its sites are those that the home has when this module is first imported."""

import dagster as dg

from pipelines.orchestration.assets import alerts, audit, challengers, cross_site, daily
from pipelines.orchestration.assets.benchmark import benchmark_assets, benchmark_jobs
from pipelines.orchestration.assets.freshness import site_assets
from pipelines.orchestration.assets.raw import raw_assets
from pipelines.orchestration.automation import jobs
from pipelines.orchestration.automation.alert_sensor import alert_sensor
from pipelines.orchestration.automation.audit_schedule import auditing, weekly_audit
from pipelines.orchestration.automation.inbox_sensor import inbox_sensor
from pipelines.orchestration.automation.retraining_triggers import drift_sensor, schedules
from pipelines.orchestration.resources.dask_resource import DaskResource
from pipelines.orchestration.resources.home_resource import HomeResource
from pipelines.orchestration.resources.mlflow_resource import MlflowResource
from pipelines.store.home import locate_home

home = HomeResource()

defs = dg.Definitions(
    assets=[
        *dg.load_assets_from_modules([daily, cross_site, challengers, alerts, audit]),
        *site_assets(locate_home()),
        *raw_assets,
        *benchmark_assets,
    ],
    jobs=[jobs.intake, jobs.monitoring, jobs.retraining, jobs.alerting, auditing, *benchmark_jobs],
    sensors=[inbox_sensor, drift_sensor, alert_sensor],
    schedules=[*schedules, weekly_audit],
    resources={"home": home, "dask": DaskResource(home=home), "mlflow": MlflowResource(home=home)},
    # A process per step would spend longer importing than most steps take.
    executor=dg.in_process_executor,
)
