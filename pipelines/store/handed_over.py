"""The inbox files that `serve` writes. Unlike a user's, each appears whole, and is already read as it was meant."""

SUFFIX = ".live.parquet"
READ_OPTIONS = {"time": "timestamp", "site": "site", "sensor": "sensor", "value": "value", "counters": "none"}


def is_handed_over(name: str) -> bool:
    return name.endswith(SUFFIX)
