"""Turning a request away before its body is read, by the rules of `serve` and with a way for browsers to sign in."""

import hmac
from urllib.parse import urlencode

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pipelines.console.tryouts import MOST_BYTES
from pipelines.live.access import has_token, is_local_request

COOKIE, SIGN_IN, UPLOAD = "plantwatch-console", "/sign-in", "/try"
MOST_FORM_BYTES = 2**16
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def pass_for(token: str) -> str:
    """What a browser keeps. Not the token, as a cookie goes to every port of the host."""
    return hmac.digest(token.encode(), COOKIE.encode(), "sha256").hex()


class Guard:
    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        request = Request(scope)
        answer = self._stranger(request) or _oversized(request) or self._app
        await answer(scope, receive, send_with_headers)

    def _stranger(self, request: Request) -> Response | None:
        headers, path = request.headers, request.scope["path"]
        if self._token is None:
            message = "Without a token, the console answers only under a loopback address, and not to other web pages."
            return None if is_local_request(headers) else PlainTextResponse(message, 403)
        host = headers.get("host", "")
        if headers.get("origin") not in (None, f"http://{host}", f"https://{host}"):
            return PlainTextResponse("The console does not answer other web pages. A proxy must pass on Host.", 403)
        has_pass = hmac.compare_digest(request.cookies.get(COOKIE, "").encode(), pass_for(self._token).encode())
        if has_pass or has_token(headers, self._token) or path == SIGN_IN or path.startswith("/static/"):
            return None
        if request.method == "GET" and "text/html" in headers.get("accept", ""):
            query = request.scope["query_string"].decode("latin-1")
            return RedirectResponse(f"{SIGN_IN}?{urlencode({'then': f'{path}?{query}' if query else path})}", 303)
        message = "Sign in again, or send the header `Authorization: Bearer TOKEN`."
        return PlainTextResponse(message, 401, {"WWW-Authenticate": "Bearer"})


def _oversized(request: Request) -> Response | None:
    if "transfer-encoding" in request.headers:
        return PlainTextResponse("Send the body with a Content-Length.", 411)
    size = int(request.headers.get("content-length", 0))
    if request.scope["path"] == UPLOAD:
        message = f"The file has more than {MOST_BYTES // 2**20} MiB. Compress it, or copy it to the home's inbox."
        return PlainTextResponse(message, 413) if size > MOST_BYTES else None
    message = f"The form has more than {MOST_FORM_BYTES // 2**10} KiB. Go back and shorten it."
    return PlainTextResponse(message, 413) if size > MOST_FORM_BYTES else None
