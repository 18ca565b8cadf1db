"""The contract as shipped. After a change to contract.vy, run `python -m anomaly_core.ledger.compiled`."""

import json
from functools import cache
from pathlib import Path
from typing import Any

SOURCE = Path(__file__).with_name("contract.vy")
COMPILED = SOURCE.with_suffix(".json")
MOST_SITES, MOST_BATCHES, MOST_BYTES = 128, 32, 4096  # as in the source
CHANGES_SLOT = 1


@cache
def shipped() -> dict[str, Any]:
    return json.loads(COMPILED.read_bytes())


def compile_source() -> dict[str, Any]:
    from vyper import compile_code

    return compile_code(SOURCE.read_text(encoding="utf-8"), output_formats=["abi", "bytecode", "bytecode_runtime"])


if __name__ == "__main__":
    COMPILED.write_text(json.dumps(compile_source(), indent=1) + "\n", encoding="utf-8")
