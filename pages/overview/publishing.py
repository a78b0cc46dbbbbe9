"""The Publish button. It stands among the controls, so that redrawn results do not interrupt it."""

from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, dcc, html, no_update, set_props

from components.links import edition_address
from pages.frame.view import View
from riskcore.errors import FitError, InputError
from riskcore.options.settings import Settings
from riskcore.outputs.publishing import publish
from riskcore.service import access
from riskcore.service.jobs import Busy, Pending
from riskcore.service.sources import served_engine
from riskcore.service.stored import editions


def control(view: View) -> html.Div | None:
    if not access.current_user().may_change or editions.id_of(view.dataset) is None:
        return None
    form = [
        html.P(
            "Freezes this revision and these settings, with the figures and the briefing, under "
            "a permanent link. An edition cannot be changed or withdrawn.",
            className="note",
        ),
        dmc.TextInput(id="publish-comment", label="Comment (optional)", my=8),
        html.Button("Publish this edition", id="publish", className="button primary"),
    ]
    opener = dmc.PopoverTarget(html.Button("Publish…", id="publish-open"))
    return html.Div(
        [
            html.Span(id="publish-status", role="status"),
            dmc.Popover(
                [opener, dmc.PopoverDropdown(form)],
                id="publish-form",
                width=320,
                position="bottom-end",
                shadow="md",
                trapFocus=True,
                keepMounted=True,
                withinPortal=False,
            ),
            dcc.Store(id="publish-request", data=""),
            dcc.Interval(id="publish-poll", interval=600, max_intervals=0),
        ],
        className="publishing",
    )


def on_screen(id: str, view: View) -> dcc.Store:
    """Goes with the results, so that a later update or house setting is never published unseen."""
    given = view.settings.model_dump(mode="json", exclude_unset=True)
    shown = {"id": id, "revision": view.dataset.revision, "settings": given}
    return dcc.Store({"on-screen": "overview"}, data=shown)


@callback(
    Output("publish-request", "data"),
    Output("publish-form", "opened"),
    Input("publish", "n_clicks"),
    State("publish-comment", "value"),
    State({"on-screen": ALL}, "data"),
    prevent_initial_call=True,
)
def _ask(clicks: int, comment: str | None, shown: list[dict[str, Any]]) -> tuple[Any, bool]:
    status = "Publishing…" if shown else "There are no figures on the screen to publish."
    set_props("publish-status", {"children": status})
    return (shown[0] | {"comment": comment or "", "click": clicks} if shown else no_update), False


@callback(
    Output("publish-status", "children"),
    Output("publish-poll", "max_intervals"),
    Input("publish-request", "data"),
    Input("publish-poll", "n_intervals"),
    State("refresh", "data"),
    prevent_initial_call=True,
)
def _publish(asked: dict[str, Any], ticks: int | None, refreshes: int) -> tuple[Any, Any]:
    """Each answer allows one more tick: Dash drops an answer that the next tick overtakes."""
    engine, id, again = served_engine(), asked["id"], (ticks or 0) + 1
    try:
        before, settings = editions.numbers(id), Settings(**asked["settings"])
        edition = publish(engine, id, settings, asked["comment"], asked["revision"])
    except Busy:
        return "Publishing as soon as the server has room. Keep this page open.", again
    except Pending as pending:
        job = engine.jobs.progress(pending.key)
        if job.state == "stopped":
            return f"Nothing was published. {job.reason}", no_update
        count = f": {job.done:,} of {job.total:,} done" if job.total else ""
        return f"Publishing; keep this page open. {job.activity}{count}…", again
    except (InputError, FitError) as error:
        return str(error), no_update
    set_props("refresh", {"data": refreshes + 1})
    set_props("publish-comment", {"value": ""})
    link = html.A(f"edition {edition.number}", href=edition_address(id, edition.number))
    return [
        "Already published as " if edition.number in before else "Published as ",
        link,
    ], no_update
