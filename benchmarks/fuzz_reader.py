"""Fuzz the reader with atheris: any bytes must end in a result or an `InputError`.

    pip install atheris
    python benchmarks/fuzz_reader.py tables|json|xml|lines [--seconds 600] [--findings DIR]

The seeds are the exports that the property test writes. The run goes on past a failure, keeps one input for each
place in the code that fails, and then exits with 1. Give a kept file to `plantwatch inspect` to see the failure.
"""

import argparse
import io
import os
import random
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

import atheris
import numpy as np
import pandas  # noqa: F401 - loaded first, so that only the reader is instrumented
import pyarrow.compute  # noqa: F401

sys.path.insert(0, str(Path(__file__).parents[1]))
with atheris.instrument_imports(include=["anomaly_core.reading"], enable_loader_override=False):
    from anomaly_core.errors import InputError
    from anomaly_core.reading import ReadOptions, read
from tests.anomaly_core.reading import exports

TARGETS = {"tables": exports.TABLES, "json": exports.JSON, "xml": exports.XML, "lines": exports.LINES}
OPTIONS = [ReadOptions(), ReadOptions(), ReadOptions(timezone="Europe/London"), ReadOptions(unfold=True)]
SEEDS_A_LAYOUT = 6
LONGEST = 12_000


class Run:
    def __init__(self, findings: Path, seconds: int) -> None:
        self.findings, self.end = findings, time.monotonic() + seconds
        self.counts = dict.fromkeys(("read", "refused", "failed"), 0)
        self.places: set[str] = set()

    def __call__(self, data: bytes) -> None:
        try:
            with warnings.catch_warnings(action="error"):
                sites = read(io.BytesIO(data), OPTIONS[len(data) % len(OPTIONS)]).series
            assert all(len(series) and not np.isinf(series.values).any() for series in sites)
            self.counts["read"] += 1
        except InputError:
            self.counts["refused"] += 1
        except Exception as error:
            self.keep(data, error)
        if time.monotonic() > self.end:
            print(self.counts, flush=True)
            os._exit(bool(self.places))  # libFuzzer never returns

    def keep(self, data: bytes, error: Exception) -> None:
        self.counts["failed"] += 1
        frames = traceback.extract_tb(error.__traceback__)
        last = next((frame for frame in reversed(frames) if "anomaly_core" in frame.filename), frames[-1])
        if (place := f"{Path(last.filename).stem}-{last.lineno}-{type(error).__name__}") not in self.places:
            self.places.add(place)
            (self.findings / place).write_bytes(data)
            print(f"{self.findings / place}: {str(error)[:200]}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--findings", type=Path, help="where the corpus and the failing inputs go")
    arguments = parser.parse_args()
    findings = arguments.findings or Path(tempfile.mkdtemp(prefix="fuzz-reader-"))
    corpus = findings / arguments.target
    corpus.mkdir(parents=True, exist_ok=True)
    for write in TARGETS[arguments.target]:
        for seed in range(SEEDS_A_LAYOUT):
            pick = random.Random(seed)
            (corpus / f"{write.__name__}-{seed}").write_text(write(exports.small_meters(pick), pick).text)
    flags = [f"-max_len={LONGEST}", "-timeout=20", "-rss_limit_mb=4096", f"-artifact_prefix={findings}/"]
    atheris.Setup([sys.argv[0], str(corpus), *flags], Run(findings, arguments.seconds))
    atheris.Fuzz()


if __name__ == "__main__":
    main()
