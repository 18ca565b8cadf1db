"""The console as it is used: in Chromium."""

import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from pipelines.monitoring.verdicts import verdicts
from pipelines.store.warehouse import query
from pipelines.store.web_addresses import site_path
from tests.forked import preloaded
from tests.pipelines.console.conftest import ODD_NAME
from tests.pipelines.homes import day, new_home, pump
from tests.pipelines.servers import eventually

pytestmark = pytest.mark.slow

PATIENCE = 150_000  # milliseconds
DROP = """([name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    document.querySelector("main").dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
}"""


@pytest.fixture
def page(browser):
    """It fails the test if a script does, or if anything is asked of another host."""
    mishaps = []
    browser.set_default_timeout(PATIENCE)
    browser.on("pageerror", lambda error: mishaps.append(error.stack))
    browser.on("console", lambda message: message.type == "error" and mishaps.append(message.text))
    browser.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or mishaps.append(request.url))
    yield browser
    assert mishaps == []


def drawn(page):
    page.wait_for_selector(".panels[aria-busy=false]")


def drag(page, panel, start, end):
    """Between two shares of a panel's width."""
    box = page.locator(".u-over").nth(panel).bounding_box()
    page.mouse.move(box["x"] + start * box["width"], box["y"] + 30)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], box["y"] + 30)
    page.mouse.up()
    drawn(page)


def test_from_an_empty_home_through_a_dropped_file_to_a_verdict_in_the_warehouse(tmp_path, serve, page):
    preloaded()
    home = new_home(tmp_path, monitoring='retrain = "never"')
    page.goto(serve(home, follows_up=True).address)
    expect(page.get_by_role("heading", name="Nothing is monitored yet")).to_be_visible()
    table = pump(24).assign(flow=lambda table: (table["flow"] * 100).astype(int).map("{:,}".format))
    page.evaluate(DROP, ["export.csv", table[["timestamp", "flow"]].to_csv(index=False, sep="\t")])
    page.get_by_role("button", name="The decimal mark is a point").click()
    page.get_by_role("link", name="Level shift in flow").click()
    drawn(page)
    assert "1 incident in 576 rows." in page.inner_text("main")
    assert not [*home.inbox.iterdir()]

    page.get_by_label("Site", exact=True).fill("Boiler house")
    page.get_by_role("button", name="Add to monitoring").click()
    expect(page.get_by_role("progressbar")).to_be_visible()
    page.get_by_role("progressbar").wait_for(state="detached")
    page.get_by_role("link", name="Level shift at Boiler house").click()
    page.get_by_label("Comment").fill("Valve <b>left</b> open")
    page.get_by_role("button", name="Confirm").click()
    expect(page.get_by_role("status").first).to_contain_text("Valve <b>left</b> open")

    judged = "SELECT e.site, verdict, comment, observed > 5000 FROM feedback JOIN events e USING (event_id)"
    found = eventually(lambda: query(home, judged).to_numpy().tolist(), "the verdict")
    assert found == [["Boiler house", "confirmed", "Valve <b>left</b> open", True]]
    page.get_by_role("button", name="Audit it").click()
    expect(page.locator("main")).to_contain_text("Boiler house/export.csv")
    assert page.url.rstrip("?").endswith("/audit")


def test_a_chart_zooms_pans_tells_values_and_takes_a_missed_fault_on_the_sites_clock(console, page):
    page.goto(f"{console.address}{site_path(ODD_NAME)}?from={day(17)}T15:00:00&to={day(18)}T15:00:00")
    drawn(page)
    view, readout = page.locator(".view"), page.locator(".panel-name output").first
    assert view.inner_text() == "22 Mar 2024, 00:00 to 23 Mar 2024, 00:00 (Asia/Tokyo)"
    page.locator(".u-over").first.hover()
    flow = pump(30, seed=1).set_index("timestamp")["flow"]
    expect(readout).to_have_text(re.compile(rf"22 Mar 2024, 12:00: {flow[f'{day(18)} 12:00']:g}, expected (49|50)"))

    page.get_by_label("Mark a missed fault").check()
    drag(page, 1, 5.5 / 24, 9.5 / 24)
    page.get_by_label("Zoom", exact=True).check()
    drag(page, 0, 0, 0.5)
    assert re.match("22 Mar 2024, 00:0[01] to 22 Mar 2024, 1(1:59|2:0[01])", view.inner_text())
    page.locator(".panels").press("ArrowRight")
    drawn(page)
    assert re.search(f"from={day(17)}T1(8:59|9:0)", page.url)

    page.get_by_label("Mark a missed fault").check()
    page.get_by_role("button", name="Mark it").click()
    page.get_by_role("button", name="Undo").wait_for()
    [mark] = verdicts(console.home)
    in_tokyo = [pd.Timestamp(mark[edge], tz="UTC").tz_convert("Asia/Tokyo").hour for edge in ("start", "end")]
    assert (mark["top_channel"], in_tokyo) == ("power", [6, 9])


def test_on_a_phone_every_page_fits_and_names_stay_text(console, page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{console.address}/?site=onerror")
    page.keyboard.press("j")
    incident = page.evaluate("document.activeElement.pathname")
    for path in ("/", incident, site_path(ODD_NAME), "/fleet"):
        page.goto(console.address + path)
        page.wait_for_selector(".panels[aria-busy=true]", state="detached")
        assert ODD_NAME in page.inner_text("main")
        assert page.evaluate("[document.images.length, document.documentElement.scrollWidth]") == [0, 360], path
