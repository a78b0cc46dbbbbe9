"""What a page shows while its models are being fitted."""

from contextlib import suppress
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, callback, dcc, html, no_update, set_props

from components.links import link
from riskcore.errors import Unavailable
from riskcore.service.jobs import QUEUE, Progress
from riskcore.service.sources import served_engine

_COMPUTING = (
    "Computing",
    "This is done once for each data set and model; after that, the page opens at once.",
)
_BUSY = (
    "The server is busy",
    "This view needs a new computation, and the server is already running as many as it can. "
    "Views that have been computed before still open.",
)
_WAITING = "This page tries again by itself as soon as there is room."


def panel(key: str) -> html.Section:
    """The progress of a job, or for the key of `Busy`, the wait for room in the queue."""
    busy = key == QUEUE
    progress = Progress("running") if busy else _progress(key)
    title, explanation = _BUSY if busy else _COMPUTING
    bar = dmc.Progress(id="job-bar", value=_percent(progress), **{"aria-label": "Progress"})
    return html.Section(
        [
            html.H1(title, id="job-title"),
            html.P(explanation),
            html.Div(bar, hidden=busy),
            html.P(_count(key, progress), id="job-count", role="status"),
            html.Div(
                [
                    html.Span(html.Button("Cancel", id="job-cancel"), hidden=busy),
                    link("Try again now", "", className="button") if busy else None,
                ],
                id="job-action",
            ),
            dcc.Store(id="job-key", data=key),
            dcc.Interval(id="job-poll", interval=2000 if busy else 400, max_intervals=1),
        ],
        className="card message",
    )


@callback(
    Output("job-bar", "value"),
    Output("job-count", "children"),
    Output("job-poll", "max_intervals"),
    Input("job-poll", "n_intervals"),
    State("job-key", "data"),
    State("refresh", "data"),
    State("job-cancel", "n_clicks"),
    prevent_initial_call=True,
)
def _watch(
    ticks: int | None, key: str, refreshes: int, cancelled: int | None
) -> tuple[Any, Any, Any]:
    """Each answer allows one more tick: Dash drops an answer that the next tick overtakes."""
    progress = _progress(key)
    if progress.state == "done" and cancelled:
        # This stage was over before it could be stopped; the next must not start.
        progress = Progress("stopped", reason="It was cancelled.")
    if progress.state == "done":
        set_props("refresh", {"data": refreshes + 1})
        return 100, "Going on…", no_update
    if progress.state == "stopped":
        set_props("job-title", {"children": "The computation stopped"})
        set_props("job-action", {"children": link("Resume", "", className="button")})
        return no_update, f"{progress.reason} What was finished is kept.", no_update
    return _percent(progress), _count(key, progress), (ticks or 0) + 1


@callback(
    Output("job-cancel", "disabled"),
    Input("job-cancel", "n_clicks"),
    State("job-key", "data"),
    prevent_initial_call=True,
)
def _cancel(_: int, key: str) -> bool:
    with suppress(Unavailable):  # The job stops for the same reason, which `_watch` shows.
        served_engine().jobs.cancel(key)
    return True


def _progress(key: str) -> Progress:
    try:
        return served_engine().jobs.progress(key)
    except Unavailable as error:
        return Progress("stopped", reason=str(error))


def _percent(progress: Progress) -> float:
    return 100 * progress.done / progress.total if progress.total else 0


def _count(key: str, progress: Progress) -> str:
    if key == QUEUE:
        return _WAITING
    if not progress.total:
        return f"{progress.activity}…"
    return f"{progress.activity}: {progress.done:,} of {progress.total:,} done."
