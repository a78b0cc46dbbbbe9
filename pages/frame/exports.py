"""The provenance of what the pages hand out. It names no path on the server."""

from typing import Any

from pages.frame.view import View
from riskcore.options.base import Options
from riskcore.outputs.provenance import Origin, Provenance, provenance, served_origin
from riskcore.service import sources


def origin_of(view: View) -> Origin:
    return served_origin(view.query.get("data", [sources.SERVED])[-1], view.dataset)


def recorded(view: View, command: str | None, options: Options, **flags: Any) -> Provenance:
    arguments = {"settings": view.settings, "options": options} | flags
    return provenance(view.dataset, origin_of(view), command, arguments)


def of_table(view: View, id: str) -> Provenance:
    """For a table drawn with this view. Only its link reproduces one that cites no command."""
    command, chosen = view.cited.get(id, (None, {"settings": view.settings}))
    return provenance(view.dataset, origin_of(view), command, chosen)
