"""What an address of the Data page asks for. Unlike a `View`, it needs no usable data set."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from urllib.parse import parse_qs

import pandas as pd
from dash import html, strip_relative_path

from components.links import address
from riskcore.data.dataset import Dataset
from riskcore.data.reading import AmbiguousInput, Overrides, Reading
from riskcore.errors import InputError
from riskcore.outputs.style import Style
from riskcore.service import access, sources
from riskcore.service.stored import draft_updates, drafts, sharing, store
from riskcore.service.stored.differences import Differences
from riskcore.service.stored.drafts import Draft
from riskcore.service.stored.examination import refused
from riskcore.service.stored.manifest import Manifest
from riskcore.service.stored.store import NotSaved

PATH = "/data"
_DRAFT = "data/draft/"


@dataclass(frozen=True, eq=False)
class Shown:
    """The data set that the address chooses, or else a draft."""

    id: str
    reading: Reading
    draft: Draft | None = None
    question: AmbiguousInput | None = None
    problems: tuple[str, ...] = ()

    @property
    def editable(self) -> bool:
        """Whether to offer a draft of it."""
        return self.draft is None and self.is_latest and access.current_user().may_change

    @cached_property
    def manifest(self) -> Manifest | None:
        """That of a saved data set that can be read."""
        if self.draft or self.reading.dataset is None or self.reading.dataset.revision is None:
            return None
        return next((entry.manifest for entry in store.entries() if entry.id == self.id), None)

    @property
    def is_managed(self) -> bool:
        """Whether the user may delete or prune it, and say who sees it."""
        return store.is_there(self.id) and sharing.may_manage(store.folder_of(self.id))

    @property
    def is_latest(self) -> bool:
        dataset = self.reading.dataset
        return not (self.manifest and dataset and dataset.revision != self.manifest.latest.number)

    @cached_property
    def changes(self) -> Differences | None:
        """What a draft would change in the data set that it came from."""
        return None if self.draft is None else draft_updates.changes_of(self.draft)

    @cached_property
    def style(self) -> Style:
        nothing = Dataset("", pd.DataFrame(), "daily", pd.DataFrame())
        dataset = self.reading.dataset or nothing
        return Style(dataset, dataset.frequency)


def is_data_page(path: str) -> bool:
    return strip_relative_path(path) == PATH[1:] or draft_token(path) is not None


def draft_token(path: str) -> str | None:
    inner = strip_relative_path(path) or ""
    return inner.removeprefix(_DRAFT) if inner.startswith(_DRAFT) else None


def draft_address(token: str) -> str:
    return address(f"/{_DRAFT}{token}")


def chosen_id(search: str) -> str:
    return parse_qs(search.removeprefix("?")).get("data", [sources.SERVED])[-1]


def read_shown(opened: dict[str, str]) -> Shown:
    id, problems = chosen_id(opened["search"]), []
    if (token := draft_token(opened["path"])) is not None:
        try:
            draft = drafts.find(token)
        except InputError as error:
            problems.append(str(error))
        else:
            found = drafts.examined(draft)
            return Shown(id, found.reading, draft, found.question)
    try:
        asked = parse_qs(opened["search"].removeprefix("?")).get("revision", [""])[-1]
        reading = _reading(id, int(asked[:9]) if asked.isdecimal() else None, problems)
    except NotSaved as error:
        problems.append(str(error))
        id, reading = sources.SERVED, _reading(sources.SERVED, None, problems)
    return Shown(id, reading, problems=tuple(problems))


def button(label: str, do: str, className: str = "", **details: object) -> html.Button:
    """assets/data.js acts on a click, mostly by handing it to pages/data/actions.py."""
    marks: dict[str, Any] = {"data-action": json.dumps({"do": do, **details})}
    # Enter in a field presses its form's first button of the type "submit".
    kind: Any = "button" if do == "cancel" else "submit"
    return html.Button(label, className=className, type=kind, **marks)


def dialog(label: str, title: str, content: Any, confirm: html.Button, of: str = "") -> list[Any]:
    """A button, and the dialog that it opens. The focus starts on the field, else on Cancel."""
    id = f"data-{label.partition(':')[0].lower()}-dialog{of}"
    buttons = html.Div([button("Cancel", "cancel"), confirm], className="buttons")
    form = html.Form([html.H2(title), content, html.P(role="alert"), buttons])
    named: dict[str, Any] = {"aria-label": title}
    return [button(label, "ask", dialog=id), html.Dialog(form, id=id, **named)]


def _reading(id: str, revision: int | None, problems: list[str]) -> Reading:
    try:
        return sources.chosen_reading(id, revision)
    except NotSaved:
        raise
    except InputError as error:
        if error.option == "revision":
            problems.append(f"{error} The latest data is shown instead.")
            return _reading(id, None, problems)
        return refused(str(error), Overrides())
