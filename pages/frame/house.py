"""The house settings on a page: the header's mention, and the drawer's offer to save them."""

import json
from typing import Any

import dash_mantine_components as dmc
from dash import (
    ClientsideFunction,
    Input,
    Output,
    State,
    callback,
    clientside_callback,
    dcc,
    html,
    no_update,
)

from components.links import address
from pages.frame.view import View, read_view
from riskcore.errors import InputError
from riskcore.options.house import in_words, to_keep
from riskcore.options.settings import Settings
from riskcore.service import access, sources
from riskcore.service.stored import store, store_format


def mark(view: View) -> html.Span | None:
    """assets/address.js reads `data-house`, so that controls write what departs from it."""
    if not (house := view.dataset.house_settings):
        return None
    parameters = {
        info.name: {
            "value": _in_address(house[info.field]),
            "usual": _in_address(view.settings.default_of(info.field)),
        }
        for info in Settings.describe().values()
        if info.field in house
    }
    marks: dict[str, Any] = {"data-house": json.dumps(parameters)}
    return html.Span("Starts from its house settings. ", title=_listed(house), **marks)


def section(view: View) -> list[Any]:
    parts: list[Any] = []
    if house := view.dataset.house_settings:
        parts.append(html.P(f"This data set's results start from these. {_listed(house)}."))
    if access.current_user().may_change and _editable_id(view):
        parts += [
            html.P(_offer(view), id="house-offer"),
            dmc.Button("Save these as the house settings", id="save-house", variant="default"),
            html.P(id="house-status", role="alert"),
            dcc.Store(id="house-saved", data=""),
        ]
    return [html.H3("House settings"), html.Div(parts, className="house")] if parts else []


def _editable_id(view: View) -> str | None:
    """Only on the latest revision, since that is the one that saving builds on."""
    if view.dataset.revision is None or not store.holds(path := sources.path_of(view.data_id)):
        return None
    latest = store_format.read_manifest(path).latest.number
    return path.name if latest == view.dataset.revision else None


def _offer(view: View) -> str:
    if (kept := to_keep(view.settings)) == view.dataset.house_settings:
        return "Change a setting, and you can make it the start for everyone's results."
    return f"Saving makes these the start for everyone's results. {_listed(kept)}."


def _listed(house: Any) -> str:
    return " · ".join(in_words(house))


def _in_address(value: Any) -> str:
    return json.dumps(value) if isinstance(value, bool) else "" if value is None else str(value)


@callback(Output("house-offer", "children"), Input("query", "data"), prevent_initial_call=True)
def _show_offer(search: str) -> str:
    try:
        return _offer(read_view(search))
    except InputError as error:
        return str(error)


@callback(
    Output("house-status", "children"),
    Output("house-saved", "data"),
    Input("save-house", "n_clicks"),
    State("query", "data"),
    prevent_initial_call=True,
)
def _save(_clicks: int, search: str) -> tuple[str, Any]:
    try:
        view = read_view(search)
        if (id := _editable_id(view)) is None:
            raise InputError("This data set has changed meanwhile. Open its latest revision.")
        if (kept := to_keep(view.settings)) == view.dataset.house_settings:
            return "Nothing has been changed.", no_update
        store.set_house_settings(id, kept)
    except InputError as error:
        return str(error), no_update
    return "", address(revision="")


clientside_callback(
    ClientsideFunction("address", "open"), Input("house-saved", "data"), prevent_initial_call=True
)
