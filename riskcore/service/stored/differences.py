"""What one state of a data set adds to, loses from and rewrites in another."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.data.reading.companions import MONEY
from riskcore.data.reading.overrides import ROLES
from riskcore.data.severity import table_of
from riskcore.wording import listed, roughly

COLUMNS = ["table", "institution", "added", "lost", "rewritten", "first", "last", "largest_change"]
_RETURNS = ("returns", "index")
_KEYS = {"characteristics": "institution", "macro": "country", "indicators": "institution"}
_TITLES = ROLES | {"opens": "Opening prices", "highs": "Highs", "lows": "Lows"}
# Vendors' adjusted prices wobble in their last digits from one download to the next. Returns are
# the same within half a basis point, and other values within the digits of a 32-bit float.
_SAME_RETURN, _SAME_SHARE = 0.005, 2e-6
# Amounts that typically step by this factor where the new rows begin are in another unit.
_OTHER_UNIT = 20
# In standard deviations of the last returns: a leap, and what an ordinary move leaves over.
_LEAP, _ORDINARY, _LAST_RETURNS = 8, 3, 250
_NAMED = 20


@dataclass(frozen=True, eq=False)
class Differences:
    #: A row for each table and institution (or variable) that differs: the number of values
    #: `added`, `lost` and `rewritten`; the `first` and `last` date concerned, which are those of
    #: the lost and rewritten values if there are any; and the `largest_change`, in percentage
    #: points for returns and else in the table's unit.
    table: pd.DataFrame
    sentences: list[str]
    #: A few words for the history.
    summary: str
    #: Those of the sentences that someone must accept.
    objections: list[str]

    @property
    def needs_acceptance(self) -> bool:
        return bool(self.objections)

    @property
    def is_empty(self) -> bool:
        return self.table.empty and not self.objections and self.summary == _NOTHING


_NOTHING = "No change"


def differences(
    before: Dataset, after: Dataset, bridged: Collection[str] = (), choices: Collection[str] = ()
) -> Differences:
    """Whether a still price is a return of zero, a halt or an exit is no difference.

    For the `bridged`, one file runs from old dates into new ones, so a jump there is the market's.
    `choices` tells of new verdicts on suspect values, which the tables as read do not show.
    """
    rows = [row for field in fields(Dataset) for row in _compared(field.name, before, after)]
    table = pd.DataFrame(rows, columns=COLUMNS)
    table = table.astype({"first": "datetime64[us]", "last": "datetime64[us]"})
    old, new = before.institutions.index, after.institutions.index
    joined, gone = list(new.difference(old)), list(old.difference(new))
    dates = after.returns.index.difference(before.returns.index)
    if not table["added"][table["table"] == "returns"].any():
        dates = dates[:0]
    objections = [f"Institutions lost: {listed(gone, _NAMED)}."] if gone else []
    objections += _harm(table[~table["institution"].isin(gone)])
    objections += [*_relabelled(before, after), *_seams(before, after, bridged)]
    objections += _exchanged(before, after, bridged)
    told, brief = [], []
    if len(dates):
        told.append(f"{_counted(len(dates), 'date')} added, {_span(dates[0], dates[-1])}.")
        brief.append(f"{_counted(len(dates), 'date')} added, to {dates[-1]:%Y-%m-%d}")
    if joined:
        told.append(f"Institutions added: {listed(joined, _NAMED)}.")
        brief.append(f"{_counted(len(joined), 'institution')} added")
    if grown := [_TITLES[role] for role in table["table"][table["added"] > 0].unique()]:
        told.append(f"New values in: {listed(grown, _NAMED)}.")
        brief = brief or [f"{_counted(table['added'].sum(), 'value')} added"]
    if gone:
        brief.append(f"{_counted(len(gone), 'institution')} lost")
    brief += [f"{_counted(n, 'value')} {k}" for k in ("rewritten", "lost") if (n := table[k].sum())]
    if (before.currency, before.frequency) != (after.currency, after.frequency):
        brief.append(f"{after.frequency}, in {after.currency or 'no stated unit'}")
    if before.indicator_unit != after.indicator_unit and not brief:
        brief.append(f"Indicators in {after.indicator_unit or 'no stated unit'}")
    if choices:
        told.append(f"New choices on suspect values: {'; '.join(choices)}.")
        brief.append(f"{_counted(len(choices), 'choice')} on suspect values")
    sentences = [*told, *_left_behind(before, after), *objections]
    if not brief:
        sentences = ["No value changes."]
    return Differences(table, sentences, "; ".join(brief) or _NOTHING, objections)


def _compared(role: str, before: Dataset, after: Dataset) -> Iterator[tuple[Any, ...]]:
    old, new = (_by_owner(role, getattr(dataset, role)) for dataset in (before, after))
    if old is None and new is not None:
        old = new.iloc[:0, :0]
    if old is None:
        return
    old, new = old.align(old.iloc[:0, :0] if new is None else new)
    had, has = old.notna().to_numpy(bool), new.notna().to_numpy(bool)
    was, now = _numbers(old), _numbers(new)
    change = np.abs(now - was)
    if role in _RETURNS:
        rewritten = change > _SAME_RETURN
        known = np.asarray(old.index <= before.returns.index.max())
        added, lost = has & ~had & ~((now == 0) & known[:, None]), had & ~has & (was != 0)
    else:
        rewritten, added, lost = change > _SAME_SHARE * np.abs(was), has & ~had, had & ~has
        if (text := had & has & np.isnan(change)).any():
            rewritten[text] = old.to_numpy(object)[text] != new.to_numpy(object)[text]
    dates = old.index.get_level_values(0)
    for at in np.flatnonzero((added | lost | rewritten).any(axis=0)).tolist():
        harmed = lost[:, at] | rewritten[:, at]
        when = dates[harmed if harmed.any() else added[:, at]]
        span = (when.min(), when.max()) if isinstance(when, pd.DatetimeIndex) else (pd.NaT, pd.NaT)
        largest = np.fmax.reduce(change[rewritten[:, at], at], initial=np.nan)
        counts = (int(cells[:, at].sum()) for cells in (added, lost, rewritten))
        yield role, str(old.columns[at]), *counts, *span, largest


def _by_owner(role: str, table: object) -> pd.DataFrame | None:
    """Any table with a column for each institution or variable, and dates first in its index."""
    if isinstance(table, pd.Series):
        return table.to_frame()
    if not isinstance(table, pd.DataFrame):
        return None
    if role == "institutions":
        # The reader fills in a missing name, and infers an exit from the returns.
        named = table.assign(name=table["name"].mask(table["name"] == table.index))
        return named.drop(columns="exited").astype(object).T
    if role in _KEYS:
        cells = table.melt(["date", _KEYS[role]], var_name="_variable", value_name="_value")
        return cells.pivot(index=["date", "_variable"], columns=_KEYS[role], values="_value")
    if role == "exposures":
        return table.groupby(["borrower", "lender"])["amount"].sum().unstack()
    if role == "holdings":
        return table.pivot(index="asset_class", columns="institution", values="amount")
    if role == "markets":
        return table.set_index("asset_class").T
    if role == "events":
        ends = table.assign(end=table["end"].fillna(table["start"]).astype(str))
        return ends.groupby(["start", "name"])["end"].max().unstack()
    return table


def _numbers(table: pd.DataFrame) -> np.ndarray:
    values = table.to_numpy()
    if values.dtype != object:
        return values.astype(float)
    numbers = [v if isinstance(v, int | float | np.number) else np.nan for v in values.ravel()]
    return np.array(numbers, float).reshape(values.shape)


def _harm(table: pd.DataFrame) -> Iterator[str]:
    for kind in ("rewritten", "lost"):
        for role, rows in table[table[kind] > 0].groupby("table", sort=False):
            rows = rows.sort_values("largest_change", ascending=False, kind="stable")
            names, first = listed(list(rows["institution"]), _NAMED), rows["first"].min()
            when = "" if pd.isna(first) else f", {_span(first, rows['last'].max())}"
            text = f"{_TITLES[str(role)]}: {_counted(rows[kind].sum(), 'value')} {kind}"
            text += f" for {names}{when}."
            if kind == "rewritten" and (largest := rows["largest_change"].iloc[0]) > 0:
                size = f"{largest:,.0f}" if largest >= 100 else f"{largest:.3g}"
                unit = " percentage points" if role in _RETURNS else ""
                text += f" The largest change is {size}{unit} ({rows['institution'].iloc[0]})."
            yield text


def _relabelled(before: Dataset, after: Dataset) -> Iterator[str]:
    if before.frequency != after.frequency:
        yield f"Returns were {before.frequency}, and become {after.frequency}."
    if before.currency and before.currency != after.currency:
        yield f"Amounts were in {before.currency}, and are in {after.currency or 'no stated unit'}."
    if before.indicator_unit and before.indicator_unit != after.indicator_unit:
        now = after.indicator_unit or "no stated unit"
        yield f"Indicators were in {before.indicator_unit}, and are in {now}."


def _seams(before: Dataset, after: Dataset, bridged: Collection[str]) -> Iterator[str]:
    """Where new rows repeat no old one, only the step between them can show another scale."""
    for notice in after.notices:
        suspect = notice.suspect
        if not suspect or notice.choice or table_of(suspect) != "returns":
            continue
        if (name := suspect.institution) not in before.returns or name in bridged:
            continue
        new = after.returns[name].dropna().index
        new = new[new > before.returns[name].last_valid_index()]
        if len(new) and new[0].date() == suspect.first:
            yield (
                f"{name}'s price moves by {np.expm1(after.returns[name][new[0]] / 100):+.0%} on "
                f"{suspect.first}, just where the new rows begin. If that is a split, give "
                "adjusted prices that repeat a few earlier dates."
            )
    for role in MONEY:
        old, table = getattr(before, role), getattr(after, role)
        if old is None or table is None or table.index[-1] <= old.index[-1]:
            continue
        last = table.loc[: old.index[-1]].ffill().tail(1).max()
        step = (table[table.index > old.index[-1]].bfill().iloc[0] / last).abs().dropna()
        if len(step) and not 1 / _OTHER_UNIT < step.median() < _OTHER_UNIT:
            yield (
                f"{_TITLES[role]}: the new values of {listed(list(step.index))} are about "
                f"{roughly(step.median(), 4)} times the last ones. Are they in another unit?"
            )


def _exchanged(before: Dataset, after: Dataset, bridged: Collection[str]) -> Iterator[str]:
    """Prices under each other's names leap where the new rows begin, and the leaps cancel out."""
    if before.returns.empty:
        return
    new = after.returns[after.returns.index > before.returns.index[-1]]
    if new.empty:
        return
    usual = before.returns.tail(_LAST_RETURNS).std().drop(list(bridged))
    steps = new.iloc[0].reindex(usual.index)
    leaps = steps[steps.abs() > _LEAP * usual]
    if len(leaps) > 1 and abs(leaps.sum()) < _ORDINARY * usual[leaps.index].sum():
        moves = [f"{name} {np.expm1(leap / 100):+.0%}" for name, leap in leaps.items()]
        yield (
            f"Prices leap in opposite directions on {new.index[0]:%Y-%m-%d}, just where the new "
            f"rows begin: {listed(moves, _NAMED)}. Are their columns swapped?"
        )


def _left_behind(before: Dataset, after: Dataset) -> Iterator[str]:
    if before.returns.empty or after.returns.empty:
        return
    new = after.returns[after.returns.index > before.returns.index[-1]]
    live = before.institutions.index[before.institutions["exited"].isna()]
    if len(new) and (names := [n for n in new.columns[new.isna().all()] if n in live]):
        yield f"No new returns for {listed(names, _NAMED)}."


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def _span(first: pd.Timestamp, last: pd.Timestamp) -> str:
    return f"on {first:%Y-%m-%d}" if first == last else f"from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
