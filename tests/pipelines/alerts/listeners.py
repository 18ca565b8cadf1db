"""Receivers on loopback. Each service's rule is the one that its documentation gives."""

import email
import email.policy
import json
import ssl
import threading
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

from aiosmtpd.controller import Controller
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.pipelines.servers import free_port


def takes_all(request):
    return 200, "ok"


def slack(request):
    has_text = any(request.json.get(name) for name in ("text", "attachments", "blocks"))
    return (200, "ok") if has_text else (400, "no_text")


def teams(request):
    """It answers 202 whatever it gets, and shows only an adaptive card."""
    cards = [one.get("contentType") for one in request.json.get("attachments", [])]
    request.is_dropped = request.json.get("type") != "message" or cards != ["application/vnd.microsoft.card.adaptive"]
    return 202, ""


def pagerduty(request):
    event, payload = request.json, request.json.get("payload", {})
    is_trigger = 0 < len(payload.get("summary", "")) <= 1024 and payload.get("source")
    is_trigger = is_trigger and payload.get("severity") in ("critical", "error", "warning", "info")
    is_valid = {"trigger": is_trigger, "resolve": event.get("dedup_key")}.get(event.get("event_action"))
    return (202, "{}") if is_valid and event.get("routing_key") else (400, '{"status": "invalid event"}')


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        length = int(self.headers["Content-Length"] or 0)
        if len(body := self.rfile.read(length)) < length:
            return  # the sender was killed
        parsed = json.loads(body) if "json" in (self.headers["Content-Type"] or "") else None
        request = SimpleNamespace(path=self.path, headers=self.headers, body=body, json=parsed, is_dropped=False)
        status, text = self.server.rule(request)
        if status < 300 and not request.is_dropped:
            self.server.taken.append(request)
        self.send_response(status)
        self.send_header("Content-Length", len(text))
        self.end_headers()
        self.wfile.write(text.encode())

    do_GET = do_PUT = do_POST

    def log_message(self, *_):
        pass


class _Server(ThreadingHTTPServer):
    def handle_error(self, *_):
        pass  # a sender that was killed leaves a broken pipe

    @property
    def messages(self):
        return [request.json for request in self.taken]


@contextmanager
def listening(rule=takes_all, tls_folder=None):
    with _Server(("127.0.0.1", 0), _Handler) as server:
        server.rule, server.taken, server.host = rule, [], f"127.0.0.1:{server.server_port}"
        server.url = f"http://{server.host}"
        if tls_folder:
            server.socket = _tls(tls_folder).wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server
        finally:
            server.shutdown()


def _tls(folder):
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=127.0.0.1")
    now, pem = datetime.now(UTC), serialization.Encoding.PEM
    certificate = x509.CertificateBuilder(name, name, key.public_key(), 1, now, now + timedelta(days=1))
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (folder / "tls.pem").write_bytes(private + certificate.sign(key, hashes.SHA256()).public_bytes(pem))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "tls.pem")
    return context


class Mailbox:
    def __init__(self, port):
        self.mails, self.address = [], f"mailto://127.0.0.1:{port}?from=plant@example.org&to=duty@example.org"

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    @property
    def subjects(self):
        return [mail["Subject"] for mail in self.mails]


def text_of(mail):
    return mail.get_body(["plain"]).get_content()


@contextmanager
def mail_server():
    mailbox = Mailbox(port := free_port())
    controller = Controller(mailbox, "127.0.0.1", port, server_hostname="localhost", ready_timeout=60)
    controller.start()
    try:
        yield mailbox
    finally:
        controller.stop()
