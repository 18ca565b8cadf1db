"""How long the report takes to write and to open, and how large it is. The readings are simulated.

Run with `python benchmarks/report.py`. Writing is compared with pandas storing the same readings as Parquet, and
opening with the report of one site without incidents. Opening needs Playwright and `chromium` on the PATH.
"""

import shutil
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from anomaly_core.alarms.events import find_events
from anomaly_core.alarms.scored import Scored
from anomaly_core.model.results import SiteResult
from anomaly_core.report.incidents import write_report
from anomaly_core.series import Series

HOURS_IN_A_YEAR = 8760
CASES = {  # sites, rows, channels, incidents at each site
    "one quiet site-year": (1, HOURS_IN_A_YEAR, 1, 0),
    "one site-year": (1, HOURS_IN_A_YEAR, 6, 50),
    "200 site-years": (200, HOURS_IN_A_YEAR, 6, 50),
    "51 channels": (1, 100_000, 51, 500),
    "a million rows": (1, 1_000_000, 6, 4000),
}
BROWSER_FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def simulated_sites(sites: int, rows: int, channels: int, incidents: int) -> list[SiteResult]:
    """The sites share their readings, and differ in how severe their incidents are."""
    rng = np.random.default_rng(0)
    expected = 50 + 10 * np.sin(np.arange(rows)[:, None] * np.pi / 12 + np.arange(channels))
    values, score = expected + rng.standard_normal(expected.shape), rng.uniform(0.1, 0.9, rows)
    spikes = np.linspace(100, rows - 100, incidents).astype(int)
    values[spikes, 0] += 30
    score[spikes] = 5
    timestamps = pd.date_range("1920-01-01", periods=rows, freq="h")
    series = Series("simulated", timestamps, tuple(f"sensor_{n}" for n in range(channels)), values)
    error = np.abs(values - expected)
    scored = Scored(score, score > 1, expected, np.ones_like(values), error / error.sum(axis=1, keepdims=True))
    events = find_events(series, scored)
    return [
        SiteResult(
            replace(series, site=f"simulated-{n}"), scored, events.assign(severity=2 + rng.pareto(2, len(events)))
        )
        for n in range(sites)
    ]


def store(sites: list[SiteResult], path: Path) -> None:
    for site in sites:
        pd.DataFrame(site.series.values, site.series.timestamps, list(site.series.channels)).to_parquet(path)


def best_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def time_writing(case: str, page: Path) -> None:
    sites = simulated_sites(*CASES[case])
    writing = best_seconds(partial(write_report, page, sites, title=case))
    storing = best_seconds(partial(store, sites, page.with_suffix(".parquet")))
    years = sum(len(site.series) for site in sites) / HOURS_IN_A_YEAR
    print(
        f"write {case:20} {writing / storing:5.1f} x Parquet  {writing:6.2f} s  "
        f"{1000 * writing / years:6.1f} ms per {HOURS_IN_A_YEAR:,} rows  {page.stat().st_size / 1000:6,.0f} kB"
    )


def time_opening(pages: dict[str, Path], chromium: str) -> None:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=chromium, args=BROWSER_FLAGS).new_page()

        def show(page: Path) -> None:
            tab.goto(page.as_uri())
            tab.screenshot()  # waits for layout and paint

        seconds = {case: best_seconds(partial(show, page)) for case, page in pages.items()}
    for case, opening in seconds.items():
        print(f"open  {case:20} {opening / seconds['one quiet site-year']:5.1f} x quiet    {opening:6.2f} s")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        pages = {case: Path(folder, f"{number}.html") for number, case in enumerate(CASES)}
        for case, page in pages.items():
            time_writing(case, page)
        if chromium := shutil.which("chromium"):
            time_opening(pages, chromium)
        else:
            print("Opening was not timed: there is no chromium on the PATH.")


if __name__ == "__main__":
    main()
