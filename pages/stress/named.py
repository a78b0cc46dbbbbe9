"""Scenarios that are one click away, and the one that the page opens on."""

from typing import Any

import pandas as pd
from dash import html

from components.links import address, link
from pages.frame.view import View
from riskcore.data.panel import known_on
from riskcore.measures.defaults.probabilities import is_priced
from riskcore.options.scenario import Scenario
from riskcore.outputs.stress_wording import changes
from riskcore.wording import listed


def only_these(**levers: object) -> str:
    """The address that moves these levers and resets all others."""
    # An address with no lever at all would open on the sell-off.
    return address("", **dict.fromkeys(Scenario.model_fields, "") | {"tau_shift": 0} | levers)


def opening(view: View) -> dict[str, float]:
    """The parameters to start from, unless the address has a scenario or asks another question."""
    if view.query.keys() & {*Scenario.describe(), "tab"}:
        return {}
    return {field.replace("_", "-"): value for field, value in _sell_off(view).changed().items()}


def choices(view: View) -> html.Div:
    scenarios = {
        "Closer ties": Scenario(tau_shift=0.2),
        "Turbulence": Scenario(volatility=2),
        "Sell-off": _sell_off(view),
    }
    names = dict(view.dataset.institutions["name"])
    if largest := _largest(view):
        scenarios[f"{names[largest]} fails"] = Scenario(fail=(largest,))
    links: list[Any] = [
        link(
            label,
            only_these(
                **scenario.changed() | ({"fail": largest, "tab": ""} if scenario.fail else {})
            ),
            title=f"With {listed(changes(scenario, names))}",
        )
        for label, scenario in scenarios.items()
    ]
    return html.Div([html.Span("Try:"), *links], className="named")


def _sell_off(view: View) -> Scenario:
    """A market fall only acts on capital, which prices alone do not show."""
    return Scenario(
        tau_shift=0.2, volatility=1.5, market_drop=0.2 if is_priced(view.dataset) else 0
    )


def _largest(view: View) -> str | None:
    """By market value on the date, since controls are drawn before any ranking is known."""
    dataset, settings = view.dataset, view.settings
    if dataset.market_caps is None or dataset.returns.empty:
        return None
    limits = [pd.Timestamp(day) for day in (settings.as_of, settings.end) if day]
    date = min([dataset.returns.index[-1], *limits])
    caps = known_on(dataset.market_caps, pd.DatetimeIndex([date])).iloc[0].dropna()
    live = dataset.institutions.index[~(dataset.institutions["exited"] <= date)]
    caps = caps[caps.index.isin(live) & caps.index.isin(dataset.returns.columns)]
    return None if caps.empty else str(caps.idxmax())
