"""What a page shows where the data set lacks a table."""

from typing import Any

from dash import get_relative_path, html

from components.links import address, link
from riskcore.data.dataset import Dataset
from riskcore.data.reading import ROLES
from riskcore.data.reading.reader import UNLOCKS
from riskcore.measures.contagion.sheets import has_balance_sheets
from riskcore.outputs.template import FILE_NAME, SHAPES

TEMPLATE_PATH = "/data/template.xlsx"


def lacking(*roles: str) -> html.Section:
    """Which tables to add, what each unlocks, and the way to the template."""
    title = "Add a table to see more" if len(roles) == 1 else "Add these tables to see more"
    steps: list[Any] = [
        "Start from the ",
        template_link("template workbook"),
        ", then add the file on the ",
        link("Data page", address("/data")),
        ".",
    ]
    return html.Section([html.H2(title), unlocks(*roles), html.P(steps)], className="card lacking")


def without_prices(dataset: Dataset) -> html.P:
    """The way to the pages that need no prices, as far as the data can fill them."""
    ways = {
        "/contagion": "See how a failure would spread" if has_balance_sheets(dataset) else "",
        "/score": "See the official scores" if dataset.indicators is not None else "",
    }
    links = [link(way, address(to), className="button primary") for to, way in ways.items() if way]
    return html.P(links, className="next-step")


def unlocks(*roles: str) -> html.Ul:
    return html.Ul(
        [
            html.Li(
                [
                    html.Strong(f"{ROLES[role]}. "),
                    f"{UNLOCKS[role]}.",
                    html.Small(f"Name the file or sheet “{role}”. {SHAPES[role]}"),
                ]
            )
            for role in roles
            if role in UNLOCKS
        ],
        className="unlocks",
    )


def template_link(label: str, className: str = "") -> html.A:
    to = get_relative_path(TEMPLATE_PATH)
    return html.A(label, href=to, download=FILE_NAME, className=className)
