import csv
import html
import re

import pandas as pd
import pytest

from pipelines.alerts.notices import update_notices
from pipelines.alerts.wording import link_to
from pipelines.console.guard import COOKIE
from pipelines.cross_site.step_notes import SHARED, table_file
from pipelines.monitoring.event_tables import stored_events
from pipelines.monitoring.failures import FAILED_SITE, Failure, record_failure
from pipelines.monitoring.models import model_records, save_records
from pipelines.monitoring.outbox import Message, Topic
from pipelines.monitoring.site import load_site
from pipelines.monitoring.verdicts import verdicts
from pipelines.store.lake import write_records
from pipelines.store.web_addresses import incident_path, note_addresses, site_address, site_path
from tests.pipelines.console.conftest import ODD_NAME
from tests.pipelines.homes import catch_up, day, drop, new_home, pump
from tests.pipelines.servers import eventually

PAGE = {"Accept": "text/html"}


def ids_at(home, site):
    return [event["event_id"] for event in stored_events(load_site(home, site))]


def listed(console, query=""):
    """The incidents that have a row of their own."""
    return re.findall(r'data-item href="/incidents/(\w+)', console.get(f"/{query}").text)


def exported(console, query=""):
    return list(csv.DictReader(console.get(f"/incidents.csv{query}").content.decode("utf-8-sig").splitlines()))


def test_repeats_and_shared_patterns_are_grouped_and_open_incidents_come_first(console, home):
    repeats, [odd] = ids_at(home, "pump"), ids_at(home, ODD_NAME)
    first, second = listed(console)
    assert "2 repeats" in console.get("/").text
    [group] = {row["group_id"] for row in exported(console, "?site=pump")}
    assert sorted(listed(console, f"?group={group}")) == sorted(repeats)
    for judged in repeats if first != odd else [odd]:
        console.post(incident_path(judged), data={"verdict": "confirmed"})
    assert listed(console) == [second, first]

    write_records(
        table_file(home, SHARED), [{"event_id": one, "pattern_id": "p", "sites": 2} for one in (odd, repeats[0])]
    )
    assert "1 at the same time elsewhere" in console.get("/").text
    assert incident_path(repeats[0]) in console.get(incident_path(odd)).text.partition("same time elsewhere")[2]


def test_each_filter_narrows_the_list_and_its_export(console, home):
    repeats, [odd] = ids_at(home, "pump"), ids_at(home, ODD_NAME)
    console.post(incident_path(repeats[0]), data={"verdict": "false-alarm", "comment": "=1+1"})
    rows = {row["event_id"]: row for row in exported(console)}
    worst = max(rows, key=lambda one: float(rows[one]["severity"]))
    for query, wanted in {
        "site=pump": repeats,  # though the other name holds it too
        "site=ONERROR": [odd],
        "site=&kind=&since=&severity=": [*repeats, odd],
        "kind=stuck": [],
        f"kind={rows[odd]['kind']}&site=img": [odd],
        f"since={day(22)}&until={day(22)}": [odd],  # on its own clock: in UTC it is the day before
        "verdict=false-alarm": repeats[:1],
        "verdict=open": [*repeats[1:], odd],
        "severity=100": [],
    }.items():
        assert sorted(row["event_id"] for row in exported(console, f"?{query}")) == sorted(wanted), query
    assert worst in [row["event_id"] for row in exported(console, f"?severity={float(rows[worst]['severity']):.1f}")]
    assert [row["event_id"] for row in exported(console, "?order=latest")] == [repeats[2], odd, repeats[1], repeats[0]]
    assert (rows[odd]["start"], rows[odd]["timezone"]) == (f"{day(22)}T02:00:00", "Asia/Tokyo")
    assert (rows[odd]["site"], rows[repeats[0]]["comment"]) == (f"'{ODD_NAME}", "'=1+1")
    assert "No incident matches" in console.get("/?kind=stuck&page=7").text


def test_an_incident_shows_what_was_said_of_earlier_ones_and_links_to_its_runs(console, home):
    first, second, _ = ids_at(home, "pump")
    site = load_site(home, "pump")
    logged = {"mlflow_experiment_id": "7", "mlflow_run_id": "abc"}
    save_records(site, {name: record | logged for name, record in model_records(site).items()})
    note_addresses(home, dagster="http://127.0.0.1:3001", mlflow="http://127.0.0.1:5001")
    console.post(incident_path(first), data={"verdict": "confirmed", "comment": "Valve <b>stuck</b>"})
    page = console.get(incident_path(second)).text
    assert "<q>Valve &lt;b&gt;stuck&lt;/b&gt;</q>" in page.partition("Similar earlier")[2]
    assert "This is the first of its kind" in console.get(incident_path(first)).text
    for part in ("pump.csv", "http://127.0.0.1:3001/runs/test", "http://127.0.0.1:5001/#/experiments/7/runs/abc"):
        assert part in page.partition("Where it came from")[2]


def test_the_next_open_incident_follows_the_list_to_its_end(console, home):
    path, seen = f"{incident_path(listed(console, '?order=latest')[0])}?verdict=open&order=latest", []
    while path:
        seen.append(re.search(r"/incidents/(\w+)", path)[1])
        following = re.search(r'href="([^"]+)">Next open', console.post(path, data={"verdict": "confirmed"}).text)
        path = following and html.unescape(following[1])
    assert seen == [row["event_id"] for row in exported(console, "?order=latest")]


def test_pages_follow_a_run_and_an_alerts_link_outlives_its_incident(console, home):
    note_addresses(home, console=console.address)
    gone = ids_at(home, "pump")[-1]
    link = link_to(home, Message(gone, Topic.INCIDENT, "pump", "", "", {}, event_id=gone))
    assert link == console.address + incident_path(gone)
    assert site_address(home, "pump") == console.address + site_path("pump")
    peak = pd.Timestamp(f"{day(24)} 04:00").timestamp()
    readings = f"{site_path('pump')}/readings?channel=flow&start={peak - 1}&end={peak + 1}"
    assert min(console.get(readings).json()[0]["lines"][1]) > 90
    drop(home, "pump.csv", pump(30, faults=[(16, 3, 5), (20, 3, 5)]))
    catch_up(home)
    assert gone not in [row["event_id"] for row in exported(console)]
    assert "This is how it was last found" in console.get(incident_path(gone)).text
    assert max(console.get(readings).json()[0]["lines"][1]) < 65


@pytest.mark.parametrize(
    ("services", "link"),
    [
        ("", "http://127.0.0.1:8050/fleet#notices"),
        ('console_url = "${UNSET_ADDRESS}"', "http://127.0.0.1:8050/fleet#notices"),
        ('report_url = "http://plant.test/r.html"', "http://plant.test/r.html#notices"),
        (
            'report_url = "http://plant.test/r.html"\nconsole_url = "https://plant.test/"',
            "https://plant.test/fleet#notices",
        ),
    ],
)
def test_the_settings_say_where_a_message_links_to(tmp_path, services, link):
    assert link_to(new_home(tmp_path, services=services), Message("n", Topic.NOTICE, None, "", "", {})) == link


def test_the_fleet_gives_each_sites_state_its_days_and_the_files_set_aside(console, home):
    def states():
        rows = re.findall(
            r'<bdi>([^<]*)</bdi></a>\s*<td title="[^"]*"><span class="state ([\w-]+)', console.get("/fleet").text
        )
        return {html.unescape(name): state for name, state in rows}

    assert states() == {"new": "warming-up", "pump": "healthy", ODD_NAME: "healthy"}
    page = console.get("/fleet?site=pump&state=healthy").text
    assert re.findall(rf"{site_path('pump')}\?day=([\d-]+)", page) == [day(16), day(20), day(24)]
    assert re.search(r"empty\.csv</bdi></b><bdi class=.note.>[^<]*empty", page)

    drop(home, "pump.csv", pump(34, faults=[(33, 18, 6)]))
    catch_up(home)
    record_failure(home, Failure(FAILED_SITE, "scores", "Its scores failed.", None, "new"))
    update_notices(home)
    assert list(states().items()) == [("new", "failing"), (ODD_NAME, "silent"), ("pump", "in-alarm")]


def test_a_damaged_site_is_named_and_hides_no_other(console, home):
    site = load_site(home, "pump")
    site.file_in("events").write_bytes(b"not Parquet")
    site.save()
    assert listed(console) == ids_at(home, ODD_NAME)
    assert "is damaged. Restore it" in console.get("/fleet").text


def test_bad_input_is_named_and_changes_nothing(console, home):
    missed = {"channel": "flow", "start": f"{day(18)}T01:00", "end": f"{day(18)}T05:00"}
    incident, marks = incident_path(ids_at(home, "pump")[0]), f"{site_path('pump')}/missed"
    for path, form, status, cause in [
        ("/?since=yesterday", None, 400, "'since' cannot be used"),
        ("/fleet?days=100000", None, 400, "'days' cannot be used"),
        (f"{site_path('pump')}/readings?start=5&end=nan", None, 400, "'end' cannot be used"),
        ("/incidents/nothing", None, 404, "no incident 'nothing'"),
        ("/sites/nowhere", None, 404, "no such site"),
        ("/try/nothing", None, 404, "Drop it again"),
        (incident, {"verdict": "maybe"}, 400, "'verdict' cannot be used"),
        (incident, {"verdict": "undo"}, 400, "no verdict to undo"),
        (incident, {"verdict": "confirmed", "comment": "x" * 3000}, 400, "at most 2000"),
        (incident, {"verdict": "confirmed", "comment": "x" * 70_000}, 413, "more than 64 KiB"),
        (marks, missed | {"channel": "flwo"}, 400, "Did you mean 'flow'?"),
        (marks, missed | {"end": f"{day(17)}T05:00"}, 400, "ends before it starts"),
        (marks, missed | {"start": f"{day(40)}T01:00", "end": f"{day(41)}T01:00"}, 400, "no readings then"),
        ("/try/set-aside", {"name": "../plantwatch.toml"}, 404, "no longer set aside"),
        ("/try?name=../up.csv", {"a": "1"}, 400, "no slash"),
        ("/try?name=.hidden.csv", {"a": "1"}, 400, "hidden"),
    ]:
        answer = console.request("POST" if form else "GET", path, status, data=form, headers=PAGE)
        assert cause in html.unescape(answer.text), path
    assert verdicts(home) == []


@pytest.mark.parametrize("token", [None, "s3cret"])
def test_other_web_pages_and_large_uploads_are_turned_away(home, serve, token, monkeypatch):
    console, signed = serve(home, token), {"Authorization": f"Bearer {token}"}
    incident = incident_path(ids_at(home, "pump")[0])
    console.post(incident, 403, data={"verdict": "confirmed"}, headers=signed | {"Origin": "http://plant.test"})
    console.get("/", 200 if token else 403, headers=signed | {"Host": "plant.test"})
    assert verdicts(home) == []
    monkeypatch.setattr("pipelines.console.guard.MOST_BYTES", 100)
    assert "copy it to the home's inbox" in console.post("/try?name=a.csv", 413, data=b"1" * 101, headers=signed).text


def test_with_a_token_a_browser_signs_in_and_comes_back_to_its_page(home, serve):
    console = serve(home, "s3cret")
    console.get("/incidents.csv", 401)
    form = console.get("/fleet?days=28", headers=PAGE)
    assert "pump" not in form.text
    path = form.url.removeprefix(console.address)
    console.post(path, 401, data={"token": "wrong"})
    page = console.post(path, data={"token": "s3cret"})
    assert page.url == f"{console.address}/fleet?days=28"
    assert "s3cret" not in page.history[0].cookies[COOKIE]
    console.get("/incidents.csv", 401, cookies={COOKIE: "guess"})
    elsewhere = console.post("/sign-in?then=//plant.test", 303, data={"token": "s3cret"}, allow_redirects=False)
    assert elsewhere.headers["location"] == "/"


def test_a_site_without_incidents_does_not_show_those_of_a_longer_name(console, home):
    drop(home, "pum.csv", pump(1))
    catch_up(home)
    assert eventually(lambda: exported(console, "?site=pum") == [], "the console to see the site")
    assert exported(console, "?site=pu")
