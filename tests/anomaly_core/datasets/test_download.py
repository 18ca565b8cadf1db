"""Every request here goes to a server on loopback that the test starts."""

import gzip
import hashlib
import io
import logging
import os
import traceback
import zipfile
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from anomaly_core.datasets import download, entsoe_api, lead
from anomaly_core.datasets.contract import Download
from anomaly_core.datasets.download import DownloadError, Patience, download_dataset, fetch
from anomaly_core.datasets.entsoe_api import fetch_load
from anomaly_core.datasets.loading import load_dataset
from anomaly_core.errors import InputError

BODY = b"a,b\n1,2\n"
SHA256 = hashlib.sha256(BODY).hexdigest()
TOKEN = "made-up-token-0123"


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """The seconds that were to be slept."""
    slept = []
    monkeypatch.setattr(download, "time", SimpleNamespace(sleep=slept.append))
    monkeypatch.setattr(entsoe_api, "SECONDS_BETWEEN_REQUESTS", 0)
    return slept


@pytest.fixture(autouse=True)
def entsoe_on_loopback(publisher, monkeypatch):
    monkeypatch.setattr(entsoe_api, "API", publisher.url)
    monkeypatch.setenv("ENTSOE_TOKEN", TOKEN)


def test_a_good_copy_is_kept_and_a_bad_one_replaced(publisher, tmp_path):
    publisher.answers = [(200, BODY)]
    wanted = Download(publisher.url, "a.csv", SHA256)
    assert fetch(wanted, tmp_path).read_bytes() == BODY
    fetch(wanted, tmp_path).write_bytes(b"damaged")
    assert len(publisher.queries) == 1
    assert fetch(wanted, tmp_path).read_bytes() == BODY


def test_passing_trouble_is_retried_with_growing_pauses(publisher, tmp_path, pauses):
    cut_short = (200, BODY[:3], {"Content-Length": len(BODY)})
    publisher.answers = [(503, b""), cut_short, (429, b"", {"Retry-After": 30}), (200, BODY)]
    assert fetch(Download(publisher.url, "a.csv"), tmp_path).read_bytes() == BODY
    assert pauses == [2, 4, 30]


def test_a_gzip_file_keeps_its_bytes_when_the_server_calls_it_an_encoding(publisher, tmp_path):
    packed = gzip.compress(BODY)
    publisher.answers = [(200, packed, {"Content-Encoding": "gzip"})]
    wanted = Download(publisher.url, "a.gz", hashlib.sha256(packed).hexdigest())
    assert fetch(wanted, tmp_path).read_bytes() == packed


@pytest.mark.parametrize(
    ("answer", "filename", "sha256", "message", "requests"),
    [
        ((200, b"other"), "a.csv", SHA256, f"not the known {SHA256}", 1),
        ((200, b"\n<!DOCTYPE html><p>Sign in"), "a.csv", None, "a web page", 1),
        ((200, b""), "a.csv", None, "sent nothing", 1),
        ((200, b"PK\x03\x04 half an archive"), "a.zip", None, "damaged zip", 1),
        ((200, b"x" * 101), "a.csv", None, "more than 100 bytes", 1),
        ((404, b""), "a.csv", None, "status 404", 1),
        ((429, b"", {"Retry-After": 600}), "a.csv", None, "status 429", 1),
        ((503, b"", {"Retry-After": "Fri, 31 Dec 2999 23:59:59 GMT"}), "a.csv", None, "status 503", 1),
        ((503, b"", {"Retry-After": "soon"}), "a.csv", None, "status 503", 4),
        ((500, b""), "a.csv", None, "status 500", 4),
        ((200, b"a,", {"Content-Length": 8}), "a.csv", None, "broke off", 4),
    ],
)
def test_a_failed_download_leaves_nothing(
    publisher, tmp_path, monkeypatch, answer, filename, sha256, message, requests
):
    monkeypatch.setattr(download, "MAX_DOWNLOAD_BYTES", 100)
    publisher.answers = [answer]
    with pytest.raises(DownloadError, match=message):
        fetch(Download(publisher.url, filename, sha256), tmp_path)
    assert (list(tmp_path.iterdir()), len(publisher.queries)) == ([], requests)


def test_a_silent_server_is_given_up_on(publisher, tmp_path):
    publisher.answers = ["silence"]
    with pytest.raises(DownloadError, match="timed out in each of 2 attempts"):
        fetch(Download(publisher.url, "a.csv"), tmp_path, Patience(timeout=0.05, attempts=2))
    assert list(tmp_path.iterdir()) == []


def test_a_failed_handshake_is_not_blamed_on_a_certificate(publisher, tmp_path):
    with pytest.raises(DownloadError, match="TLS connection"):
        fetch(Download(publisher.url.replace("http", "https"), "a.csv"), tmp_path, Patience(attempts=1))


def test_a_downloaded_archive_loads_and_loading_alone_fetches_nothing(publisher, tmp_path, monkeypatch):
    rows = "".join(f"5,{time},{time.hour},0\n" for time in pd.date_range("2016-01-01", periods=120, freq="h"))
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as opened:
        opened.writestr("lead1.0-small.csv", "building_id,timestamp,meter_reading,anomaly\n" + rows)
    publisher.answers = [(404, b""), (200, archive.getvalue())]
    monkeypatch.setattr(lead, "PUBLISHER", replace(lead.PUBLISHER, downloads=(Download(publisher.url, "lead.zip"),)))
    with pytest.raises(InputError, match="plantwatch datasets download lead"):
        load_dataset("lead", tmp_path)
    assert publisher.queries == []
    with pytest.raises(DownloadError, match=r"404\. Try again, or get the file from https://github"):
        download_dataset("lead", tmp_path)
    assert download_dataset("lead", tmp_path) == [tmp_path / "lead/lead.zip"]
    assert len(load_dataset("lead", tmp_path).case("5").series) == 120


@pytest.mark.parametrize(("name", "message"), [("swat", "request form"), ("simulated", "no publisher")])
def test_a_set_that_cannot_be_downloaded_says_why(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        download_dataset(name, tmp_path)


@pytest.fixture
def hourly_load(entsoe_document):
    def answer(query):
        start, end = (datetime.strptime(query[edge], "%Y%m%d%H%M") for edge in ("periodStart", "periodEnd"))
        points = dict.fromkeys(range(1, (end - start) // timedelta(hours=1) + 1), start.month)
        period = (f"{start:%Y-%m-%dT%H:%MZ}", f"{end:%Y-%m-%dT%H:%MZ}", "PT60M", points)
        return 200, entsoe_document(period, area=query["outBiddingZone_Domain"])

    return answer


def test_a_year_of_entsoe_load_is_fetched_in_short_spans_and_resumes(publisher, tmp_path, hourly_load):
    publisher.answers = [hourly_load, hourly_load, (404, b""), hourly_load]
    with pytest.raises(DownloadError):
        fetch_load(tmp_path / "entsoe", ["fr"], [2020])
    fetch_load(tmp_path / "entsoe", ["fr"], [2020])
    del publisher.queries[2]
    spans = [pd.to_datetime([query["periodStart"], query["periodEnd"]]) for query in publisher.queries]
    assert all(end - start <= timedelta(days=28) for start, end in spans)
    assert all(earlier[1] == later[0] for earlier, later in pairwise(spans))
    assert {(q["securityToken"], q["documentType"], q["processType"]) for q in publisher.queries} == {
        (TOKEN, "A65", "A16")
    }
    times = load_dataset("entsoe", tmp_path).case("FR").series.timestamps
    assert times.equals(pd.date_range("2020", periods=366 * 24, freq="h", tz="UTC"))


@pytest.fixture
def four_days(monkeypatch):
    """A year is cut down to one span, of 1 to 4 January."""
    monkeypatch.setattr(entsoe_api, "_spans", lambda year, _: [(date(year, 1, 1), date(year, 1, 5))])


def loaded_hours(data):
    return int(np.isfinite(load_dataset("entsoe", data).case("FR").series.values).sum())


@pytest.mark.parametrize("sign", ["long span", "many series", "cut answer"])
def test_an_entsoe_span_that_is_too_much_is_halved(
    publisher, tmp_path, four_days, hourly_load, entsoe_document, entsoe_refusal, sign
):
    hour = ("2020-01-01T00:00Z", "2020-01-01T01:00Z", "PT60M", {1: 5})
    first = {
        "long span": (400, entsoe_refusal("The interval is larger than maximum allowed period 'P1M'")),
        "many series": (200, entsoe_refusal("The number of instances (149) exceeds the allowed maximum")),
        "cut answer": (200, entsoe_document(*[hour] * 100)),
    }[sign]
    publisher.answers = [first, hourly_load]
    files = fetch_load(tmp_path / "entsoe", ["FR"], [2020])
    assert [file.name[-25:] for file in files] == ["2020-01-01_2020-01-03.xml", "2020-01-03_2020-01-05.xml"]
    assert loaded_hours(tmp_path) == 96


def test_halving_ends_at_one_day(publisher, tmp_path, four_days, entsoe_refusal):
    publisher.answers = [(400, entsoe_refusal("The interval is larger than maximum allowed period 'PT1H'"))]
    with pytest.raises(DownloadError, match="PT1H"):
        fetch_load(tmp_path, ["FR"], [2020])
    assert len(publisher.queries) == 3


def test_a_zipped_entsoe_answer_is_kept_and_loads(publisher, tmp_path, four_days, hourly_load):
    def zipped(query):
        with zipfile.ZipFile(archive := io.BytesIO(), "w") as opened:
            opened.writestr("001-load.xml", hourly_load(query)[1])
        return 200, archive.getvalue()

    publisher.answers = [zipped]
    assert fetch_load(tmp_path / "entsoe", ["FR"], [2020]) == fetch_load(tmp_path / "entsoe", ["FR"], [2020])
    assert (loaded_hours(tmp_path), len(publisher.queries)) == (96, 1)


def test_entsoe_load_that_was_fetched_while_fresh_is_fetched_again(
    publisher, tmp_path, four_days, hourly_load, entsoe_document
):
    so_far = entsoe_document(("2020-01-01T00:00Z", "2020-01-04T22:00Z", "PT60M", {1: 5}), curve="A03")
    publisher.answers = [(200, so_far), hourly_load]
    (file,) = fetch_load(tmp_path / "entsoe", ["FR"], [2020])
    os.utime(file, (datetime(2020, 1, 5, 0, 10, tzinfo=UTC).timestamp(),) * 2)
    assert loaded_hours(tmp_path) == 94
    fetch_load(tmp_path / "entsoe", ["FR"], [2020])
    assert loaded_hours(tmp_path) == 96


@pytest.mark.parametrize(("status", "requests"), [(429, 1), (503, 4)])
def test_entsoe_is_asked_again_when_busy_but_not_during_a_ban(publisher, tmp_path, status, requests):
    publisher.answers = [(status, b"")]
    with pytest.raises(DownloadError):
        fetch_load(tmp_path, ["FR"], [2020])
    assert len(publisher.queries) == requests


@pytest.mark.parametrize("way", ["200", "400", "in chunks", "empty document"])
def test_entsoe_spans_without_data_are_skipped(publisher, tmp_path, hourly_load, entsoe_refusal, entsoe_document, way):
    refusal = entsoe_refusal("No matching data found for Data item ACTUAL_TOTAL_LOAD")
    no_data = {
        "200": (200, refusal),
        "400": (400, refusal),
        "in chunks": (400, [refusal[:50], refusal[50:]]),
        "empty document": (200, entsoe_document()),
    }[way]
    publisher.answers = [no_data, hourly_load, no_data]
    assert fetch_load(tmp_path, ["DE-LU"], [2018]) == list(tmp_path.iterdir())
    assert len(list(tmp_path.iterdir())) == 1
    with pytest.raises(DownloadError, match="no load for DE-LU"):
        fetch_load(tmp_path, ["DE-LU"], [2016])


@pytest.mark.parametrize(
    ("status", "body", "message"),
    [
        (401, b"", "did not accept the token in ENTSOE_TOKEN"),
        (429, b"", "ten minutes"),
        (400, f"Bad request securityToken={TOKEN}", r"refused the request: Bad request securityToken=\[token\]"),
        (200, f"Too long: {TOKEN}", "refused the request: Too long"),
        (200, b"<html>Maintenance</html>", "other than a load document"),
        (None, b"", "timed out"),
    ],
)
def test_the_entsoe_token_is_in_no_error_or_log(publisher, tmp_path, entsoe_refusal, caplog, status, body, message):
    caplog.set_level(logging.DEBUG)
    publisher.answers = [(status, entsoe_refusal(body) if isinstance(body, str) else body) if status else "silence"]
    with pytest.raises(DownloadError, match=message) as failure:
        fetch_load(tmp_path, ["FR"], [2020], Patience(timeout=30 if status else 0.05, attempts=1))
    assert (failure.value.__context__, failure.value.__cause__) == (None, None)
    assert TOKEN not in "".join(traceback.format_exception(failure.value)) + caplog.text
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("token", "area", "year", "message"),
    [
        ("", "FR", 2020, "ENTSOE_TOKEN is not set"),
        (TOKEN, "../x", 2020, "no ENTSO-E area"),
        (TOKEN, "FR", 1999, "2015"),
    ],
)
def test_a_hopeless_entsoe_request_is_not_sent(publisher, tmp_path, monkeypatch, token, area, year, message):
    monkeypatch.setenv("ENTSOE_TOKEN", token)
    with pytest.raises(InputError, match=message):
        fetch_load(tmp_path, [area], [year])
    assert publisher.queries == []
