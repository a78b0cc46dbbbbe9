"""The parts of a page, of which the address names one as `tab`. The first is the default."""

from collections.abc import Collection
from typing import Any

import dash_mantine_components as dmc
from dash import html

from components import controls
from pages.frame.view import View


def chosen(view: View, labels: controls.Choices) -> str:
    return [next(iter(labels)), *view.chosen("tab", labels, "a part of this page")][-1]


def control(view: View, labels: controls.Choices) -> dmc.Tabs:
    return controls.tabs(labels, chosen(view, labels), next(iter(labels)))


def only_on(names: Collection[str], labels: controls.Choices, *content: Any) -> html.Div:
    """Controls that show on these tabs alone. The toolbar is drawn once, so CSS decides."""
    places = [f"on-tab-{place}" for place, name in enumerate(labels, 1) if name in names]
    return html.Div(list(content), className=" ".join(["on-tabs", *places]))
