"""A page that names the cause and the mend, for whatever keeps a request from being done."""

from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import PlainTextResponse
from starlette.exceptions import HTTPException

from anomaly_core.errors import InputError
from pipelines.console.child_process import WorkFailed
from pipelines.console.routes.responses import page
from pipelines.store.home import DamagedFile


def _tell(request: Request, status: int, title: str, message: str) -> Response:
    if "text/html" not in request.headers.get("accept", ""):
        return PlainTextResponse(message, status)
    return page(None, "error.html", status, title=title, message=message)


def _invalid(request: Request, error: RequestValidationError) -> Response:
    problem = error.errors()[0]
    name, cause = problem["loc"][-1], problem["msg"].removeprefix("Value error, ")
    return _tell(request, 400, "That cannot be used", f"The value of {name!r} cannot be used: {cause}. Change it.")


def _refused(request: Request, error: InputError) -> Response:
    return _tell(request, 400, "That cannot be done", str(error))


def _absent(request: Request, error: HTTPException) -> Response:
    message = "There is no page at this address." if error.detail == "Not Found" else error.detail
    return _tell(request, error.status_code, "Not here", message)


def _broken(request: Request, error: Exception) -> Response:
    return _tell(request, 500, "That did not work", str(error))


HANDLERS: dict[Any, Any] = {
    RequestValidationError: _invalid,
    InputError: _refused,
    HTTPException: _absent,
    DamagedFile: _broken,
    OSError: _broken,
    WorkFailed: _broken,
}
