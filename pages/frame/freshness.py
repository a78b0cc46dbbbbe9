"""Opens a page anew when its data changes, or its saved data set gains a revision or is deleted.

A slider would otherwise patch figures of the old data with numbers from the new. A saved data
set's page stays on its revision, and then says that there is a later one.
"""

from typing import Any

from dash import (
    ClientsideFunction,
    Input,
    Output,
    State,
    callback,
    clientside_callback,
    dcc,
    no_update,
)

from pages.frame import revisions
from pages.frame.view import View, read_view
from riskcore.errors import InputError
from riskcore.service import sources
from riskcore.service.cache import library_key

_CHECK_MILLISECONDS = 3000


def watch(view: View) -> list[Any]:
    if sources.is_demo(view.data_id):
        return []
    return [
        dcc.Store(id="shown-data", data=_state(view)),
        dcc.Store(id="data-changed", data=""),
        dcc.Interval(id="check-data", interval=_CHECK_MILLISECONDS, max_intervals=1),
    ]


def _state(view: View) -> str:
    dataset, manifest = view.dataset, revisions.manifest_of(view)
    latest = manifest and manifest.latest.number
    return library_key("shown", view.data_id, dataset.fingerprint, dataset.notices, latest)


@callback(
    Output("data-changed", "data"),
    Output("check-data", "max_intervals"),
    Input("check-data", "n_intervals"),
    State("shown-data", "data"),
    State("query", "data"),
    prevent_initial_call=True,
)
def _check(ticks: int | None, shown: str, search: str) -> tuple[Any, Any]:
    """Each answer allows one more tick. On a busy server, a second would overtake the reopening."""
    try:
        changed = _state(read_view(search)) != shown
    except InputError:
        changed = True
    return ("?", no_update) if changed else (no_update, (ticks or 0) + 1)


# The browser reopens the address that it has by then, since the reader may have moved on.
clientside_callback(
    ClientsideFunction("address", "open"),
    Input("data-changed", "data"),
    prevent_initial_call=True,
)
