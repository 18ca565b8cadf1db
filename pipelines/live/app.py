"""The HTTP interface."""

import socket
import time
from importlib.metadata import version
from typing import Annotated, Any, Literal

import uvicorn
from anyio import CapacityLimiter, to_thread
from fastapi import Depends, FastAPI, Header, Request, Response
from fastapi.responses import JSONResponse, RedirectResponse
from fastapi.security import HTTPBearer
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_LATEST, disable_created_metrics, generate_latest
from pydantic import BaseModel, Field
from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Receive, Scope, Send

from pipelines.live.access import has_token, is_local_request
from pipelines.live.service import MOST_RECORDS, Refused, Service

MOST_BYTES = 2**23
JSON = "application/json"
THREADS = 200  # many, as requests for a site that is busy each hold one while they wait
STOP_SECONDS = 20
RECORD = {"type": "object", "description": "`timestamp`, `site` if there are several, and a reading for each channel."}
EXAMPLE = {"site": "pump", "timestamp": "2024-03-31T18:00:00", "flow": 51.2, "power": 20.4}


class Score(BaseModel):
    site: str
    timestamp: str | int = Field(description="ISO 8601, in UTC if the site has a zone; or a row number.")
    score: float = Field(description="Higher is more anomalous, and above 1 is an alarm.")
    alarm: bool
    drift: Literal["normal", "alert", "drift"] | None = Field(description="Null if the method does not watch for it.")


class Error(BaseModel):
    site: str | None = None
    timestamp: str | int | None = None
    error: str = Field(description="For a record: malformed, late, repeated, future or no-model.")
    message: str


class Health(BaseModel):
    status: Literal["ok", "failing"]


REFUSALS = {
    400: "The body is not JSON.",
    409: "The Idempotency-Key came with another body before.",
    413: f"The body has more than {MOST_BYTES // 2**20} MiB, or more than {MOST_RECORDS:,} records.",
    415: f"The content type is not {JSON}.",
    422: "The one record was refused.",
    503: "Nothing was stored or counted. Send it again later.",
}


def create_app(service: Service, token: str | None) -> FastAPI:
    disable_created_metrics()
    app = FastAPIOffline(title="Plantwatch", version=version("plantwatch"), redoc_url=None, redirect_slashes=False)
    app.add_middleware(_Guard, token=token)
    secured = [Depends(HTTPBearer(auto_error=False))] if token else []  # for the page; the guard does the checking
    threads = CapacityLimiter(THREADS)
    schema = {"anyOf": [RECORD, {"type": "array", "items": RECORD, "maxItems": MOST_RECORDS}]}
    responses: dict[int | str, dict[str, Any]] = {
        status: {"model": Error, "description": text} for status, text in REFUSALS.items()
    }

    @app.post(
        "/records",
        summary="Score one record, or a list of them",
        response_model=Score | list[Score | Error],
        responses=responses,
        dependencies=secured,
        openapi_extra={"requestBody": {"required": True, "content": {JSON: {"schema": schema, "example": EXAMPLE}}}},
    )
    async def records(request: Request, idempotency_key: Annotated[str | None, Header()] = None) -> Response:
        """Each record gets a score or an error of its own, in order. Those with a score are on disk.

        A request with the same `Idempotency-Key`, or else the same body, gets the same answer and is not counted again.
        """
        started = time.perf_counter()
        try:
            body = await _body_of(request)
            answer = await to_thread.run_sync(service.post, body, idempotency_key or None, limiter=threads)
            headers = {"Idempotent-Replayed": "true"} if answer.is_replayed else None
            response = Response(answer.body, answer.status, headers, JSON)
        except Refused as refusal:
            response = _refusal(refusal)
        service.metrics.requests.labels(response.status_code).observe(time.perf_counter() - started)
        return response

    @app.get("/", include_in_schema=False)
    async def front() -> Response:
        return RedirectResponse("docs")

    @app.head("/health", include_in_schema=False)
    @app.get("/health", summary="Whether records can be stored", responses={503: {"model": Health}})
    async def health(response: Response) -> Health:
        if service.is_healthy:
            return Health(status="ok")
        response.status_code = 503
        return Health(status="failing")

    @app.get("/metrics", summary="Counters for Prometheus", dependencies=secured, response_class=Response)
    async def metrics() -> Response:
        return Response(generate_latest(service.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    return app


class _Guard:
    """Turns a request away before its body is read."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers, answer = Headers(scope=scope), self._app
        if self._token is None and not is_local_request(headers):
            message = "Without a token, this server answers only under a loopback address, and not to web pages."
            answer = _refusal(Refused(403, "forbidden", message))
        elif self._token is not None and not _is_public(scope["path"]) and not has_token(headers, self._token):
            answer = _refusal(Refused(401, "unauthorized", "Send the header `Authorization: Bearer TOKEN`."))
        await answer(scope, receive, send)


def _is_public(path: str) -> bool:
    """What holds no data, and what probes and browsers must reach without a header."""
    return path in ("/", "/health", "/docs", "/openapi.json") or path.startswith("/static-offline-docs/")


def _refusal(refusal: Refused) -> Response:
    headers = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "10"}}.get(refusal.status)
    return JSONResponse({"error": refusal.error, "message": refusal.message}, refusal.status, headers)


async def _body_of(request: Request) -> bytes:
    # A web page can post a form or plain text anywhere, but must ask before it posts JSON.
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != JSON:
        raise Refused(415, "not-json", f"Send JSON, with the header `Content-Type: {JSON}`.")
    too_large = Refused(413, "too-large", f"The body has more than {MOST_BYTES // 2**20} MiB. Send it in parts.")
    if int(request.headers.get("content-length", 0)) > MOST_BYTES:
        raise too_large
    body = bytearray()
    try:
        async for part in request.stream():
            body += part
            if len(body) > MOST_BYTES:
                raise too_large
    except ClientDisconnect:
        raise Refused(400, "malformed", "The body was cut short.") from None
    return bytes(body)


def run(app: FastAPI, listener: socket.socket) -> None:
    """Serve until SIGINT or SIGTERM, which is raised again once the requests under way have their answers."""
    config = uvicorn.Config(
        app, lifespan="off", ws="none", log_level="error", access_log=False, timeout_graceful_shutdown=STOP_SECONDS
    )
    uvicorn.Server(config).run([listener])
