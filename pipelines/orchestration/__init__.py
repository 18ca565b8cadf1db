"""All that imports Dagster.

assets, resources, automation   thin definitions over the layers below
location                        those definitions, put together for one home
asset_checks                    what the assets check, and what a command makes of it
planning, run_tags              which days a run has to cover, and how it is told
launch, bench_runs              running jobs from a command
runs                            telling dead runs from live ones
instance, event_log             keeping backfills quick, where Dagster has no setting for it
failed_runs                     making sure that a failed or killed run is told of
servers                         Dagster's and MLflow's servers, for `plantwatch ui`
"""
