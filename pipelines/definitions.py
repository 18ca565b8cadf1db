"""Plantwatch's code location. PLANTWATCH_HOME names the home that it serves."""

import dagster as dg

from pipelines.assets import cross_site, monitoring, retraining
from pipelines.assets.benchmark import benchmark_assets, benchmark_jobs
from pipelines.assets.raw import raw_assets
from pipelines.assets.sites import site_assets
from pipelines.automation import jobs
from pipelines.automation.inbox import inbox_sensor
from pipelines.automation.retraining import drift_sensor, schedules
from pipelines.home import locate_home
from pipelines.resources.dask import DaskResource
from pipelines.resources.home import HomeResource
from pipelines.resources.mlflow import MlflowResource

home = HomeResource()

defs = dg.Definitions(
    assets=[
        *dg.load_assets_from_modules([monitoring, cross_site, retraining]),
        *site_assets(locate_home()),
        *raw_assets,
        *benchmark_assets,
    ],
    jobs=[jobs.intake, jobs.monitoring, jobs.retraining, *benchmark_jobs],
    sensors=[inbox_sensor, drift_sensor],
    schedules=schedules,
    resources={"home": home, "dask": DaskResource(home=home), "mlflow": MlflowResource(home=home)},
    # A process per step would spend longer importing than most steps take.
    executor=dg.in_process_executor,
)
