"""`plantwatch serve`, as a real process on loopback."""

import json
import resource
import socket
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest
import requests

from pipelines.live.app import MOST_BYTES
from pipelines.live.service import MOST_RECORDS
from pipelines.store.home import open_home
from tests.pipelines.homes import catch_up, new_home, rows
from tests.pipelines.live.plants import LATER, close_to, later_scores, records, scores, serving

pytestmark = pytest.mark.slow

SENT = records(LATER)
SCORED = 'plantwatch_records_total{outcome="scored"}'
JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("served") / "home"


@pytest.fixture(scope="module")
def server(home, train):
    with serving(home, "--train", train) as running:
        yield running


def of(site, sent=SENT):
    return [record | {"site": site} for record in sent]


def readings(home, site):
    catch_up(open_home(home))
    return rows(open_home(home), f"FROM readings WHERE site = '{site}' AND channel = 'flow' ORDER BY timestamp")


def test_single_records_and_batches_of_several_sites_get_the_scores_of_detect(server):
    before = server.metric(SCORED)
    single = [server.post(record).json() for record in of("one", SENT[:3])]
    mixed = server.post([*of("one", SENT[3:]), "junk", *of("two")]).json()
    assert scores(single + mixed) == close_to([*later_scores(), "malformed", *later_scores()])
    assert server.metric(SCORED) == before + 2 * len(SENT)
    assert server.metric('plantwatch_alarms_total{site="two"}') == sum(score > 1 for score in later_scores()) > 0
    assert server.get("/health").json() == {"status": "ok"}

    late = server.post(of("one")[5])
    assert (late.status_code, late.json()["error"]) == (422, "late")
    assert server.post([]).json() == []


def test_a_repeated_request_gets_the_same_answer_and_counts_once(server):
    before, body = server.metric(SCORED), of("again", SENT[:5])

    def post(_):
        with requests.Session() as session:
            session.trust_env = False
            return session.post(f"{server.address}/records", json=body, timeout=120)

    with ThreadPoolExecutor(4) as threads:
        answers = list(threads.map(post, range(4)))
    assert len({answer.text for answer in answers}) == 1
    assert scores(answers[0].json()) == close_to(later_scores()[:5])
    assert sum("Idempotent-Replayed" in answer.headers for answer in answers) == 3
    assert server.scores(of("again", SENT[3:6])) == close_to(["late", "repeated", later_scores()[5]])

    keyed = [server.post(of("again")[row], headers={"Idempotency-Key": "k"}) for row in (6, 6, 7)]
    assert [answer.status_code for answer in keyed] == [200, 200, 409]
    assert keyed[0].text == keyed[1].text
    assert server.metric(SCORED) == before + 7


def test_a_run_takes_in_what_the_running_server_has_accepted(server, home):
    for record in of("=taken; in", SENT[:20]):
        server.post(record)
    stored = readings(home, "=taken; in")
    assert stored["value"].tolist() == LATER["flow"][:20].tolist()
    assert stored["timestamp"].tolist() == LATER["timestamp"][:20].tolist()
    assert stored["receipt"].nunique() == 1


@pytest.mark.parametrize(
    ("status", "headers", "body"),
    [
        (400, JSON, b'{"flow": '),
        (400, JSON, b"\xff"),
        (400, JSON, b"[" * 10_000),
        (422, JSON, b"7"),
        (413, JSON, json.dumps([{}] * (MOST_RECORDS + 1)).encode()),
        (413, JSON, b" " * (MOST_BYTES + 1)),
        (415, {}, None),
        (415, {"Content-Type": "text/plain"}, None),
        (415, {"Content-Type": "application/x-www-form-urlencoded"}, None),
        (403, JSON | {"Origin": "http://page.test"}, None),
        (403, JSON | {"Origin": "null"}, None),
        (403, JSON | {"Host": "page.test"}, None),
        (403, JSON | {"Host": "127.0.0.1.page.test:80"}, None),
    ],
)
def test_a_request_that_is_refused_counts_for_nothing(server, status, headers, body):
    before = server.metric(SCORED)
    answer = server.post(data=body or json.dumps(of("refused")[0]).encode(), headers=headers)
    assert answer.status_code == status
    assert answer.json().keys() == {"error", "message"}
    assert server.metric(SCORED) == before


@pytest.mark.parametrize("is_chunked", [False, True])
def test_an_oversize_body_is_refused_before_it_ends(server, is_chunked):
    size = "Transfer-Encoding: chunked" if is_chunked else f"Content-Length: {2**40}"
    head = f"POST /records HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n{size}\r\n\r\n"
    with socket.create_connection(("127.0.0.1", urlsplit(server.address).port), timeout=120) as connection:
        connection.sendall(head.encode())
        for _ in range(is_chunked * (MOST_BYTES // 2**20 + 1)):
            connection.sendall(b"100000\r\n" + b" " * 2**20 + b"\r\n")
        assert connection.recv(12) == b"HTTP/1.1 413"


def test_the_page_describes_the_server_and_posts_to_it_without_the_internet(server, browser):
    elsewhere = []

    def only_the_server(route):
        if route.request.url.startswith(f"{server.address}/"):
            route.continue_()
        else:
            elsewhere.append(route.request.url)
            route.abort()

    browser.route("**/*", only_the_server)
    browser.goto(f"{server.address}/docs")
    browser.get_by_text("Score one record").click()
    browser.get_by_role("button", name="Try it out").click()
    with browser.expect_response("**/records") as posted:
        browser.get_by_role("button", name="Execute").click()
    described = server.get("/openapi.json").json()
    assert posted.value.json().keys() == described["components"]["schemas"]["Score"]["properties"].keys()
    assert described["paths"].keys() == {"/records", "/health", "/metrics"}
    assert not elsewhere


def test_the_printed_address_leads_to_the_page_and_a_probe_may_ask_for_headers_alone(server):
    assert server.get("/").url == f"{server.address}/docs"
    assert server.session.head(f"{server.address}/health", timeout=120).status_code == 200


def test_a_second_server_is_refused(server, home, train, plantwatch, tmp_path):
    done = plantwatch("serve", "--home", home, "--train", train, "--port", 0, exit_code=2)
    assert "`plantwatch serve` is already running on" in done.stderr
    done = plantwatch(
        "serve", "--home", tmp_path, "--train", train, "--port", urlsplit(server.address).port, exit_code=2
    )
    assert "Address already in use. Choose another --host or --port" in done.stderr


def test_nothing_acknowledged_is_lost_to_a_full_disk_or_a_kill(tmp_path, train):
    home = new_home(tmp_path, more='[files."*"]\ntime = "Zeit"\ncounters = ["flow"]').root
    with serving(home, "--train", train) as server:
        found = server.scores(SENT[:30])
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        for _ in range(2):
            refused = server.post(SENT[30:60])
            assert (refused.status_code, refused.json()["error"]) == (503, "not-stored")
        assert server.get("/health").status_code == 503
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        found += server.scores(SENT[30:60])
        assert server.get("/health").status_code == 200
        server.kill()
        assert server.process.stderr.read().count("cannot be stored") == 1
    assert readings(home, "pump")["value"].tolist() == LATER["flow"][:60].tolist()

    with serving(home, "--train", train) as server:
        assert server.scores(SENT[30:60]) == found[30:]
        assert server.scores(SENT[:1]) == ["late"]
        found += server.scores(SENT[60:])
        server.process.terminate()
        assert server.process.wait() == 0
    assert found == close_to(later_scores())
    assert len(list(home.glob("inbox/*"))) == 1
    assert readings(home, "pump")["value"].tolist() == LATER["flow"].tolist()


def test_a_token_is_demanded_once_it_is_set(tmp_path, train):
    with serving(tmp_path, "--train", train, env={"PLANTWATCH_TOKEN": "right-token"}) as server:
        for given in (None, "Bearer wrong-token", "Bearer right", "Basic right-token", "Bearer \xe9"):
            headers = {"Authorization": given}
            assert server.post(SENT[0], headers=headers).status_code == 401
            assert server.get("/metrics", headers=headers).status_code == 401
        assert [server.get(path).status_code for path in ("/health", "/docs", "/")] == [200, 200, 200]
        assert "HTTPBearer" in server.get("/openapi.json").json()["components"]["securitySchemes"]
        answer = server.post(SENT[0], headers={"Authorization": "Bearer right-token", "Host": "plant.test"})
        assert scores([answer.json()]) == close_to(later_scores()[:1])
