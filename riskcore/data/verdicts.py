"""An analyst's verdicts on suspect values, and the data set that follows from them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from riskcore.data.dataset import Dataset, Notice, Suspect
from riskcore.data.severity import table_of

Choice = Literal["accept", "set-aside"]
_DONE = {"accept": "accepted", "set-aside": "set aside"}
# What is quoted with a price, and so cannot be trusted where the price is not.
_WITH_PRICES = ("market_caps", "opens", "highs", "lows")


class Verdict(BaseModel, frozen=True, extra="forbid", coerce_numbers_to_str=True):
    """One entry of `suspects` in dataset.toml."""

    table: str
    institution: str
    first: date
    last: date
    choice: Choice

    @classmethod
    def on(cls, suspect: Suspect, choice: Choice) -> Self:
        return cls(
            table=suspect.role,
            institution=suspect.institution,
            first=suspect.first,
            last=suspect.last,
            choice=choice,
        )

    @property
    def suspect(self) -> Suspect:
        return Suspect(self.table, self.institution, self.first, self.last)


def changed(
    verdicts: Iterable[Verdict], suspect: Suspect, choice: Choice | None
) -> tuple[Verdict, ...]:
    """The verdicts with a new one on `suspect`; with no choice, without any on it."""
    others = tuple(verdict for verdict in verdicts if verdict.suspect != suspect)
    return others if choice is None else (*others, Verdict.on(suspect, choice))


def in_force(dataset: Dataset) -> list[Verdict]:
    return [
        Verdict.on(notice.suspect, notice.choice)
        for notice in dataset.notices
        if notice.suspect and notice.choice and notice.kind == "decision"
    ]


def described(suspect: Suspect) -> str:
    when = f"on {suspect.first}"
    if suspect.last != suspect.first:
        when = f"from {suspect.first} to {suspect.last}"
    return f"{suspect.role.replace('_', ' ')} of {suspect.institution} {when}"


def applied(dataset: Dataset, verdicts: Sequence[Verdict]) -> Dataset:
    """Only what the reader suspects can be set aside. Of two verdicts on it, the later holds."""
    choices = {verdict.suspect: verdict.choice for verdict in verdicts}
    suspected = {notice.suspect for notice in dataset.notices}
    tables: dict[str, Any] = {}
    for suspect, choice in choices.items():
        if choice == "set-aside" and suspect in suspected:
            _set_aside(suspect, dataset, tables)
    notices = [
        _settled(notice, notice.suspect, choices[notice.suspect])
        if notice.suspect and notice.suspect in choices
        else notice
        for notice in dataset.notices
    ]
    notices += [_idle(s, choice) for s, choice in choices.items() if s not in suspected]
    return replace(dataset, **tables, notices=tuple(notices))


def _settled(notice: Notice, suspect: Suspect, choice: Choice) -> Notice:
    message = f"An analyst has {_DONE[choice]} the {described(suspect)}."
    return replace(notice, kind="decision", message=message, severity="routine", choice=choice)


def _idle(suspect: Suspect, choice: Choice) -> Notice:
    message = (
        f"The choice to have the {described(suspect)} {_DONE[choice]} has no effect: no suspect "
        "value has this table, name and dates. Correct the choice, or remove it."
    )
    roles = (suspect.role,)
    return Notice("warning", message, suspect.institution, "serious", roles, suspect, choice)


def _set_aside(suspect: Suspect, dataset: Dataset, tables: dict[str, Any]) -> None:
    """`tables` collects the changed copies, by field."""
    name, role = suspect.institution, table_of(suspect)
    blanked = [role]
    if role == "returns":
        returns = tables.setdefault(role, dataset.returns.copy(deep=False))
        returns[name], is_step = _without_prices(returns[name], suspect)
        blanked = [] if is_step else list(_WITH_PRICES)
    for field in blanked:
        if (table := getattr(dataset, field)) is not None and name in table:
            table = tables.setdefault(field, table.copy(deep=False))
            table[name] = table[name].mask(_within(table.index, suspect))


def _without_prices(
    returns: "pd.Series[float]", suspect: Suspect
) -> tuple["pd.Series[float]", bool]:
    """The returns had these prices been missing, and whether they were a lasting step.

    The move across bad prices counts on the next good date. A step that is not undone has no
    good date to come back to, and loses only its own return.
    """
    values = returns.to_numpy(copy=True)
    known = np.flatnonzero(~np.isnan(values))
    rows = known[_within(returns.index[known], suspect)]
    if not len(rows):
        return returns, True
    across = np.append(rows, known[known > rows[-1]][:1])
    move = values[across].sum()
    is_step = len(rows) == 1 and abs(move) > abs(values[rows[0]]) / 2
    values[rows] = np.nan
    if not is_step:
        values[across[len(rows) :]] = move
    return pd.Series(values, returns.index), bool(is_step)


def _within(dates: pd.Index, suspect: Suspect) -> np.ndarray:
    return np.asarray(
        (dates >= pd.Timestamp(suspect.first)) & (dates <= pd.Timestamp(suspect.last))
    )
