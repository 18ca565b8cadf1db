"""The changed versions of a method that the benchmark judges beside it. They are never ranked."""

from typing import Any

Ablations = dict[str, dict[str, Any]]  # a name for each, and the keywords that it changes

EVERYWHERE = "*"  # in place of a partition, such as "lead/original"
