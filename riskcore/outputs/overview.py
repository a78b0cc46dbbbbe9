"""The overview's tables, as the library, the command and the API give them."""

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.options.questions import OverviewOptions
from riskcore.options.settings import Settings, ignored_settings
from riskcore.outputs import overview_wording as wording
from riskcore.outputs.answers import Answer
from riskcore.service.analyses.overview import Overview
from riskcore.service.engine import Engine

BRIEF = [
    *("institution", "attention", "importance_rank", "fragility_rank", "importance", "fragility"),
    "reason",
]


def overview(
    engine: Engine, dataset: Dataset, settings: Settings, options: OverviewOptions, table: str
) -> Answer:
    found = Overview(engine, dataset, settings)
    if table == "system":
        history = found.history.loc[: found.as_of].dropna(subset="state")
        title = f"{wording.state_sentence(found)} Newest first"
        brief = [column for column in history.columns if not column.endswith("_percentile")]
        rows = history.iloc[::-1].reset_index()
        return Answer(title, rows, [wording.STATE_MEANING], ["date", *brief])
    if table in ("record", "falls"):
        rows = found.record.reset_index() if table == "record" else found.by_fall
        return Answer(wording.record_sentence(found), rows, wording.record_notes(found))
    rows = institutions(found, options.flags).reset_index()
    notices = [*ignored_settings(settings), *wording.notes(found), *wording.more_data(found)]
    brief = [*BRIEF, "flag"] if options.flags else BRIEF
    return Answer(wording.headline(found), rows, notices, brief)


def institutions(found: Overview, with_flags: bool = False) -> pd.DataFrame:
    """`Overview.table` with each one's `reason` and, on request, its early-warning `flag`."""
    table = found.table.assign(reason=wording.reasons(found.table))
    if with_flags:
        table["flag"] = pd.Series(found.flags, dtype="str")
    return table
