"""Meters written in a random export's layout read back equal, and a damaged export never crashes the reader."""

import io
import random
from contextlib import suppress

import numpy as np
import pytest

from anomaly_core.errors import InputError
from anomaly_core.reading import read
from tests.anomaly_core.reading import exports

pytestmark = pytest.mark.filterwarnings("error")
every_layout = pytest.mark.parametrize("write", [*exports.TABLES, *exports.LINES, *exports.JSON, *exports.XML])


def check(write, seed):
    pick = random.Random(seed)
    export = write(exports.make_meters(pick), pick)
    meters, sites = export.meters, read(io.BytesIO(export.text.encode(pick.choice(["utf-8", "utf-16"])))).series
    assert len(sites) == len(meters.sites), seed
    for series, name, values in zip(sites, meters.sites, meters.values, strict=True):
        assert len(sites) == 1 or series.site.endswith(name[2:]), seed
        assert series.timestamps.asi8.tolist() == meters.times.as_unit("us").asi8.tolist(), seed
        np.testing.assert_array_equal(series.values, values.T, str(seed))
        if len(meters.channels) > 1 and write not in (exports.green_button, exports.market_document):
            assert list(series.channels) == meters.channels, seed


@every_layout
def test_an_export_reads_back_equal(write):
    for seed in range(20 if write is exports.day_rows else 7):
        check(write, seed)


@every_layout
def test_a_damaged_export_is_read_or_refused(write):
    for seed in range(5):
        pick = random.Random(seed)
        content = bytearray(write(exports.small_meters(pick), pick).text.encode())
        for _ in range(pick.randint(1, 4)):
            at = pick.randrange(len(content))
            content[at : at + pick.choice([0, 1, 20])] = pick.choice([b"", b'"', b",", b"\n", b"9" * 30, b"-", b"[]"])
        with suppress(InputError):
            sites = read(io.BytesIO(content)).series
            assert all(len(series) and not np.isinf(series.values).any() for series in sites), seed
