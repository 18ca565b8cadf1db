from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import anomaly_core
from anomaly_core.report.incidents import write_report
from anomaly_core.report.relations import ROWS_BEFORE, relations_web

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

HOSTILE = '</title></svg><img src=x onerror="document.title=1"> {{ 7*7 }}'
FIRST, LAST = 1200, 1223


@pytest.fixture(scope="module")
def mill():
    """Current is 12 too high for a day."""
    load = np.sin(np.arange(1400) * np.pi / 12)[:, None]
    noise = np.random.default_rng(0).normal(size=(1400, 4))
    values = [50, 20, 5, 15] + load * [10, 4, -1, 0] + noise * [0.5, 0.2, 0.05, 1]
    values[FIRST : LAST + 1, 1] += 12
    frame = pd.DataFrame(values, columns=["feed", "current", "pressure", "ambient"])
    [site] = anomaly_core.detect(frame, method="knn", train_rows=600).sites
    return replace(site, events=site.events.nlargest(1, "severity").assign(start=FIRST, end=LAST, channels="current"))


def with_series(site, **changes):
    return replace(site, series=replace(site.series, **changes))


def card_of(site, browser, folder):
    write_report(folder / "report.html", [site], title="Mill")
    browser.goto((folder / "report.html").as_uri())
    return browser.locator("[data-rank='1'] .relations")


def test_the_report_draws_which_relations_broke_whatever_the_method(mill, browser, tmp_path):
    card = card_of(with_series(mill, channels=("feed", "current", HOSTILE, "ambient")), browser, tmp_path)
    assert card.locator("h4").inner_text().startswith("2 of 3 relations between sensors broke")
    assert sorted(card.locator("line.broke").all_text_contents()) == [
        f"current and {HOSTILE}: broke",
        "current and feed: broke",
    ]
    assert card.locator("line.held").count() == 1
    assert card.locator(".blamed text").all_text_contents() == ["current"]
    assert browser.locator("img").count() == 0

    pair = card.locator(".pair", has_text="feed")
    assert "usually rise and fall together" in pair.inner_text()
    at = {label.text_content(): label.bounding_box() for label in pair.locator("text.up").all()}
    y20, y30 = (at[value]["y"] + at[value]["height"] / 2 for value in ("20", "30"))
    for points, middle in ("before", 20), ("during", 32):
        box = pair.locator(f"path.{points}").bounding_box()
        assert 20 + 10 * (box["y"] + box["height"] / 2 - y20) / (y30 - y20) == pytest.approx(middle, abs=0.7)
    browser.set_viewport_size({"width": 390, "height": 800})
    assert browser.evaluate("document.documentElement.scrollWidth") <= 390


def test_it_says_so_when_the_relations_held(mill, browser, tmp_path):
    values = mill.series.values.copy()
    values[FIRST : LAST + 1] += [30, 0, -3, 0]
    text = card_of(with_series(mill, values=values), browser, tmp_path).inner_text()
    assert text.startswith("The usual relations held between current, ")


def test_only_the_incident_and_a_stretch_before_it_are_read(mill):
    values = np.random.default_rng(1).normal(size=mill.series.values.shape)
    read = slice(FIRST - ROWS_BEFORE, LAST + 1)
    values[read] = mill.series.values[read]
    web = relations_web(mill, FIRST, LAST, [1])
    assert web.broken == 2
    assert relations_web(with_series(mill, values=values), FIRST, LAST, [1]) == web


def test_an_absurd_reading_leaves_the_usual_points_apart(mill):
    values = mill.series.values.copy()
    values[FIRST, 1] = 1.7e308
    for one in relations_web(with_series(mill, values=values), FIRST, FIRST, [1]).breaks:
        assert "over 1,000 times" in one.account
        assert len({point.split()[1] for point in one.before.split("M")[1:]}) > 10


def test_nothing_is_drawn_for_an_unrelated_channel_or_at_the_very_start(mill):
    assert relations_web(mill, FIRST, LAST, [3]) is None
    assert relations_web(mill, 0, 10, [1]) is None
