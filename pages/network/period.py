"""The Network page's choice of dates: all of them, a year or an event."""

from contextlib import suppress
from typing import Any

from dash import ClientsideFunction, Input, Output, State, clientside_callback, html

from components import controls
from pages.frame.view import View
from riskcore.errors import InputError
from riskcore.measures.network.sample import periods
from riskcore.options.network import SampleOptions

_PERIOD = controls.parameter_id("period", None, live=True)


def control(view: View) -> html.Div:
    """A list, with buttons that step through it while the map stays in sight."""
    offered: list[str] = []
    with suppress(InputError):  # The results will say what is wrong.
        offered = periods(view.dataset, view.settings, view.network)
    select = controls.select(
        SampleOptions.describe()["period"],
        view.network.period,
        {period: period for period in offered},
        placeholder="All dates",
        searchable=True,
        w=195,
    )
    select.id = _PERIOD
    steps = [_step("earlier", "‹", "Previous period"), _step("later", "›", "Next period")]
    return html.Div([select, *steps], className="periods")


def _step(name: str, sign: str, label: str) -> html.Button:
    named: dict[str, Any] = {"aria-label": label}
    return html.Button(sign, id=f"network-{name}", title=label, **named)


clientside_callback(
    ClientsideFunction("network", "stepPeriod"),
    Output(_PERIOD, "value"),
    Input("network-earlier", "n_clicks"),
    Input("network-later", "n_clicks"),
    State(_PERIOD, "value"),
    State(_PERIOD, "data"),
    prevent_initial_call=True,
)
clientside_callback(
    ClientsideFunction("network", "reopenForDate"),
    Input("query", "data"),
    State("address", "data"),
    prevent_initial_call=True,
)
