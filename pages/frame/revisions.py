"""Which revision of a saved data set a page shows, in its header and in its address."""

from typing import Any
from urllib.parse import parse_qs

import pandas as pd
from dash import html

from components.links import address, link
from pages.frame import house
from pages.frame.view import View
from riskcore.outputs.numbers import day
from riskcore.service import sources
from riskcore.service.stored import store_format
from riskcore.service.stored.manifest import Manifest, Revision


def manifest_of(view: View) -> Manifest | None:
    if view.dataset.revision is None:
        return None
    return store_format.read_manifest(sources.path_of(view.data_id))


def pinned(search: str, view: View) -> str:
    if "revision" not in view.query or "revision" in parse_qs(search.removeprefix("?")):
        return search
    return f"{search}{'&' if search else '?'}revision={view.dataset.revision}"


def strip(view: View) -> html.Div | None:
    if (manifest := manifest_of(view)) is None:
        return None
    shown, latest = manifest.revision(view.dataset.revision), manifest.latest
    words: list[Any] = [f"Revision {_described(shown)}. ", house.mark(view)]
    if shown == latest:
        return html.Div(words, className="revision")
    words = [
        html.Strong("These are not the latest figures. "),
        *words,
        f"The latest is revision {_described(latest)}. ",
        to_latest(),
    ]
    return html.Div(words, className="revision earlier", role="status")


def to_latest() -> html.A:
    return link("Show the latest", address(revision=""))


def _described(revision: Revision) -> str:
    reach = f", with data to {day(pd.Timestamp(revision.last))}" if revision.last else ""
    return f"{revision.number}, saved on {day(pd.Timestamp(revision.saved))}{reach}"
