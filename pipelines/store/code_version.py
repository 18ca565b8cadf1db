"""Which code produced a result."""

import hashlib
from functools import cache
from pathlib import Path

import anomaly_core


@cache
def code_version() -> str:
    """The release, and a digest of the source that reads, scores and explains: a checkout changes between releases."""
    folders = Path(anomaly_core.__file__).parent, Path(__file__).parents[1] / "monitoring"
    source = b"".join(path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py")))
    return f"{anomaly_core.__version__}+{hashlib.sha256(source).hexdigest()[:12]}"
