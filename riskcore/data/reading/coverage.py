"""Each institution's span, exit, halts and suspect jumps. Nothing here changes a return."""

from bisect import bisect
from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from riskcore.data.dataset import Notice
from riskcore.data.reading.account import Coverage, Halt
from riskcore.data.reading.jumps import find_jumps
from riskcore.data.returns import HALT, runs
from riskcore.wording import listed

# A shorter silence at the end of the data may be a holiday.
_EXIT_AFTER_DAYS = 10
# An exit as recent as this may be a file that was saved earlier than the rest.
_RECENT_DAYS = 31
# Series that stop within this time stop together. Two month ends are further apart.
_TOGETHER = timedelta(days=27)
# The move over a halt of this many periods is too large to pass for one period's.
_LONG_HALT = 20


def coverage_of(returns: pd.DataFrame, ruined: Collection[str]) -> list[Coverage]:
    dates = _days(returns.index)
    result = []
    for name, column in zip(returns.columns, returns.to_numpy().T, strict=True):
        rows = np.flatnonzero(~np.isnan(column))
        if not len(rows):
            continue
        first, last = rows[0], rows[-1]
        halts = tuple(
            Halt(dates[first + start], dates[first + stop - 1], stop - start)
            for start, stop in runs(np.isnan(column[first:last]), HALT)
        )
        jumps = tuple(find_jumps(column[rows], rows, dates))
        exited = _is_silent(dates[last], dates) or name in ruined
        result.append(Coverage(name, len(rows), dates[first], dates[last], exited, halts, jumps))
    cut = _cut_short(result)
    return [replace(e, exited=False) if e.institution in cut else e for e in result]


def _days(index: pd.Index) -> list[date]:
    return list(index.to_numpy("datetime64[D]").tolist())


def _is_silent(last: date, dates: list[date]) -> bool:
    return len(dates) - bisect(dates, last) >= HALT or (dates[-1] - last).days > _EXIT_AFTER_DAYS


def _cut_short(coverage: list[Coverage]) -> set[str]:
    """Where half or more stop together, it is their data that ends, and not their trading."""
    stops = sorted(entry.last for entry in coverage if entry.exited)
    for last in stops:
        together = bisect(stops, last) - bisect(stops, last - _TOGETHER)
        if together >= max(2, len(coverage) - bisect(stops, last)) and len(stops) < len(coverage):
            return {entry.institution for entry in coverage if entry.last > last - _TOGETHER}
    return set()


def coverage_notices(coverage: list[Coverage], index: pd.Index) -> list[Notice]:
    dates = _days(index)
    notices = []
    if short := [e for e in coverage if not e.exited and _is_silent(e.last, dates)]:
        message = (
            f"The data of {listed([entry.institution for entry in short])} ends by "
            f"{max(entry.last for entry in short)}, and that of the others on {dates[-1]}. So many "
            "do not exit at once: update their data, since later results rest on the others alone."
        )
        notices.append(Notice("warning", message))
    for entry in coverage:
        notices += _notices(entry, dates)
    return notices


def _notices(entry: Coverage, dates: list[date]) -> Iterator[Notice]:
    name = entry.institution
    if entry.exited:
        message = f"{name} exits on {entry.last}. Its history counts up to then."
        if (dates[-1] - entry.last).days > _RECENT_DAYS:
            yield Notice("decision", message, name)
        else:
            yield Notice("warning", f"{message} If it still trades, update its data.", name)
    if entry.halts:
        spans = listed([f"{halt.start} to {halt.end}" for halt in entry.halts], 3)
        message = f"{name} has no new price from {spans}. The move counts on the next price."
        long = any(halt.periods >= _LONG_HALT for halt in entry.halts)
        yield Notice("warning", message, name, "serious" if long else "routine")
    span = bisect(dates, entry.last) - bisect(dates, entry.first)
    if entry.returns < 0.6 * span:
        yield Notice(
            "warning",
            f"{name} has returns on only {entry.returns / span:.0%} of the dates in its span, so "
            "some of them cover several periods.",
            name,
        )
