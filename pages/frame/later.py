"""Redraws the page on the screen: once a slow part is computed, or if it cannot be patched."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from time import time
from typing import Any
from uuid import uuid4

from dash import MATCH, Input, Output, State, callback, dcc, html, no_update, set_props
from dash.exceptions import PreventUpdate

from riskcore.errors import FitError, InputError, Unavailable
from riskcore.service.jobs import QUEUE, Pending
from riskcore.service.sources import served_engine


@contextmanager
def or_redraw() -> Iterator[None]:
    """For a callback that patches results: only the whole page shows progress or refusals."""
    try:
        yield
    except (Pending, InputError, FitError):
        set_props("refresh", {"data": time()})
        raise PreventUpdate from None


def redraw_when_done(job_keys: Iterable[str], store: str = "refresh") -> list[Any]:
    """It changes `store`, by default that which redraws all results.

    The ids belong to this one drawing, so that a late answer cannot redraw another page.
    """
    if not (keys := list(job_keys)):
        return []
    drawing, interval = uuid4().hex, 2000 if QUEUE in keys else 500
    return [
        html.Div(id={"later-status": drawing}, role="status"),
        dcc.Store({"later-jobs": drawing}, data={"keys": keys, "store": store}),
        dcc.Interval(id={"later-poll": drawing}, interval=interval, max_intervals=1),
    ]


@callback(
    Output({"later-poll": MATCH}, "max_intervals"),
    Output({"later-status": MATCH}, "children"),
    Input({"later-poll": MATCH}, "n_intervals"),
    State({"later-jobs": MATCH}, "data"),
    prevent_initial_call=True,
)
def _poll(ticks: int | None, awaited: dict[str, Any]) -> tuple[Any, Any]:
    """Each answer allows one more tick: Dash drops an answer that the next tick overtakes."""
    try:
        jobs = [served_engine().jobs.progress(key) for key in awaited["keys"]]
    except Unavailable as error:
        return no_update, _stopped(str(error))
    if any(job.state == "done" for job in jobs):
        set_props(awaited["store"], {"data": time()})
        return no_update, no_update
    if all(job.state == "stopped" for job in jobs):
        return no_update, _stopped(jobs[0].reason)
    return (ticks or 0) + 1, no_update


def _stopped(reason: str) -> html.Div:
    sentence = f"Part of this page could not be computed. {reason} Reload the page to go on."
    return html.Div(sentence, className="notice")
