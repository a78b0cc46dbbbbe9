"""Briefing: the document to hand on, and the workbook of all results."""

from typing import Any
from urllib.parse import urlencode

from dash import html

from components import blocks, controls, tables
from components.links import address, link
from components.units import unit_prompt
from pages.frame import exports, toolbar
from pages.frame.view import Page, View
from riskcore.options.report import ReportOptions
from riskcore.outputs.document import document, workbook_of
from riskcore.outputs.reporting import Report
from riskcore.outputs.style import Style
from riskcore.service.analyses.changes import baseline
from riskcore.service.stored import scenarios

DOWNLOAD_PATH = "/briefing/download"
_INFO = ReportOptions.describe()


def asked(view: View) -> Report:
    """An address can name saved scenarios only, never a file on the server."""
    options, saved = view.options(ReportOptions), _saved()
    files = [saved[id] for id in view.chosen("saved", saved, "a saved scenario")]
    chosen = {file.name: file for file in files}
    origin = exports.origin_of(view)
    return Report(view.engine, view.dataset, origin, view.settings, options, chosen)


def _saved() -> dict[str, scenarios.ScenarioFile]:
    return {entry.id: entry.file for entry in scenarios.entries() if entry.file}


def _controls(view: View) -> list[Any]:
    options, names = view.options(ReportOptions), {id: file.name for id, file in _saved().items()}
    chosen = [id for id in view.query.get("saved", []) if id in names]
    has_edition = baseline(view.dataset, view.settings, before_own=True) is not None
    default = "The last edition" if has_edition else "A year earlier"
    return [
        *toolbar.ranking_controls(view),
        controls.date(_INFO["since"], options.since, placeholder=default, w=150),
        controls.several("saved", "Saved scenarios", names, chosen, "The standard ones", 200)
        if names
        else None,
    ]


def _results(view: View) -> list[Any]:
    report = asked(view)
    show = _briefing if report.options.format == "html" else _workbook
    to = f"{address(DOWNLOAD_PATH)}?{urlencode(view.query, doseq=True)}"
    return show(report, to)


def _briefing(report: Report, to: str) -> list[Any]:
    content = document(report).decode()
    return [
        *blocks.headline(
            "The briefing is ready.",
            [
                "One file that opens offline and prints on A4; its first page can be read alone. "
                "Scenarios that you save on the ",
                link("Stress page", address("/stress")),
                " can be added.",
            ],
        ),
        _actions(
            html.A("Download the briefing", href=to, className="button primary"),
            link("Prepare the Excel workbook", address(format="xlsx"), className="button"),
        ),
        unit_prompt(report.dataset),
        html.Iframe(srcDoc=content, sandbox="", title="The briefing", className="briefing"),
    ]


def _workbook(report: Report, to: str) -> list[Any]:
    contents = workbook_of(report).contents
    count = contents["rows"].count()
    contents = contents.assign(holds=contents["holds"].where(contents["rows"].notna()))
    contents = contents.fillna({"holds": "Left out. " + contents["missing"]})
    columns = [
        tables.text("sheet", "Sheet", width=70) | {"minWidth": 180},
        tables.number("rows", "Rows", shown="whole", width=30) | {"minWidth": 80},
        tables.prose("holds", "What it holds, or why it is left out"),
    ]
    style = Style(report.dataset, report.dataset.frequency)
    return [
        *blocks.headline(
            f"The workbook is ready, with {count} tables.",
            "They are unrounded, and come with their notes and commands."
            + (" The list below says why others are left out." if count < len(contents) else ""),
        ),
        _actions(
            html.A("Download the workbook", href=to, className="button primary"),
            link("Back to the briefing", address(format=""), className="button"),
        ),
        blocks.card(
            "Contents",
            "The other pages' own options are at their defaults",
            tables.grid("workbook-contents", contents, columns, style),
        ),
    ]


def _actions(*buttons: Any) -> html.Div:
    return html.Div(list(buttons), className="next-step")


PAGE = Page(
    "/briefing",
    "Briefing",
    _controls,
    _results,
    mixed_presets="recommended for the overview, and as in the papers for the rest",
)
