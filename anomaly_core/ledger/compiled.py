"""The contracts as shipped. `python -m anomaly_core.ledger.compiled` compiles the latest."""

import json
from functools import cache
from pathlib import Path
from typing import Any

VERSIONS = (1, 2)
LATEST = VERSIONS[-1]
MOST_SITES, MOST_BATCHES, MOST_BYTES = 128, 32, 4096  # as in the sources
CHANGES_SLOT = 1


def source(version: int) -> Path:
    return Path(__file__).with_name(f"contract_{version}.vy")


@cache
def shipped(version: int) -> dict[str, Any]:
    return json.loads(source(version).with_suffix(".json").read_bytes())


def compile_source(version: int, *more: Any) -> dict[str, Any]:
    from vyper import compile_code

    formats = ["abi", "bytecode", "bytecode_runtime", *more]
    return compile_code(source(version).read_text(encoding="utf-8"), output_formats=formats)


if __name__ == "__main__":
    text = json.dumps(compile_source(LATEST), indent=1) + "\n"
    source(LATEST).with_suffix(".json").write_text(text, encoding="utf-8", newline="")
