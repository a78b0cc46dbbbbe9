"""Dates written as bare numbers. Every system is tried, and the calendar says which one it is."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.data.reading.table import Dates, Floats, Table

Integers = NDArray[np.int64]

#: Excel's day numbers from 1927 to 2119.
SERIALS = (10_000, 80_000)
#: With fewer dates than this, a pattern in them may be chance.
ENOUGH = 20
_FIRST, _LAST = np.datetime64("1900-01-01"), np.datetime64("2200-12-31")
_NO_DAY = np.datetime64("NaT", "D")
# Excel for the Mac and Stata start 56 years apart, after which the calendar repeats itself.
_RECENT_YEARS = 50
# The share of dates that must fit, which leaves room for holidays and slips.
_MOST = 0.9
#: The evidence where Excel's two systems both fit: firsts of months in one are ends in the other.
PRESUMED = "it is the usual system, and the calendar does not speak against it"
_FROM_1960 = (".dta", ".sas7bdat", ".xpt")


def full_years(years: Integers) -> Integers:
    """Data is about the past: a two-digit year is at most one year ahead."""
    century = np.where(years + 2000 <= pd.Timestamp.now().year + 1, 2000, 1900)
    return np.where(years >= 100, years, years + century)


def calendar_days(years: Integers, months: Integers, days: Integers) -> Dates:
    """NaT where the numbers make no date."""
    starts = (12 * (years - 1970) + months - 1).astype("datetime64[M]")
    dates = starts.astype("datetime64[D]") + (days - 1)
    real = (dates.astype("datetime64[M]") == starts) & (months >= 1) & (months <= 12)
    return np.where(real, dates, _NO_DAY)


def _days(epoch: str, numbers: Floats) -> Dates:
    days = np.datetime64(epoch) + np.floor(numbers.clip(-1e7, 1e7)).astype("timedelta64[D]")
    return np.where((days >= _FIRST) & (days <= _LAST), days, _NO_DAY)


def _serials(epoch: str, numbers: Floats) -> Dates:
    return _days(epoch, np.where((numbers >= SERIALS[0]) & (numbers <= SERIALS[1]), numbers, 1e7))


def _instants(epoch: str, numbers: Floats) -> Dates:
    """Seconds, or thousandths of them down to nanoseconds: only one unit gives our times."""
    while np.median(numbers) >= 1e10:
        numbers = numbers / 1000
    if np.median(numbers) < 1e8:
        return np.full(len(numbers), _NO_DAY)
    days, late = _days(epoch, numbers / 86_400), numbers % 86_400 >= 43_200
    return days + np.where(late & are_eves(days[late]), 1, 0).astype("timedelta64[D]")


def _digits(order: str, numbers: Floats) -> Dates:
    rest, parts = numbers.clip(0, 1e9).astype(np.int64), {}
    long_year = np.median(numbers) >= 1e6
    for part in reversed(order):
        rest, parts[part] = np.divmod(rest, 10_000 if part == "y" and long_year else 100)
    days = calendar_days(
        parts["y"] if long_year else full_years(parts["y"]), parts["m"], parts["d"]
    )
    return np.where((rest == 0) & (days >= _FIRST) & (days <= _LAST), days, _NO_DAY)


def _periods(months: int, numbers: Floats) -> Dates:
    following = np.datetime64("1960-01") + months * (numbers.clip(-1e5, 1e5).astype(int) + 1)
    return _days("1969-12-31", following.astype("datetime64[D]").astype(float))


def _weeks(numbers: Floats) -> Dates:
    """Stata starts its 52 weeks afresh on each 1 January."""
    years, weeks = np.divmod(numbers.clip(-1e5, 1e5).astype(int), 52)
    starts = (np.datetime64("1960") + years).astype("datetime64[D]").astype(float)
    return _days("1970-01-01", starts + 7 * weeks + 6)


# The keys are the choices of the option day-numbers.
_SYSTEMS: dict[str, Callable[[Floats], Dates]] = {
    "excel": partial(_serials, "1899-12-30"),
    "excel-1904": partial(_serials, "1904-01-01"),
    "stata": partial(_days, "1960-01-01"),
    "unix-days": partial(_days, "1970-01-01"),
    "matlab": partial(_days, "-0001-12-31"),
    "julian": partial(_days, "-4713-11-24"),
    "unix-time": partial(_instants, "1970-01-01"),
    "stata-time": partial(_instants, "1960-01-01"),
    "yymmdd": partial(_digits, "ymd"),
    "ddmmyy": partial(_digits, "dmy"),
    "mmddyy": partial(_digits, "mdy"),
    "stata-weeks": _weeks,
    "stata-months": partial(_periods, 1),
    "stata-quarters": partial(_periods, 3),
}
# These make a tidy calendar of any row counter, so their tidiness proves nothing.
_COUNTERS = ("stata-weeks", "stata-months", "stata-quarters")


def are_eves(late_days: Dates) -> bool:
    """Whether these evenings are the next day's midnight in a time zone further east."""
    weekdays = pd.DatetimeIndex(late_days).day_of_week
    return bool((weekdays == 6).sum() >= 4 and not weekdays.isin([4, 5]).any())


def unevenness(days: Dates) -> float:
    """The longest step between dates, in usual steps."""
    steps = np.diff(np.unique(days)).astype(int)
    return float(steps.max() / np.median(steps)) if len(steps) else 1.0


def make_a_calendar(numbers: Floats) -> bool:
    """Whether a column that no heading calls dates holds day numbers all the same."""
    return len(numbers) > 2 and any(
        np.diff(days).astype(int).max(initial=0) <= 92
        and (system == "excel" or (len(days) >= ENOUGH and _is_calendar(system, days)))
        for system, days in _readings(numbers).items()
    )


def read_day_numbers(table: Table, numbers: Floats) -> Dates:
    """The days of distinct numbers; NaT for those that are none in the column's system."""
    readings = _readings(numbers)
    if not readings:
        return _SYSTEMS["excel"](numbers)
    system = table.told("day_numbers") or _system(table, readings, f"{numbers[0]:.15g}")
    if system not in readings:
        doubt = f"numbers such as {numbers[0]:.15g} are no dates when read as {system}"
        raise table.question("day_numbers", readings, doubt)
    return _SYSTEMS[system](numbers)


def _readings(numbers: Floats) -> dict[str, Dates]:
    """The sorted days under each system in which most of the numbers are dates."""
    every = {system: convert(numbers) for system, convert in _SYSTEMS.items()}
    real = {system: days[~np.isnat(days)] for system, days in every.items()}
    return {s: np.unique(days) for s, days in real.items() if len(days) >= _MOST * len(numbers)}


def _system(table: Table, readings: dict[str, Dates], example: str) -> str:
    evenest = min(map(unevenness, readings.values()))
    left = [system for system, days in readings.items() if unevenness(days) <= 10 * evenest]
    evidence = "no other system gives evenly spaced dates"
    for test, reason in (
        (_are_trading_days, "they then avoid weekends"),
        (_are_month_edges, "they then fall at the turn of a month"),
    ):
        if passed := [s for s in left if s not in _COUNTERS and test(readings[s])]:
            left, evidence = passed, reason
    fitting = left
    left = [system for system in left if _is_recent(readings[system])] or left
    if left != fitting:
        evidence = f"{evidence}, and end within the last {_RECENT_YEARS} years"
    first = readings[left[0]]
    if "stata" in left and table.file.lower().endswith(_FROM_1960):
        return table.decide("day_numbers", "stata", "Stata and SAS count days from 1960")
    if "excel-1904" in left and table.from_1904:
        return table.decide("day_numbers", "excel-1904", table.from_1904)
    usual = set(left) <= {"excel", "excel-1904"} or len(first) < ENOUGH
    # Fridays counted from 1904 are Saturdays counted from 1900.
    if left[0] == "excel" and usual and not _mostly_on(first, "Sat"):
        if len(left) > 1:
            evidence = PRESUMED
        # Weeks seldom end on these days, but often on the days before, as counted from 1904.
        if "excel-1904" in left and _mostly_on(first, "Tue Thu"):
            table.warn(
                f"its day numbers are read as Excel's usual ones, from {first[0]} to {first[-1]}. "
                "If the workbook counted from 1904, they are four years later: set day-numbers "
                "to excel-1904, or to excel to confirm."
            )
    elif len(left) > 1 or not _is_calendar(left[0], first):
        spans = "; ".join(f"{s}: {readings[s][0]} to {readings[s][-1]}" for s in left)
        doubt = f"the calendar does not show which days numbers such as {example} are ({spans})"
        return table.settle("day_numbers", left, doubt)
    elif "excel" in fitting or left[0] == "excel-1904":
        table.warn(
            f"its day numbers are read as {left[0]}, from {first[0]} to {first[-1]}. If they "
            "are Excel's usual ones, set day-numbers to excel."
        )
    return table.decide("day_numbers", left[0], evidence)


def _mostly_on(days: Dates, weekdays: str) -> bool:
    return len(days) >= ENOUGH and np.is_busday(days, weekmask=weekdays).mean() >= _MOST


def _is_calendar(system: str, days: Dates) -> bool:
    weekly = len(days) >= ENOUGH and np.median(np.diff(days).astype(int)) == 7
    return system not in _COUNTERS and (weekly or _are_trading_days(days) or _are_month_edges(days))


def _are_trading_days(days: Dates) -> bool:
    """Weekly dates prove nothing by avoiding weekends: most systems put them on some weekday."""
    shares = np.bincount(days.astype(int) % 7) / len(days)
    return bool(len(days) >= ENOUGH and shares.max() < 0.5 and np.is_busday(days).mean() > 0.98)


def _are_month_edges(days: Dates) -> bool:
    starts = days.astype("datetime64[M]").astype("datetime64[D]")
    ends = (days.astype("datetime64[M]") + 1).astype("datetime64[D]") - 1
    edges = (
        starts,
        ends,
        np.busday_offset(starts, 0, "forward"),
        np.busday_offset(ends, 0, "backward"),
    )
    return len(days) >= 4 and any((days == edge).mean() >= _MOST for edge in edges)


def _is_recent(days: Dates) -> bool:
    return -1 <= pd.Timestamp.now().year - pd.Timestamp(days[-1]).year <= _RECENT_YEARS
