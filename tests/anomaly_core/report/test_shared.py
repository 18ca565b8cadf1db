from datetime import datetime

from anomaly_core.report.incidents import write_report
from anomaly_core.report.shared import LISTED_MEMBERS, LISTED_PATTERNS


def members(pattern, sites, **disclosed):
    hidden = dict.fromkeys(["start", "end", "kind", "channel", "shape"])
    about = {"pattern_id": str(pattern), "density": 0.9}
    return [
        about | {"site": f"<i>{site}", "event_id": f"{pattern}-{site}"} | hidden | disclosed for site in range(sites)
    ]


def test_many_patterns_are_folded_and_the_widest_comes_first(tmp_path, browser):
    shown = {"start": datetime(2025, 1, 1), "end": datetime(2025, 1, 2), "kind": "dip", "channel": "x", "shape": [-100]}
    rows = members("wide", 20, **shown) + [row for number in range(60) for row in members(number, 2)]
    write_report(tmp_path / "report.html", [], title="Report", shared=rows)
    browser.goto((tmp_path / "report.html").as_uri())
    cards = browser.locator(".shared")
    assert (cards.count(), browser.locator(".shared:visible").count()) == (LISTED_PATTERNS, 3)
    assert "Dip at 20 sites" in cards.first.inner_text()
    assert cards.first.locator(".outline").count() == LISTED_MEMBERS
    assert "<i>0\tnot disclosed" in cards.nth(1).inner_text()
    assert browser.locator("#incidents").is_visible()


def test_the_section_is_there_only_where_patterns_were_looked_for(tmp_path):
    for shared in (None, []):
        write_report(tmp_path / "report.html", [], title="Report", shared=shared)
        assert ("No fault was found at more than one site" in (tmp_path / "report.html").read_text()) == (shared == [])
