"""Asks for the unit of amounts. assets/data.js sends the answer, and loads the page again."""

from typing import Any

import dash_mantine_components as dmc
from dash import html

from components.links import address
from riskcore.data.dataset import Dataset
from riskcore.service import access
from riskcore.service.stored import units

_LACKING = "The data does not say what unit its amounts are in."


def unit_prompt(dataset: Dataset) -> html.Form | html.P | None:
    """For the data set that the address chooses; None if it has a unit, or no amounts."""
    if not units.is_missing(dataset):
        return None
    user = access.current_user()
    if not user.may_change:
        who = "The server's operator" if user.role == "guest" else "An analyst"
        return html.P(f"{_LACKING} {who} can set it.", className="unit-prompt")
    marks: dict[str, Any] = {"data-unit": address("/data/action")}
    named: dict[str, Any] = {"aria-label": "Unit of amounts"}
    return html.Form(
        [
            html.Span(_LACKING),
            dmc.TextInput(name="unit", placeholder="Such as USD m", size="xs", w=130, **named),
            html.Button("Set the unit", type="submit"),
            html.Strong(role="alert"),
        ],
        className="unit-prompt",
        **marks,
    )
