"""Fuzz the reader with atheris: any bytes must end in a result or an `InputError`.

    pip install atheris
    python benchmarks/fuzz_reader.py text|json|xml [--seconds 600] [--findings DIR]

The seeds are the exports that the property test writes. The run goes on past a failure, keeps one input for each
place in the code that fails, and then exits with 1. Give a kept file to `plantwatch inspect` to see the failure.
"""

import argparse
import io
import os
import random
import re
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

TARGETS = {"text": [*exports.TABLES, *exports.LINES], "json": exports.JSON, "xml": exports.XML}
OPTIONS = [ReadOptions(), ReadOptions(), ReadOptions(timezone="Europe/London"), ReadOptions(unfold=True)]
TOKENS = [rb"[\w.]+", rb"[\w.:+-]+", rb"\d+", rb".*\n", rb"\[[^][]*\]|\{[^{}]*\}", rb"<([\w:.]+)[^<>]*>[^<]*</\1>"]
ODD = (
    (
        "0 -1 25 192 1e999 -1e308 NaN null true [] {} [[]] 99999999999999999999999 0001-01-01 9999-12-31 2024-10-27 "
        '2024-03-31T02:30+01:00 24:00 00:00 PT0M P1D time date value site tag status zone hour CEST ² ٣ "" "\\ud800"'
    )
    .encode()
    .split()
)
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


def mutate(data: bytes, longest: int, seed: int) -> bytes:
    """Mostly a word, a number or a line at a time, as JSON and XML with a byte changed are seldom well formed."""
    pick = random.Random(seed)
    tokens = list(re.finditer(pick.choice(TOKENS), data))
    if not tokens or pick.random() < 0.25:
        return atheris.Mutate(data, longest)
    token, other = pick.choice(tokens[: pick.choice([8, 40, None])]), pick.choice(tokens)[0]
    new = pick.choice([b"", other, token[0] * 2, atheris.Mutate(token[0], 60), *pick.sample(ODD, 4)])
    if pick.random() < 0.2:
        return data.replace(token[0], new)[:longest]
    return (data[: token.start()] + new + data[token.end() :])[:longest]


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
    atheris.Setup([sys.argv[0], str(corpus), *flags], Run(findings, arguments.seconds), custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
