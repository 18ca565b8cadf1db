"""A table written in a random dialect reads back equal, by the fast paths and by the slow ones."""

import csv
import gzip
import io
import random
from contextlib import suppress
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from anomaly_core.errors import InputError
from anomaly_core.reading import ReadOptions, delimited, read, times

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]

SITES = ["007", "Köln Süd", "North, hall 2", "=A1", 'The "old" mill', "NA"]
CHANNELS = ["flow", "Temp °C", "P-101 (bar)", "a;b", "Größe", "kWh"]
TIME_FORMATS = ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M:%S", "%d/%m/%Y %H:%M:%S", "%Y%m%d%H%M%S"]
TIME_FORMATS += ["%m/%d/%Y %I:%M:%S %p", "%d-%b-%y %H:%M:%S", "seconds", "milliseconds", "excel", "offset", "local"]
ZONE = "Europe/Berlin"
seeds = st.integers(0, 2**32)


@dataclass
class Plant:
    sites: list[str]
    channels: list[str]
    times: pd.DatetimeIndex
    values: np.ndarray  # site, time, channel
    labels: np.ndarray | None


def make_plant(pick):
    numbers = np.random.default_rng(pick.getrandbits(32))
    sites, channels = pick.sample(SITES, pick.randint(1, 3)), pick.sample(CHANNELS, pick.randint(1, 4))
    start = pick.choice(["2024-03-30 20:00", "2024-10-26 20:00", "2023-12-31 22:00", "2024-06-13 00:00"])
    rows = pick.randint(8, 30)
    stamps = pd.date_range(start, periods=rows, freq=pick.choice(["30min", "h", "61s", "D"]), tz="UTC")
    values = (
        numbers.normal(size=(len(sites), rows, len(channels))) * 10.0 ** numbers.integers(0, 7, len(channels))
    ).round(2)
    values[numbers.random(values.shape) < 0.1] = np.nan
    return Plant(
        sites, channels, stamps, values, numbers.random((len(sites), rows)) < 0.2 if pick.random() < 0.5 else None
    )


def spell_times(stamps, form):
    seconds = stamps.as_unit("s").asi8
    if form in ("seconds", "milliseconds"):
        return [str(second * (1 if form == "seconds" else 1000)) for second in seconds]
    if form == "excel":
        return [f"{second / 86400 + 25569:.8f}" for second in seconds]
    patterns = {"offset": "%Y-%m-%dT%H:%M:%S%z", "local": "%Y-%m-%d %H:%M:%S"}
    return list(stamps.tz_convert(ZONE).strftime(patterns[form]) if form in patterns else stamps.strftime(form))


def make_rows(plant, pick, form, spell):
    """The header and rows, wide or long, with their columns and rows in some order."""
    is_long, split = pick.random() < 0.3, " " in form and pick.random() < 0.3
    header = [
        *(["Date", "Time"] if split else [pick.choice(["timestamp", "Time", " DATETIME "])]),
        pick.choice(["site", "Site ID"]),
    ]
    header += ["label"] * (plant.labels is not None) + (["sensor", "value"] if is_long else plant.channels)
    rows = []
    for t, stamp in enumerate(spell_times(plant.times, form)):
        for s, site in enumerate(plant.sites):
            keys = [*(stamp.split(" ", 1) if split else [stamp]), site]
            keys += [] if plant.labels is None else [int(plant.labels[s, t])]
            cells = list(map(spell, plant.values[s, t].tolist()))
            rows += [[*keys, *pair] for pair in zip(plant.channels, cells, strict=True)] if is_long else [keys + cells]
    if pick.random() < 0.3:
        rows.reverse()
    elif form != "local" and pick.random() < 0.3:
        rows = pick.sample(rows + rows[:2], len(rows) + 2)
    order = pick.sample(range(len(header)), len(header))
    return [[row[position] for position in order] for row in [header, *rows]]


def decorated(rows, pick):
    header, *body = rows
    if pick.random() < 0.3:
        body.insert(pick.randrange(len(body)), pick.choice([[], [""] * len(header)]))
    units = [["[m3/h]" if name in (*CHANNELS, "value") else "" for name in header]] * (pick.random() < 0.3)
    title = pick.choice([[], [], [["Plant export"]], [["Report", "March"], ["Printed", "2024-04-01"], []]])
    return [*title, header, *units, *body]


def as_text(plant, pick, form):
    decimal = pick.choice(".,")
    marks = str.maketrans({".": decimal, ",": pick.choice(["", "", " ", ".,".replace(decimal, "")])})
    missing = pick.choice(["", "N/A", "n/e", "-", "NaN", "\u2014"])
    rows = make_rows(plant, pick, form, lambda value: missing if value != value else f"{value:,.2f}".translate(marks))
    padding = [""] * pick.choice([0, 0, 2])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=pick.choice(",;\t|"),
        lineterminator=pick.choice(["\n", "\r\n", "\r"]),
        quoting=pick.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(row + padding for row in decorated(rows, pick))
    content = text.getvalue().encode(pick.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return gzip.compress(content) if pick.random() < 0.2 else content


def as_typed(plant, pick, form):
    rows = make_rows(plant, pick, form, lambda value: None if value != value else value)
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    if (kind := pick.choice(["parquet", "json", "xlsx"])) != "xlsx":
        return frame.to_parquet() if kind == "parquet" else frame.to_json(orient="records", lines=True).encode()
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in decorated(rows, pick):
        book.active.append(row)
    for cell in (cell for row in book.active.iter_rows() for cell in row if cell.data_type == "f"):
        cell.data_type = "s"
    book.save(saved)
    return saved.getvalue()


def check(path, seed, write):
    pick = random.Random(seed)
    plant, form = make_plant(pick), pick.choice(TIME_FORMATS)
    path.write_bytes(write(plant, pick, form))
    reading = read(path, ReadOptions(timezone=ZONE if form == "local" else None))
    assert sorted(series.site for series in reading.series) == sorted(plant.sites)
    for series in reading.series:
        site = plant.sites.index(series.site)
        assert (series.timestamps.tz is not None) == (form in ("seconds", "milliseconds", "offset", "local"))
        assert series.timestamps.asi8.tolist() == plant.times.as_unit("us").asi8.tolist()
        assert sorted(series.channels) == sorted(plant.channels)
        np.testing.assert_array_equal(series.with_channels(plant.channels).values, plant.values[site])
        np.testing.assert_array_equal(series.labels, None if plant.labels is None else plant.labels[site])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("dialects") / "table"


@settings(max_examples=200)
@given(seeds)
def test_text_reads_back_equal(path, seed):
    check(path, seed, as_text)


@settings(max_examples=60)
@given(seeds)
def test_text_reads_back_equal_without_arrows_parsers(path, seed):
    with (
        patch.object(delimited, "_parse_with_arrow", return_value=None),
        patch.object(times, "_from_iso", return_value=None),
    ):
        check(path, seed, as_text)


@settings(max_examples=60)
@given(seeds)
def test_other_formats_read_back_equal(path, seed):
    check(path, seed, as_typed)


def check_damaged(path, seed):
    pick = random.Random(seed)
    content = bytearray(pick.choice([as_text, as_text, as_typed])(make_plant(pick), pick, pick.choice(TIME_FORMATS)))
    for _ in range(pick.randint(1, 6)):
        at = pick.randrange(min(len(content), pick.choice([60, 10**6])) + 1)
        content[at : at + pick.choice([0, 1, 20, 10**6])] = pick.choice(
            [b"", b'"', b",", b"\n", b"\r", b"\xff", b"9" * 30, b" "]
        )
    path.write_bytes(content)
    with suppress(InputError):
        assert all(len(series) and not np.isinf(series.values).any() for series in read(path).series)


@settings(max_examples=150)
@given(seeds)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(path, seed):
    check_damaged(path, seed)
