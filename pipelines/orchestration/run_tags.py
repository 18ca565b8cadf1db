"""The tags that say what a monitoring run covers."""

from collections.abc import Mapping

# A run with this tag leaves alone the days that are up to date. Any other recomputes all that it covers.
ONLY_STALE = "plantwatch/only-stale"
_RANGE = "dagster/asset_partition_range_start", "dagster/asset_partition_range_end"
BACKFILL = "dagster/backfill"


def range_tags(first: str, last: str) -> dict[str, str]:
    """The tags that make one run cover a range of partitions."""
    return dict(zip(_RANGE, (first, last), strict=True))


def recomputed_range(tags: Mapping[str, str]) -> tuple[str, str] | None:
    """The days that a run with these tags computes again, whether or not they are stale."""
    first, last = (tags.get(name, tags.get("dagster/partition", "")) for name in _RANGE)
    return (first, last) if first[:4].isdigit() and ONLY_STALE not in tags else None
