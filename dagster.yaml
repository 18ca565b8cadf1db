# Dagster's settings. Each new home starts with a copy, in its dagster/ folder.
telemetry:
  enabled: false
nux:
  enabled: false
