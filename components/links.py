"""Links between pages. assets/address.js adds the reader's current settings to each."""

from typing import Any
from urllib.parse import quote, urlencode

from dash import get_relative_path, html


def address(path: str = "", **query: object) -> str:
    """An address inside the dashboard. With no path it stays on the current page."""
    parameters = urlencode({name.replace("_", "-"): value for name, value in query.items()})
    return (get_relative_path(path) if path else "") + (f"?{parameters}" if query else "")


def institution_address(institution: str) -> str:
    return address(f"/institution/{quote(institution, safe='')}")


def edition_address(id: str, number: int) -> str:
    """Permanent. It is no page of the dashboard, so link to it by `html.A`, not by `link`."""
    return address(f"/editions/{id}/{number}")


def link(children: Any, to: str, *, fresh: bool = False, **properties: Any) -> html.A:
    """With `fresh`, the link drops the current settings."""
    marks: dict[str, Any] = {"data-to": to} | ({"data-fresh": "true"} if fresh else {})
    return html.A(children, href=to, **marks, **properties)
