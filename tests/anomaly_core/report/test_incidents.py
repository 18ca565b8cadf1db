import re
import weakref
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

from anomaly_core import detect
from anomaly_core.alarms.scored import Scored
from anomaly_core.model.results import SiteResult
from anomaly_core.report import incidents
from anomaly_core.report.incidents import write_report
from anomaly_core.report.outline import Outline
from anomaly_core.series import Series

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning")]

HOSTILE = ['<img src=x onerror="document.title=1">', "</svg></style><script>x</script>", "{{ 7*7 }} &amp; 'a', b"]


def site(name="pump", rows=400, channels=("flow", "power"), spikes=None, timestamps=None, warm_up=0):
    """A sine wave that is just as expected, but for `spikes` (row: severity) of 30 in the first channel."""
    spikes = {200: 5.0} if spikes is None else spikes
    timestamps = pd.date_range("2025-03-03", periods=rows, freq="h") if timestamps is None else timestamps
    expected = np.tile(50 + 10 * np.sin(np.arange(rows) / 4)[:, None], len(channels))
    values, score, at = expected.copy(), np.full(rows, 0.3), list(spikes)
    values[at, 0] += 30
    score[at] = list(spikes.values())
    expected[:warm_up] = score[:warm_up] = np.nan
    events = pd.DataFrame(
        {
            "event_id": [f"{len(name):04x}{row:08x}" for row in at],
            "start": timestamps[at],
            "end": timestamps[at],
            "severity": score[at],
            "kind": "spike",
            "channels": channels[0],
            "top_channel": channels[0],
            "explanation": [f"{channels[0]} jumped at row {row}." for row in at],
        }
    )
    scored = Scored(score, score > 1, expected, expected * 0 + 1, np.ones_like(values))
    return SiteResult(Series(name, timestamps, tuple(channels), values), scored, events, warm_up)


@pytest.fixture
def show(browser, tmp_path):
    """Open the report of some sites, and check what must hold of any report."""

    def open_report(*sites, title="Plant", notes=()):
        path, requests, complaints = tmp_path / "report.html", [], []
        write_report(path, iter(sites), title=title, notes=notes)
        browser.on("request", lambda request: requests.append(request.url))
        browser.on("console", lambda message: complaints.append(message.text))  # such as a malformed path
        browser.goto(path.as_uri())
        assert (requests, complaints) == ([path.as_uri()], [])
        assert not re.search(r"\b(nan|inf|None|NaT)\b", path.read_text(encoding="utf-8"))
        dead_links = "links => links.map(a => a.hash.slice(1)).filter(id => !document.getElementById(id))"
        assert browser.eval_on_selector_all("a", dead_links) == []
        return browser

    return open_report


def texts(page, selector):
    return [" ".join(text.split()) for text in page.locator(selector).all_text_contents()]


def box(page, selector):
    """Left, top, right and bottom on the page, without any stroke."""
    return page.eval_on_selector(
        selector, "e => { const r = e.getBoundingClientRect(); return [r.left, r.top, r.right, r.bottom] }"
    )


def test_incidents_are_ranked_across_sites_and_explained(show):
    page = show(site("a", spikes={100: 2.0, 300: 9.0}), site("quiet", spikes={}), site("bb", spikes={50: 4.0}))
    assert texts(page, "[data-rank] .heading") == [
        "1 Spike at a severity 9",
        "2 Spike at bb severity 4",
        "3 Spike at a severity 2",
    ]
    assert texts(page, "[data-rank='1'] p") == [
        "15 Mar 2025, 12:00 Channels: flow Id 00010000012c",
        "flow jumped at row 300.",
    ]
    assert texts(page, ".overview h3") == ["a", "bb", "quiet"]
    assert texts(page, ".figures dd") == ["3", "2 of 3", "1,200", "9"]


def test_a_reading_and_its_band_are_drawn_where_the_axes_say(show):
    result = site(spikes={204: 5.0})  # 11 March at noon
    page, card = show(result), "[data-rank='1']"
    labels = page.eval_on_selector_all(
        f"{card} > figure text",
        """all => all.map(t => { const r = t.getBoundingClientRect();
                                 return [t.textContent, (r.left + r.right) / 2, (r.top + r.bottom) / 2] })""",
    )
    x, y = ({label[0]: label[axis] for label in labels} for axis in (1, 2))

    def value_at(pixel):
        return 40 + 20 * (pixel - y["40"]) / (y["60"] - y["40"])

    left, top, _, _ = box(page, f"{card} path.alarm")
    assert left == pytest.approx((x["11 Mar"] + x["12 Mar"]) / 2, abs=1.5)
    assert value_at(top) == pytest.approx(result.series.values[204, 0], abs=0.6)
    _, top, _, bottom = box(page, f"{card} path.band")
    assert (value_at(bottom), value_at(top)) == pytest.approx((37, 63), abs=0.6)


def test_the_overview_marks_the_warm_up_and_the_incidents(show):
    page = show(site(rows=401, warm_up=100, spikes={110: 3.0}))
    left, _, right, _ = box(page, ".overview path.reading")
    assert box(page, ".overview path.training")[2] == pytest.approx(left + (right - left) / 4, abs=1)
    assert box(page, ".overview path.incident")[0] == pytest.approx(left + (right - left) * 110 / 400, abs=2)
    assert "warm-up, 100 rows" in page.inner_text(".overview")
    assert box(page, "[data-rank] path.band")[0] == pytest.approx(box(page, "[data-rank] path.training")[2], abs=1)


@pytest.mark.parametrize(
    ("sites", "verdict"),
    [
        ([], "There are no readings yet."),
        ([site(spikes={})], "No incidents were found."),
        ([site(rows=1, spikes={})], "No incidents were found."),
        ([site(rows=0, spikes={})], "No readings have been scored yet"),
        ([site(spikes={}, warm_up=400)], "No readings have been scored yet"),
        ([site(spikes={}), site("new", spikes={}, warm_up=400)], "No incidents were found. Not yet scored: 1 site."),
        ([replace(site(spikes={}), events=pd.DataFrame())], "No incidents were found."),
    ],
)
def test_without_incidents_it_says_why(show, sites, verdict):
    assert texts(show(*sites), "p.card")[0].startswith(verdict)


@pytest.mark.parametrize(("rows", "row"), [(1, 0), (2, 1), (400, 0), (400, 399)])
def test_an_incident_at_the_edge_of_the_readings_is_drawn(show, rows, row):
    assert show(site(rows=rows, spikes={row: 2.0})).locator("path.alarm").count() == 1


def test_a_table_without_a_clock_is_told_in_rows(show):
    page = show(site(timestamps=pd.RangeIndex(400)))
    assert texts(page, "[data-rank] .facts span")[0] == "row 200"
    assert texts(page, "[data-rank] .times text") == ["160", "180", "200", "220", "240"]


def test_times_are_on_the_sites_clock_however_the_events_were_stored(show):
    result = site(timestamps=pd.date_range("2025-03-03", periods=400, freq="h", tz="Asia/Tokyo", unit="s"))
    for edge in "start", "end":
        result.events[edge] = result.events[edge].dt.tz_convert("UTC").dt.as_unit("ns")
    page = show(result, site("unzoned"), site("numbered", timestamps=pd.RangeIndex(400)))
    assert texts(page, "[data-rank='1'] .facts span")[0] == "11 Mar 2025, 08:00 JST"
    assert texts(page, "[data-rank='1'] > figure figcaption") == ["Times in Asia/Tokyo"]


def test_a_long_outage_nearby_does_not_squeeze_the_incident(show):
    hours = pd.date_range("2025-03-03", periods=400, freq="h")
    page = show(site(timestamps=(hours[:190] - pd.Timedelta(days=700)).append(hours[190:])))
    assert "12 Mar" in texts(page, "[data-rank] .times text")


def test_empty_and_constant_channels_are_shown_as_such(show):
    result = site(channels=("dead", "flat"))
    result.series.values[:] = result.scored.expected[:] = [np.nan, 7.0]
    result.scored.spread[:] = 0
    result.events["channels"] = "dead, vanished, flat"
    page = show(result)
    assert texts(page, "[data-rank] .panel-name") == ["dead no readings", "flat constant at 7"]
    assert "7.0" in texts(page, "[data-rank] .panel text")


@pytest.mark.parametrize(("absurd", "rows"), [(1e38, 1), (1e38, 30), (-1.7e308, 1), (-9999.0, 1)])
def test_absurd_readings_do_not_flatten_the_others(show, absurd, rows):
    result = site(spikes={200: 1e38})
    result.series.values[200 : 200 + rows, 0] = absurd
    page = show(result)
    reach = {1e38: "1e+38", -1.7e308: "-1.7e+308", -9999.0: "-9,999"}[absurd]
    assert texts(page, "[data-rank] .panel-name") == [f"flow off the scale, reaching {reach}"]
    assert "50" in texts(page, "[data-rank] .panel text")


def test_a_mostly_idle_machine_keeps_its_working_range(show):
    result = site(spikes={})
    result.series.values[:, 0] = np.where(np.arange(400) % 10, np.arange(400) % 3 / 10, 500)
    assert texts(show(result), ".panel-name")[0] == "flow"


@pytest.mark.parametrize("name", [*HOSTILE, "冷却塔 №3", "مضخة ٢"])
def test_names_stay_text(show, name, monkeypatch):
    monkeypatch.setattr(incidents, "DRAWN_INCIDENTS", 1)
    result = site(name, channels=(name, "b"), spikes={100: 3.0, 200: 2.0})
    result.events["channels"] = f"b, {name}"
    page = show(result, site("other", spikes={}), title=name, notes=[name])
    assert page.title() == f"{name} · Plantwatch"
    assert texts(page, "h1, [data-rank] h3 a, .listing td > bdi, .notes li") == [name] * 4
    assert texts(page, "[data-rank] .panel-name") == ["b", name]
    assert page.locator("script, img").count() == 0


def test_characters_that_cannot_be_shown_are_replaced(show):
    assert show(site(), title="a\udcff\x00\u202eb").inner_text("h1") == "a\ufffd\ufffd\ufffdb"


@pytest.mark.parametrize(("media", "width"), [("screen", 340), ("print", 690)])
def test_nothing_overflows_a_narrow_screen_or_a_sheet(show, media, width):
    name = "a_name_without_any_space" * 6
    page = show(site(name, channels=(name,), spikes=dict.fromkeys(range(5, 400, 10), 2.0)), site(), title=name)
    page.set_viewport_size({"width": width, "height": 700})
    page.emulate_media(media=media)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    overlaps = """axes => axes.filter(axis => {
        const shown = [...axis.children].map(t => t.getBoundingClientRect()).filter(r => r.width);
        return shown.some((r, i) => i && r.left < shown[i - 1].right) }).length"""
    assert page.eval_on_selector_all(".times", overlaps) == 0


def test_caps_keep_the_worst_and_are_stated(show, monkeypatch):
    for name, cap in {"DRAWN_INCIDENTS": 3, "LISTED_INCIDENTS": 20, "DRAWN_SITES": 2, "LISTED_NOTES": 1}.items():
        monkeypatch.setattr(incidents, name, cap)
    severities = np.random.default_rng(0).permutation(np.arange(2.0, 38)).reshape(12, 3)
    sites = [
        site("s" * (n + 1), spikes=dict(zip((50, 150, 250), row, strict=True))) for n, row in enumerate(severities)
    ]
    page = show(*sites, notes=["one", "two", "three"])
    assert texts(page, "[data-rank] .severity b, .listing td:nth-child(2)") == [str(n) for n in range(37, 17, -1)]
    assert (page.locator("[data-rank] > figure").count(), page.locator(".strip").count()) == (3, 12)
    assert texts(page, ".overview h3") == ["s" * (n + 1) for n in np.argsort(-severities.max(axis=1))[:2]]
    words = page.inner_text("main")
    for statement in "first 3 are drawn", "stops at 20 incidents", "all 36", "The 2 sites with", "And 2 more notes":
        assert statement in words


def test_each_chart_belongs_to_its_incident_when_severities_tie(show, monkeypatch):
    monkeypatch.setattr(incidents, "DRAWN_INCIDENTS", 3)
    page = show(*(site(name, channels=(name,), spikes={100: 2.0, 200: 2.0}) for name in ("a", "bb", "ccc")))
    assert texts(page, "[data-rank] h3 a") == texts(page, "[data-rank] .panel-name") == ["a", "a", "bb"]


def test_a_million_rows_and_thousands_of_incidents_make_a_small_page(show, tmp_path):
    minutes = pd.date_range("2025-01-01", periods=10**6, freq="min")
    page = show(site(rows=10**6, timestamps=minutes, spikes={row: 2.0 + row for row in range(0, 10**6, 250)}))
    assert page.locator("[id^=incident-]").count() == 4000
    assert (tmp_path / "report.html").stat().st_size < 1_500_000


def test_of_many_channels_the_responsible_ones_are_drawn(show):
    result = site(channels=[f"tag{n}" for n in range(51)])
    result.series.values[:, 0] = 1
    result.events[["channels", "top_channel"]] = ["tag50, tag5, tag7, tag9", "tag50"]
    page = show(result)
    assert texts(page, "[data-rank] .panel-name") == ["tag50", "tag5", "tag7"]
    assert texts(page, ".overview .panel-name bdi") == ["tag50", "tag1", "tag2", "Anomaly score"]


def test_only_the_sites_that_are_drawn_are_loaded_and_one_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr(incidents, "DRAWN_INCIDENTS", 3)
    monkeypatch.setattr(incidents, "DRAWN_SITES", 2)
    arrays, held = [], {}

    def load(name):
        held[name] = sum(array() is not None for array in arrays)
        result = site(name)
        arrays.extend(map(weakref.ref, (result.series.values, result.scored.expected, result.scored.score)))
        return result

    severities = {"a": 2.0, "b": 9.0, "c": 3.0, "d": 7.0, "e": 8.0}
    outlines = [
        replace(Outline.of(site(name, spikes={200: severity})), load=partial(load, name))
        for name, severity in severities.items()
    ]
    write_report(tmp_path / "report.html", outlines, title="Plant")
    assert held == {"b": 0, "e": 0, "d": 0}


def test_the_latest_incidents_are_listed_however_mild(tmp_path, browser):
    sites = [site("old", spikes={50: 9.0, 100: 8.0, 300: 7.0}), site("new", spikes={200: 6.0, 390: 1.1})]
    write_report(tmp_path / "report.html", sites, title="Plant", latest=2)
    browser.goto((tmp_path / "report.html").as_uri())
    assert texts(browser, ".latest bdi") == ["new", "old"]
    assert [float(cell) for cell in texts(browser, ".latest td.number")] == [1.1, 7.0]


def test_a_failure_leaves_the_earlier_report(tmp_path):
    def failing():
        yield site("later")
        raise OSError("unreadable")

    path = tmp_path / "report.html"
    write_report(path, [site()], title="Plant")
    earlier = path.read_bytes()
    with pytest.raises(OSError, match="unreadable"):
        write_report(path, failing(), title="Plant")
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], earlier)


def test_repeats_are_listed_under_the_worst_of_them_and_an_open_fault_says_so(show):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"time": pd.date_range("2024-01-01", periods=1500, freq="h"), "flow": rng.normal(50, 1, 1500)})
    for first in (800, 1000, 1200):
        frame.loc[first : first + 20, "flow"] = 1
    frame.loc[1450:, "flow"] += 12
    page = show(*detect(frame, train_rows=672).sites)
    assert sorted(texts(page, "article .kind")) == ["Level shift", "Stuck"]
    assert texts(page, ".repeats summary") == ["The same fault 2 more times"]
    assert page.locator(".repeats tr[id]").count() == 2
    assert texts(page, ".facts b") == ["Ongoing"]
