"""The tags that say what a monitoring run covers."""

# A run with this tag leaves alone the days that are up to date. Any other recomputes all that it covers.
ONLY_STALE = "plantwatch/only-stale"


def range_tags(first: str, last: str) -> dict[str, str]:
    """The tags that make one run cover a range of partitions."""
    return {"dagster/asset_partition_range_start": first, "dagster/asset_partition_range_end": last}
