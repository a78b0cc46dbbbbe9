"""Naming, saving, comparing and handing on scenarios. Every change goes through the service."""

import json
import re
from typing import Any
from urllib.parse import urlencode

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, callback, dcc, html, set_props

from components import blocks, controls, tables
from components.figures.stress_answers import side_by_side
from components.links import address, link
from pages.frame.asking import cite
from pages.frame.view import View, read_view
from pages.stress.headline import caveats, whom
from riskcore.data.dataset import Dataset
from riskcore.errors import InputError
from riskcore.measures.stress.pairwise import StressTest, combined
from riskcore.options.base import quoted
from riskcore.options.questions import StressOptions
from riskcore.options.scenario import Scenario
from riskcore.outputs.provenance import over_the_house
from riskcore.outputs.stress import comparison
from riskcore.outputs.stress_wording import changes
from riskcore.outputs.style import averaged, changed_by
from riskcore.service import access
from riskcore.service.jobs import Pending
from riskcore.service.stored import scenarios
from riskcore.service.stored.scenarios import Entry, ScenarioFile
from riskcore.wording import listed

# More marks than this cannot be told apart, unless the reader asks for them.
_MOST_COMPARED = 5


def saved(view: View, test: StressTest) -> list[Any]:
    entries = scenarios.entries()
    return [*_compared(view, test, entries), _listing(view, entries)]


def saving_form() -> html.Details:
    """Outside the results, so that a moved slider does not wipe a half-typed name."""
    name = dmc.TextInput(id="scenario-name", label="Name", w=280)
    user = access.current_user()
    form = html.Form(
        [
            name,
            # The first button is the one that Enter presses.
            _button("Save", "save") if user.may_change else None,
            _button("Download as a file", "download"),
            None if user.may_change else html.Span(user.why_not, className="note"),
            html.Span(id="scenario-status", role="status"),
            dcc.Store(id="scenario-action", data=""),
            dcc.Download(id="scenario-file"),
        ],
        className="scenario-form",
    )
    title = "Save or download" if user.may_change else "Download"
    return html.Details([html.Summary(title), form], className="fold")


def _button(label: str, do: str, id: str = "", **marks: Any) -> html.Button:
    """assets/scenarios.js hands a click to `_act`."""
    marks["data-saved"] = json.dumps({"do": do, "id": id})
    return html.Button(label, **marks)


def _compared(view: View, test: StressTest, entries: list[Entry]) -> list[Any]:
    measure, style = test.ranking.measure, view.style
    names = {entry.id: entry.name for entry in entries if entry.file}
    if not names:
        user = access.current_user()
        return blocks.headline(
            "No scenario has been saved yet.",
            "Set the levers, then open “Save or download” above. Saved scenarios are compared "
            "here, and everyone who sees their data set sees them."
            if user.may_change
            else user.why_not,
        )
    chosen = view.chosen("saved", names, "a saved scenario")
    shown = [e for e in entries if e.id in (chosen or list(names)[:_MOST_COMPARED])]
    cite(view, "stress-compared", "stress", "comparison", options=StressOptions())
    long, notices = comparison(test, view.dataset, view.settings, shown)
    each = {
        str(name): rows.set_index("institution")
        for name, rows in long.groupby("scenario", sort=False)
    }
    empty = "All" if len(names) <= _MOST_COMPARED else f"The first {_MOST_COMPARED}"
    picker = controls.several("saved", "Compare", names, chosen, empty, 420)
    if not each:
        return [*blocks.headline("None of these scenarios runs on this data.", *notices), picker]
    totals = pd.Series({name: combined(test, rows["stressed"]) for name, rows in each.items()})
    baseline, worst = combined(test, test.ranking.values), str(totals.idxmax())
    opening = f"Of the {len(each)} compared, {quoted(worst)} is the most severe:"
    table = pd.DataFrame({"baseline": test.ranking.values})
    columns = [
        tables.institution_column(),
        tables.measure_column(measure, style, "baseline", "Baseline"),
    ]
    for number, (name, rows) in enumerate(each.items()):
        table[f"value{number}"], table[f"rank{number}"] = rows["stressed"], rows["stressed_rank"]
        columns.append(tables.measure_column(measure, style, f"value{number}", name))
        columns.append(tables.number(f"rank{number}", f"Rank in {name}", shown="whole"))
    values = {name: rows["stressed"] for name, rows in each.items()}
    return [
        *blocks.headline(
            f"{opening if len(each) > 1 else f'In {quoted(worst)},'} "
            f"{measure.combined} {measure.phrase} would be "
            f"{style.amount(measure, totals.max())}, {changed_by(baseline, totals.max())}.",
            " ".join(
                ["Each scenario's levers are applied to the current data and settings.", *notices]
            ),
            *caveats(view, test),
        ),
        picker,
        blocks.key_figures(
            [
                ("Baseline", style.amount(measure, baseline), "as fitted"),
                *(
                    (str(name), style.amount(measure, total), changed_by(baseline, total))
                    for name, total in totals.items()
                ),
            ]
        ),
        blocks.card(
            "Side by side",
            f"{style.titled(measure)}, {averaged(test.ranking)}",
            blocks.chart(
                side_by_side(table["baseline"], values, measure, style), 380, "stress-marks"
            ),
            tables.grid("stress-compared", tables.with_links(table, style), columns, style),
        ),
    ]


def _listing(view: View, entries: list[Entry]) -> html.Section | None:
    if not entries:
        return None
    return blocks.card(
        "Saved scenarios",
        "A name opens the scenario with the settings it was saved under; its link can be sent.",
        html.Ul([_item(view, entry) for entry in entries], className="scenarios"),
        note=["A downloaded file reruns with ", html.Code("sifi stress DATA --scenario FILE"), "."],
    )


def _item(view: View, entry: Entry) -> html.Li:
    question: dict[str, Any] = {"data-confirm": f"Delete {quoted(entry.name)} for everyone?"}
    delete = None
    if access.current_user().may_change:
        delete = _button("Delete", "delete", entry.id, className="quiet", **question)
    if (file := entry.file) is None:
        return html.Li([html.Span(f"{entry.name}: damaged, or from a later release."), delete])
    whose = whom(view, file.scenario)
    about = (
        f": {listed(changes(file.scenario)) or 'no change'}{f', for {whose}' if whose else ''}. "
        f"Saved on {file.saved.day} {file.saved:%b %Y}, on {file.data_name}."
    )
    return html.Li(
        [
            html.Span([link(entry.name, _address(file, view.dataset), fresh=True), about]),
            _button("Download", "download", entry.id, className="quiet"),
            delete,
        ]
    )


def _address(file: ScenarioFile, dataset: Dataset | None) -> str:
    """The levers and settings themselves, so that the link outlives the saved scenario."""
    given = {
        field.replace("_", "-"): value
        for options in (file.settings, file.scenario)
        for field, value in options.changed().items()
    }
    if not file.scenario.changed():
        given["tau-shift"] = 0  # Else the page would open on a scenario of its own.
    if dataset is not None:
        given |= over_the_house(dataset, file.settings)
    return f"{address('/stress')}?{urlencode(given, doseq=True)}"


@callback(
    Output("scenario-status", "children"),
    Input("scenario-action", "data"),
    prevent_initial_call=True,
)
def _act(action: dict[str, Any]) -> Any:
    name = action["name"]
    try:
        if action["do"] == "delete":
            done = f"Deleted {quoted(scenarios.delete(action['id']).name)}."
        elif action["id"]:
            return _send(scenarios.read(scenarios.find(action["id"]).path), None)
        else:
            view, scenario = read_view(action["search"]).with_fallbacks(_as_shown)
            shown = (view.dataset, view.settings, scenario)
            if action["do"] == "download":
                return _send(scenarios.describe(name.strip() or "Scenario", *shown), view.dataset)
            done = f"Saved {quoted(scenarios.save(name, *shown).name)}."
    except InputError as error:
        return str(error)
    except Pending:
        return "Wait until the results are shown, then try again."
    set_props("refresh", {"data": action["at"]})
    return done


def _as_shown(view: View) -> Scenario:
    """Running it first drops, as the page does, any parameter that does not suit the data."""
    view.engine.stress_test(view.dataset, view.settings).check(view.scenario)
    return view.scenario


def _send(file: ScenarioFile, dataset: Dataset | None) -> str:
    access.record_export(f"scenario {file.name}", dataset, _address(file, dataset))
    stem = re.sub(r"\W+", "-", file.name).strip("-").lower() or "scenario"
    download = {"content": file.content().decode(), "filename": f"{stem}.json"}
    set_props("scenario-file", {"data": download | {"type": "application/json"}})
    return ""
