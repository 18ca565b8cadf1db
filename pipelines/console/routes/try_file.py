"""Trying a file: receiving it, showing how it was read and what is in it, and adding it to monitoring."""

import shutil
from dataclasses import asdict
from itertools import repeat
from pathlib import PurePosixPath
from typing import Annotated, Any

from fastapi import APIRouter, Form, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from anomaly_core.errors import InputError
from anomaly_core.file_names import site_of_file
from anomaly_core.files import remove
from pipelines.console.adoption import adopt
from pipelines.console.desk import Desk
from pipelines.console.guard import UPLOAD
from pipelines.console.questions import FIELDS, answers_to, as_fields, as_options, with_answer, without_flags
from pipelines.console.routes.chart_data import SHOWN_CHANNELS, InWindow, as_json, by_blame, chart, spans
from pipelines.console.routes.responses import AtDesk, page, see
from pipelines.console.traces import joined, panel, places
from pipelines.console.tryouts import MOST_BYTES, Findings, TriedSite, Tryout, plain_name
from pipelines.monitoring.inbox import refusals

router = APIRouter(prefix=UPLOAD)
LISTED_INCIDENTS = 50


@router.get("")
def drop_zone(desk: AtDesk) -> Response:
    return page(desk, "try.html", is_welcome=False, most_bytes=MOST_BYTES, troubles=[])


@router.post("")
async def receive(desk: AtDesk, request: Request, name: str) -> Response:
    """The body is the file itself, whose size the guard has checked."""
    options, path = desk.home.settings.for_file(name), desk.tryouts.place_for(name)
    try:
        with path.open("wb") as file:
            async for part in request.stream():
                file.write(part)
    except (ClientDisconnect, OSError) as error:
        remove(path.parent)
        cause = error.strerror if isinstance(error, OSError) else "the connection broke"
        raise InputError(f"{name} did not arrive whole: {cause}. Drop it again.") from None
    key = await run_in_threadpool(desk.tryouts.begin, path, name, options)
    return Response(status_code=201, headers={"Location": f"{UPLOAD}/{key}"})


@router.post("/set-aside")
def retry(desk: AtDesk, name: Annotated[str, Form()]) -> Response:
    home = desk.home
    if name not in refusals(home):
        raise HTTPException(404, f"{name} is no longer set aside. The fleet's page lists the files that are.")
    path = shutil.copyfile(home.set_aside / name, desk.tryouts.place_for(PurePosixPath(name).name))
    return see(f"{UPLOAD}/{desk.tryouts.begin(path, name, home.settings.for_file(name))}")


@router.get("/{key}")
def show(desk: AtDesk, key: str, site: int | None = None) -> Response:
    tryout = _tryout(desk, key)
    context = {"name": tryout.name, "here": f"{UPLOAD}/{key}", "tryout": tryout, "answers_to": answers_to}
    context |= {"without_flags": without_flags, "fields": FIELDS, "values": as_fields(tryout.options)}
    if not tryout.is_done:
        return page(desk, "try_waiting.html", **context)
    if (findings := tryout.findings) is None:
        return page(desk, "try_refused.html", **context)
    busiest = max(range(len(findings.sites)), key=lambda number: len(findings.sites[number].events))
    number = busiest if site is None else site
    shown = _site(findings, number)
    zone = str(shown.edges.tz or "UTC") if shown.days else None
    shaded = spans(shown.events, repeat("incident"), linked=False)
    return page(
        desk,
        "try_findings.html",
        **context,
        findings=findings,
        site=shown,
        number=number,
        chart=chart(f"{UPLOAD}/{key}/readings/{number}", places(shown.edges).tolist(), shown.rows, zone, spans=shaded),
        channels=by_blame(list(shown.traces), shown.events["top_channel"]),
        shown=SHOWN_CHANNELS,
        incidents=shown.events.head(LISTED_INCIDENTS).to_dict("records"),
        usual_site=site_of_file(tryout.name),
        known_sites=[one.name for one in desk.lookout.look().sites.values()],
        warmup_days=desk.home.settings.monitoring.warmup_days,
    )


@router.get("/{key}/progress")
def progress(desk: AtDesk, key: str) -> dict[str, Any] | None:
    tryout = _tryout(desk, key)
    return None if tryout.is_done else asdict(tryout.child.step)


@router.get("/{key}/readings/{number}")
def readings(desk: AtDesk, key: str, number: int, window: InWindow) -> Response:
    traces = _site(_findings(_tryout(desk, key)), number).traces
    view = window.start, window.end, window.columns
    return as_json([panel(name, traces.get(name, joined([])), *view) for name in window.channel])


@router.post("/{key}/answer")
def answer(desk: AtDesk, key: str, option: Annotated[str, Form()], value: Annotated[str, Form()]) -> Response:
    tryout = _tryout(desk, key)
    desk.tryouts.begin(tryout.path, tryout.name, with_answer(tryout.options, option, value))
    return see(f"{UPLOAD}/{key}")


@router.post("/{key}/options")
async def read_again(desk: AtDesk, key: str, request: Request) -> Response:
    options = as_options({name: str(value) for name, value in (await request.form()).items()})
    tryout = _tryout(desk, key)
    await run_in_threadpool(desk.tryouts.begin, tryout.path, tryout.name, options)
    return see(f"{UPLOAD}/{key}")


@router.post("/{key}/adopt")
def add_to_monitoring(desk: AtDesk, key: str, site: Annotated[str, Form()] = "") -> Response:
    tryout = _tryout(desk, key)
    if not (findings := _findings(tryout)).has_clock:
        raise InputError("Monitoring works by day, and no times were read. Name the time column among the options.")
    folder = None if findings.names_its_sites else plain_name(site.strip(), "A site's name", "Choose another.")
    adopt(desk.home, tryout.path, folder, tryout.options)
    desk.chores.run_monitoring()
    return see("/")


def _tryout(desk: Desk, key: str) -> Tryout:
    if (tryout := desk.tryouts.get(key)) is None:
        raise HTTPException(404, "That file is no longer here: only the last few are kept. Drop it again.")
    return tryout


def _findings(tryout: Tryout) -> Findings:
    if tryout.findings is None:
        raise InputError(f"{tryout.name} has not been read. Go back to its page.")
    return tryout.findings


def _site(findings: Findings, number: int) -> TriedSite:
    if not 0 <= number < len(findings.sites):
        raise HTTPException(404, "The file has no such site. Choose one on its page.")
    return findings.sites[number]
