"""Draws a page's results without a browser, and reads what they hold."""

from contextlib import contextmanager
from unittest import mock

from dash import dcc
from dash_ag_grid import AgGrid

import app  # noqa: F401  Links need the app's settings.
from pages.frame import view as views
from riskcore.service.engine import waiting_engine


@contextmanager
def served(dataset):
    """Every address names this data set, and the engine waits for its jobs."""
    with (
        waiting_engine(1, True, lambda *progress: None) as engine,
        mock.patch.multiple(views, chosen_dataset=lambda *_: dataset, served_engine=lambda: engine),
    ):
        yield


class Drawn:
    def __init__(self, page, dataset, search="", subject=""):
        with served(dataset):
            view = views.read_view(search, subject, page.settings)
            self._parts = list(_parts(page.results(view)))
        self.view, self.problems = view, view.problems

    @property
    def text(self):
        return " ".join(part for part in self._parts if isinstance(part, str))

    @property
    def headline(self):
        (first,) = (part for part in self._parts if type(part).__name__ == "H1")
        return "".join(part for part in _parts(first) if isinstance(part, str))

    @property
    def tables(self):
        return {part.id: part for part in self._parts if isinstance(part, AgGrid)}

    @property
    def links(self):
        return [part.href for part in self._parts if type(part).__name__ == "A"]

    def figure(self, id):
        return self._find(id, dcc.Graph).figure

    def rows(self, id):
        """A table's rows, by the headings that a reader sees."""
        grid = self._find(id, AgGrid)
        return [
            {c["headerName"]: row.get(c["field"]) for c in grid.columnDefs} for row in grid.rowData
        ]

    def _find(self, id, kind):
        wanted = (id, {"clickable": id})
        return next(
            p for p in self._parts if isinstance(p, kind) and getattr(p, "id", "") in wanted
        )


def _parts(content):
    if isinstance(content, list | tuple):
        for each in content:
            yield from _parts(each)
    elif content is not None:
        yield content
        yield from _parts(getattr(content, "children", None))
