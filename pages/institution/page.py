"""Institution: its profile, and on a second tab the model fitted to it."""

from contextlib import suppress
from typing import Any

import dash_mantine_components as dmc
from dash import ClientsideFunction, Input, State, clientside_callback, html

from components import blocks, controls
from components.links import address, institution_address, link
from pages.frame import comparing, tabs, toolbar
from pages.frame.view import Page, View
from pages.institution import measures, profile
from pages.institution.standing import most_fragile
from riskcore.catalogue import SIGNAL_MEASURES
from riskcore.data.indicators import names_without_filers
from riskcore.errors import InputError
from riskcore.options.base import quoted

_MOST_OFFERED = 200
_TABS = {"profile": "Profile", "model": "Fitted model"}
_MODEL_PARAMETERS = ("compare", "measure", "method", "window")


def _asks_for_model(view: View) -> bool:
    """Whether the address sets one of the model's controls, other than to a profile's measure."""
    if "preset" in view.query:  # Only links from before the profile have none.
        return False
    given = view.query.keys() & _MODEL_PARAMETERS
    if view.settings.measure in ("importance", *SIGNAL_MEASURES):
        given.discard("measure")
    return bool(given)


def _tab(view: View) -> str:
    implied = "model" if _asks_for_model(view) else "profile"
    return [implied, *view.chosen("tab", _TABS, "a part of this page")][-1]


def _controls(view: View) -> list[Any]:
    names = names_without_filers(view.dataset)
    picker = dmc.Select(
        id="institution-picker",
        label="Institution",
        data=controls.options({institution_address(str(key)): name for key, name in names.items()}),
        value=institution_address(view.subject) if view.subject in names else None,
        placeholder="Choose one",
        searchable=True,
        limit=_MOST_OFFERED,
        allowDeselect=False,
        w=240,
    )
    measure, as_of, *others = toolbar.ranking_controls(view)
    return [
        # With no default, since other parameters decide what an address without a tab shows.
        controls.tabs(_TABS, _tab(view), None),
        picker,
        as_of,
        tabs.only_on(["model"], _TABS, measure, *others, comparing.picker(view)),
    ]


clientside_callback(
    ClientsideFunction("profile", "open"),
    Input("institution-picker", "value"),
    State(controls.parameter_id("tab", None), "value"),
    prevent_initial_call=True,
)


def _results(view: View) -> list[Any]:
    if view.subject and view.subject not in view.dataset.institutions.index:
        return [_absent(view)]
    if _tab(view) == "profile":
        return profile.content(view)
    return measures.content(view, view.subject or _modelled(view))


def _absent(view: View) -> html.Section:
    notices = view.dataset.notices
    if why := [n.message for n in notices if (n.kind, n.institution) == ("left-out", view.subject)]:
        to_data = link("Check or add to its data", address("/data"))
        return blocks.message(f"{view.subject} has no profile", *why, to_data)
    title = f"There is no institution {quoted(view.subject)}"
    back = link("Go to the overview", address("/overview"))
    return blocks.message(title, "Choose one above.", back)


def _modelled(view: View) -> str:
    """The highest ranked by the model's controls; with none set, the one the profile shows."""
    if not _asks_for_model(view):
        with suppress(InputError):  # A fit may be possible where fragility is not.
            return most_fragile(view)
    return str(view.ranking.table.index[0])


PAGE = Page("/institution", "Institution", _controls, _results, takes_subject=True)
