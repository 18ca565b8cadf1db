import gzip
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from anomaly_core.datasets.loading import load_dataset


@pytest.fixture
def load(tmp_path):
    """Write files into a data set's folder, and load it. A dict of files makes a zip archive."""

    def write_and_load(name, files):
        for filename, content in files.items():
            path = tmp_path / name / filename
            path.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, dict):
                with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
                    for member, text in content.items():
                        archive.writestr(member, text)
            elif isinstance(content, bytes):
                path.write_bytes(content)
            else:
                path.write_bytes(gzip.compress(content.encode()) if filename.endswith(".gz") else content.encode())
        return load_dataset(name, tmp_path)

    return write_and_load


class Publisher(ThreadingHTTPServer):
    """A server on loopback that gives its `answers` in turn, and then the last one again and again."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.answers = []
        self.queries = []
        self.closing = threading.Event()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        self.server.queries.append(query)
        answer = self.server.answers.pop(0) if len(self.server.answers) > 1 else self.server.answers[0]
        if answer == "silence":
            self.server.closing.wait()
            return
        status, body, *headers = answer(query) if callable(answer) else answer
        framing = {"Content-Length": len(body)}
        if isinstance(body, list):
            framing = {"Transfer-Encoding": "chunked"}
            body = b"".join(b"%x\r\n%b\r\n" % (len(chunk), chunk) for chunk in [*body, b""])
        self.send_response(status)
        for name, value in (framing | dict(*headers)).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def publisher(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Publisher() as server:
        thread = threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.01})
        thread.start()
        yield server
        server.closing.set()
        server.shutdown()
        thread.join()


@pytest.fixture
def entsoe_document():
    """A document of ENTSO-E's API. Each period is (start, end, resolution, {position: quantity})."""

    def write(*periods, kind="A65", process="A16", curve="A01", area="10YFR-RTE------C", side="out", production=""):
        series = "".join(
            f"<TimeSeries><{side}BiddingZone_Domain.mRID codingScheme='A01'>{area}</{side}BiddingZone_Domain.mRID>"
            f"<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name><curveType>{curve}</curveType>"
            + (f"<MktPSRType><psrType>{production}</psrType></MktPSRType>" if production else "")
            + f"<Period><timeInterval><start>{start}</start><end>{end}</end></timeInterval>"
            f"<resolution>{resolution}</resolution>"
            + "".join(f"<Point><position>{at}</position><quantity>{mw}</quantity></Point>" for at, mw in points.items())
            + "</Period></TimeSeries>"
            for start, end, resolution, points in periods
        )
        return (
            '<?xml version="1.0" encoding="UTF-8"?>'
            '<GL_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-6:generationloaddocument:3:0">'
            f"<type>{kind}</type><process.processType>{process}</process.processType>{series}</GL_MarketDocument>"
        ).encode()

    return write


@pytest.fixture
def entsoe_refusal():
    return lambda reason: (
        '<Acknowledgement_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-1:acknowledgementdocument:7:0">'
        f"<Reason><code>999</code><text>{reason}</text></Reason></Acknowledgement_MarketDocument>"
    ).encode()
