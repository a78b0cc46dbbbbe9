"""How old a scheduled data set is, and whether its schedule has stopped working."""

from datetime import UTC, datetime, timedelta

import pandas as pd
from dash import html

from riskcore.data.dataset import Dataset
from riskcore.errors import InputError
from riskcore.outputs.numbers import day
from riskcore.service.stored import schedule, store, store_format

# deploy/sifi-routine@.service ends a run after as long.
_LONGEST_RUN = timedelta(hours=6)


def age(dataset: Dataset, now: datetime | None = None) -> html.P | html.Div | None:
    """Nothing for data that is not scheduled. A failure's cause may name the source, so only the
    operator and the mail get it."""
    if dataset.id is None or not store.is_there(dataset.id):
        return None
    folder = store.folder_of(dataset.id)
    try:
        state, manifest = schedule.read(folder), store_format.read_manifest(folder)
    except InputError:
        return _warning("The record of scheduled updates cannot be read.", "")
    last, now = manifest.latest.last, now or datetime.now(UTC)
    if state is None or last is None or dataset.revision != manifest.latest.number:
        return None
    days = (now.date() - last).days
    ago = {0: "today", 1: "yesterday"}.get(max(days, 0), f"{days:,} days ago")
    old = f"The data ends on {day(pd.Timestamp(last))}, {ago}."
    ran, arrived = day(pd.Timestamp(state.started)), state.arrival(manifest)
    stage = state.failure.stage if state.failure else None
    if stage == "update" and arrived <= state.started:
        return _warning(f"The scheduled update of {ran} failed.", old)
    if stage == "publication" and dataset.revision not in store.published_revisions(folder):
        return _warning(f"The scheduled run of {ran} could not publish an edition.", old)
    if state.finished is None and now - state.started > _LONGEST_RUN:
        return _warning(f"The scheduled run of {ran} did not finish.", old)
    if (now.date() - state.started.date()).days > state.every:
        return _warning(f"The update is overdue: the schedule last ran on {ran}.", old)
    waited = (now.date() - arrived.date()).days
    if waited > state.every or (stage == "stale" and waited == state.every):
        since = day(pd.Timestamp(arrived))
        return _warning(f"The update is overdue: no new date has come since {since}.", old)
    if state.outbox and state.finished:
        return _warning("An alert could not be mailed yet.", old)
    return html.P(f"{old} The schedule last ran on {ran}.", id="data-age", className="changed")


def _warning(what: str, old: str) -> html.Div:
    words: list[html.Strong | str] = [html.Strong(what), f" {old} Tell the server's operator."]
    return html.Div(words, id="data-age", className="notice", role="status")
