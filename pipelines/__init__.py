"""The Dagster pipeline and the command line. Only the commands and `pipelines.definitions` are public."""
