# Dagster's settings. Each new home starts with a copy, in its dagster/ folder.
instance_class:
  module: pipelines.orchestration.instance
  class: HomeInstance
telemetry:
  enabled: false
nux:
  enabled: false
# Dagster would start ten of a backfill's runs at once, which skews the benchmark's timings and can exhaust memory.
concurrency:
  runs:
    tag_concurrency_limits:
      - key: dagster/backfill
        value:
          applyLimitPerUniqueValue: true
        limit: 1
# A backfill is three runs, one after another, and each would wait up to five seconds for its turn.
run_queue:
  dequeue_interval_seconds: 1
