"""Which of a data set's notices can change which results, and which of them is the worst."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from riskcore.data.dataset import Dataset, Notice, Suspect

_QUOTES = ("prices", "returns")


def about_tables(notice: Notice, roles: Collection[str]) -> Notice:
    """A table's notice bears on the results that read it, unless it says otherwise."""
    return notice if notice.roles else replace(notice, roles=tuple(roles))


def worst_first(notices: Iterable[Notice], dataset: Dataset | None) -> list[Notice]:
    """The largest suspect move, whole tables, the other suspects, the missing, and the rest."""
    notices = list(notices)
    sizes = {
        notice.suspect: _size(notice.suspect, dataset)
        for notice in notices
        if dataset is not None
        and notice.suspect
        and notice.severity == "serious"
        and not notice.choice
    }
    largest = max(sizes, key=sizes.__getitem__, default=None)

    def place(notice: Notice) -> tuple[bool, int, float]:
        if notice.suspect in sizes:
            group, size = (0 if notice.suspect == largest else 2), sizes[notice.suspect]
        elif notice.institution is None:
            group, size = 1, 0.0
        else:
            group, size = (3 if notice.kind == "left-out" else 4), 0.0
        return notice.severity != "serious", group, -size

    return sorted(notices, key=place)


def table_of(suspect: Suspect) -> str:
    """The field of a `Dataset` that holds the suspect values."""
    return "returns" if suspect.role in _QUOTES else suspect.role


def _size(suspect: Suspect, dataset: Dataset) -> float:
    """The largest step into or within the suspect values, as a log ratio."""
    table = getattr(dataset, table_of(suspect), None)
    if not isinstance(table, pd.DataFrame) or suspect.institution not in table:
        return 0.0
    values, days = table[suspect.institution].to_numpy(), table.index.to_numpy()
    known = ~np.isnan(values)
    values, days = values[known], days[known].astype("datetime64[D]")
    if suspect.role in _QUOTES:
        steps = values / 100
    else:
        logs = np.log(np.maximum(np.abs(values), np.finfo(float).tiny))
        steps = np.diff(logs, prepend=logs[:1])
    inside = (days >= np.datetime64(suspect.first)) & (days <= np.datetime64(suspect.last))
    return float(np.abs(steps[inside]).max(initial=0))
