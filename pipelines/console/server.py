"""The application, and running it beside the caller."""

import mimetypes
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from fastapi import FastAPI
from starlette.staticfiles import StaticFiles

from pipelines.console.desk import Commands, Desk
from pipelines.console.guard import Guard
from pipelines.console.routes import all_sites, error_pages, incident_list, one_incident, one_site, sign_in, try_file
from pipelines.store.home import Home

STOP_SECONDS = 5
# Windows' registry may give others, such as text/plain for a script, which a browser then refuses to run.
MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def create_app(desk: Desk, token: str | None) -> FastAPI:
    app = FastAPI(openapi_url=None, redirect_slashes=False, exception_handlers=error_pages.HANDLERS)
    app.state.desk, app.state.token = desk, token
    app.add_middleware(Guard, token=token)
    for suffix, media_type in MEDIA_TYPES.items():
        mimetypes.add_type(media_type, suffix)
    app.mount("/static", StaticFiles(packages=[("pipelines.console", "static"), ("uplot", "static")]))
    for page in (incident_list, one_incident, all_sites, one_site, try_file, *[sign_in] * bool(token)):
        app.include_router(page.router)
    return app


@contextmanager
def running(home: Home, listener: socket.socket, token: str | None, commands: Commands) -> Iterator[threading.Thread]:
    """Answer on `listener` until the block ends."""
    desk = Desk(home, commands)
    app = create_app(desk, token)
    config = uvicorn.Config(app, lifespan="off", ws="none", log_level="error", timeout_graceful_shutdown=STOP_SECONDS)
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    with desk.attended():
        thread.start()
        try:
            yield thread
        finally:
            server.should_exit = True
            thread.join()
