"""Files that lie at the top of a checkout, and inside `pipelines` once it is built as a wheel."""

from pathlib import Path


def shipped(name: str) -> Path:
    package = Path(__file__).parents[1]
    return package / name if (package / name).exists() else package.parent / name
