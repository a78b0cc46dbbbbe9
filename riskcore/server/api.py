"""The HTTP API: `GET /api/v1/<command>` answers as the command does."""

import json
import logging
import threading
import time
import weakref
from collections.abc import Callable, Iterable
from itertools import chain
from typing import Any
from urllib.parse import urlencode

import pandas as pd
from flask import Blueprint, Response, request
from werkzeug.exceptions import HTTPException, MethodNotAllowed, NotFound, ServiceUnavailable

from riskcore.data.dataset import Dataset
from riskcore.errors import FitError, InputError, Unavailable
from riskcore.options.base import quoted
from riskcore.options.house import housed_choices
from riskcore.options.network import SampleOptions
from riskcore.options.questions import CHECK, REPORT, Chosen, Question
from riskcore.options.warning import WarningOptions
from riskcore.outputs import check, editions, formats
from riskcore.outputs.answers import Answer, ask, data_notices
from riskcore.outputs.document import document
from riskcore.outputs.provenance import provenance, served_origin
from riskcore.outputs.reporting import Report
from riskcore.server.api_description import MEDIA_TYPES, description
from riskcore.server.api_parameters import (
    ROUTES,
    AskingEditions,
    History,
    Listing,
    delivery,
    models_of,
    values_of,
)
from riskcore.service import access, sources
from riskcore.service.analyses.largest import require_servable
from riskcore.service.jobs import RETRY_SECONDS, UNEXPECTED, Busy, Pending, Progress
from riskcore.service.stored import managing, scenarios, store
from riskcore.service.stored.editions import read as read_edition

blueprint = Blueprint("api", __name__, url_prefix="/api/v1")
logger = logging.getLogger(__name__)

# A waiting request holds one of a web worker's eight threads, so most must stay free for pages.
_waiting = threading.BoundedSemaphore(3)
# A table of millions of rows takes hundreds of megabytes, so a web worker holds one at a time.
_long_table = threading.BoundedSemaphore(1)
_LONG_ROWS = 500_000
_POLL_SECONDS, _ASK_AGAIN_SECONDS = 0.1, 2
_STATUSES = {store.NotSaved: 404, access.Forbidden: 403, InputError: 400, Unavailable: 503}


@blueprint.get("/openapi.json")
def _openapi() -> Response:
    values_of(request.args)
    return _json(description(request.script_root + str(blueprint.url_prefix)))


@blueprint.get("/datasets")
def _datasets() -> Response:
    rows = [(entry.id, entry.name) for entry in store.entries()]
    return _listed([(sources.DEMO, "Simulated demo"), *rows])


@blueprint.get("/history")
def _history() -> Response:
    asked = History(**values_of(request.args, History))
    id = _data_id(asked.data)
    if sources.is_demo(id) or not store.holds(path := sources.path_of(id)):
        raise InputError("Only a saved data set has revisions: give its name or id as data.")
    # Who saved a revision is for the audit log, which not every reader may see.
    return _rows(managing.data_history(path.name).drop(columns="user"), asked.format)


@blueprint.get("/editions")
def _editions() -> Response:
    asked = AskingEditions(**values_of(request.args, AskingEditions))
    id = _data_id(asked.data)
    if sources.is_demo(id) or not store.holds(path := sources.path_of(id)):
        raise InputError(editions.ONLY_SAVED)
    if asked.edition is None:
        if asked.format not in ("json", "csv") or "table" in asked.model_fields_set:
            raise InputError("Say which edition to give: add edition=N.")
        return _rows(editions.listing(path.name).table, asked.format)
    name, content = editions.file(read_edition(path.name, asked.edition), asked.table, asked.format)
    _record_export(f"api {name} of {path.name}", None)
    return _file(content, name)


@blueprint.get("/scenarios")
def _scenarios() -> Response:
    return _listed([(entry.id, entry.name) for entry in scenarios.entries()])


@blueprint.get(f"/<any({', '.join(map(repr, ROUTES))}):command>")
def _command(command: str) -> Response:
    question = ROUTES[command]
    values = values_of(request.args, *models_of(question))
    how = delivery(question).picked_from(values)
    # The stores look for a file before a name, so they are given only the ids that they made.
    if isinstance(named := values.get("scenario"), str):
        values["scenario"] = scenarios.find(named).id
    chosen, id = question.read(values), _data_id(how.data)
    as_format = chosen["options"].format if question is REPORT else how.model_dump()["format"]

    def attempt() -> Response:
        dataset = sources.chosen_dataset(id, how.revision)
        if isinstance(options := chosen.get("options"), SampleOptions | WarningOptions):
            require_servable(dataset, options)
        return _one_long_table_at_a_time(
            question, dataset, lambda: _results(question, id, dataset, chosen, as_format)
        )

    try:
        return attempt()
    except Busy:
        raise
    except Pending as pending:
        if how.wait is None:
            return _accepted(_progress(pending), as_format)
        return _waited_for(attempt, pending, how.wait)


@blueprint.route("/", defaults={"path": ""}, strict_slashes=False)
@blueprint.route("/<path:path>", methods=["GET", "POST", "PUT", "PATCH", "DELETE"])
def _elsewhere(path: str) -> Response:
    """Without this, the dashboard would answer with a page."""
    if request.method not in ("GET", "HEAD"):
        raise MethodNotAllowed(["GET"], "The API only reads: use GET.")
    routes = ", ".join([*ROUTES, "datasets", "editions", "history", "scenarios", "openapi.json"])
    raise NotFound(f"There is no route {quoted(path)}. After /api/v1/ comes one of: {routes}.")


@blueprint.errorhandler(Exception)
def _refused(error: Exception) -> Response:
    status, message = 500, str(error)
    if isinstance(error, HTTPException):
        status, message = error.code or 500, str(error.description)
    elif isinstance(error, Busy):
        status = 503
    elif isinstance(error, InputError | FitError):
        status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 422)
    else:
        logger.error("A request to the API failed", exc_info=error)
        message = UNEXPECTED
    headers = {503: {"Retry-After": str(RETRY_SECONDS)}, 405: {"Allow": "GET, HEAD"}}
    return _json({"error": message}, status, headers.get(status))


def _data_id(data: str | None) -> str:
    if data in (None, sources.DEMO):
        return data or sources.SERVED
    if folder := store.find(str(data)):
        return folder.name
    raise store.NotSaved(f"There is no saved data set {quoted(data)}; /api/v1/datasets lists them.")


def _results(
    question: Question, id: str, dataset: Dataset, chosen: Chosen, as_format: str
) -> Response:
    engine, origin = sources.served_engine(), served_origin(id, dataset)
    chosen = housed_choices(chosen, dataset.house_settings)
    if question is REPORT:
        entries = map(scenarios.find, chosen["scenarios"].scenario)
        files = {entry.name: scenarios.read(entry.path) for entry in entries}
        report = Report(engine, dataset, origin, chosen["settings"], chosen["options"], files)
        response = _file([document(report)], report.file_name)
    else:
        answer = (
            _checked(id, dataset.revision, chosen)
            if question is CHECK
            else ask(question, engine, dataset, chosen)
        )
        flags = {} if as_format == "notes" else {"format": as_format}
        record = provenance(dataset, origin, question.name, chosen | flags)
        notices = [*data_notices(dataset, question.name, chosen.get("settings")), *answer.notices]
        if as_format == "notes":
            notices += formats.size_notices(answer.table)
            about = {"title": answer.title, "rows": len(answer.table), "notices": notices}
            response = _json(about | {"provenance": record})
        else:
            content = formats.pieces(answer.table, as_format, [answer.title, *notices], record)
            name = f"{question.name}{'-simulated' if dataset.simulated else ''}.{as_format}"
            response = _file(content, name)
            response.headers["Link"] = f'<{_notes_address(dataset)}>; rel="describedby"'
    _record_export(f"api {question.name}", dataset)
    return response


def _record_export(what: str, dataset: Dataset | None) -> None:
    try:
        access.record_export(what, dataset)
    except InputError as error:  # The server's fault, not the request's.
        raise ServiceUnavailable(str(error)) from None


def _checked(id: str, revision: int | None, chosen: Chosen) -> Answer:
    reading = sources.chosen_reading(id, revision)
    return Answer(check.sentence(reading), check.parts(reading)[chosen["table"].table], [])


def _one_long_table_at_a_time(
    question: Question, dataset: Dataset, respond: Callable[[], Response]
) -> Response:
    dates, institutions = len(dataset.returns), len(dataset.institutions)
    if not question.long or institutions * max(dates, institutions) < _LONG_ROWS:
        return respond()
    if not _long_table.acquire(blocking=False):
        raise ServiceUnavailable("Another very long table is being sent. Try again in a moment.")
    try:
        response = respond()
    except BaseException:
        _long_table.release()
        raise
    # A finalizer runs once: when the response has been sent, or else when it is dropped.
    response.call_on_close(weakref.finalize(response, _long_table.release))
    return response


def _progress(pending: Pending) -> Progress:
    progress = sources.served_engine().jobs.progress(pending.key)
    if progress.state == "stopped":
        raise ServiceUnavailable(
            f"The computation stopped. {progress.reason} Ask again, and it resumes."
        )
    return progress


def _accepted(progress: Progress, as_format: str) -> Response:
    """Where a file was asked for there is no body, which a spreadsheet would read as a table."""
    headers = {"Retry-After": str(_ASK_AGAIN_SECONDS)}
    headers["X-Progress"] = f"{progress.done}/{progress.total}"
    if as_format not in ("json", "notes"):
        return Response(status=202, headers=headers, mimetype="text/plain")
    counts = {"activity": progress.activity, "done": progress.done, "total": progress.total}
    return _json(counts, 202, headers)


def _waited_for(attempt: Callable[[], Response], pending: Pending, seconds: float) -> Response:
    if not _waiting.acquire(blocking=False):
        raise ServiceUnavailable("Still computing, and others are waiting. Try again in a moment.")
    deadline = time.monotonic() + seconds
    try:
        while True:
            progress = _progress(pending)
            if time.monotonic() >= deadline:
                raise ServiceUnavailable(
                    f"Still computing ({progress.activity}: {progress.done} of {progress.total} "
                    "done). The work goes on: try again in a moment."
                )
            if progress.state == "running":
                time.sleep(_POLL_SECONDS)
                continue
            try:
                return attempt()
            except Busy:
                raise
            except Pending as next_stage:
                pending = next_stage
    finally:
        _waiting.release()


def _listed(rows: list[tuple[str, str]]) -> Response:
    as_format = Listing(**values_of(request.args, Listing)).format
    return _rows(pd.DataFrame(rows, columns=["id", "name"]), as_format)


def _rows(table: pd.DataFrame, as_format: str) -> Response:
    write = formats.to_csv if as_format == "csv" else formats.to_json
    return Response(write(table), mimetype=MEDIA_TYPES[as_format])


def _file(content: Iterable[bytes], name: str) -> Response:
    ending = name.rpartition(".")[2]
    shown = "inline" if ending == "json" else "attachment"
    headers = {"Content-Disposition": f'{shown}; filename="{name}"'}
    # The first piece is made now, while a failure can still change the status.
    rest = iter(content)
    return Response(chain([next(rest)], rest), mimetype=MEDIA_TYPES[ending], headers=headers)


def _json(body: dict[str, Any], status: int = 200, headers: Any = None) -> Response:
    text = json.dumps(body, ensure_ascii=False)
    return Response(f"{text}\n", status, headers, MEDIA_TYPES["json"])


def _notes_address(dataset: Dataset) -> str:
    kept = [pair for pair in request.args.items(multi=True) if pair[0] != "format"]
    if dataset.revision is not None and "revision" not in request.args:
        kept.append(("revision", str(dataset.revision)))
    return f"{request.script_root}{request.path}?{urlencode([*kept, ('format', 'notes')])}"
