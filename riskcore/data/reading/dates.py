"""Cells to dates. The order of day and month is decided once for a whole column."""

import calendar
import re
import unicodedata
from collections.abc import Iterable
from datetime import date, timedelta
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.data.reading import limits
from riskcore.data.reading.day_numbers import (
    ENOUGH,
    SERIALS,
    Integers,
    are_eves,
    calendar_days,
    full_years,
    make_a_calendar,
    read_day_numbers,
    unevenness,
)
from riskcore.data.reading.table import Column, Dates, Table, label
from riskcore.options.base import quoted

# English, German, French, Spanish, Italian and Dutch; a unique start of three letters will do.
_MONTHS = [
    "january januar janner janvier enero gennaio januari",
    "february februar fevrier febrero febbraio februari",
    "march marz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
]
_TIME = re.compile(
    r"(?:t|,?\s+)(\d\d?):\d\d(?::\d\d(?:[.,]\d+)?)?\s*([ap]m)?\s*(?:[a-z]{1,4})?(?:[-+]\d\d:?(?:\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_THREE_NUMBERS = re.compile(r"(\d{1,4})([-/. ]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_CJK = re.compile(r"(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]")
_QUARTERS = [
    re.compile(r"q(?P<n>[1-4])[-/ ']*(?P<year>\d{4}|\d\d)"),
    re.compile(r"(?P<n>[1-4])q[-/ ']*(?P<year>\d{4}|\d\d)"),
    re.compile(r"(?P<year>\d{4})[-/ :]*q(?P<n>[1-4])"),
]
_NUMBERED_MONTHS = [
    re.compile(r"(?P<year>\d{4})(?:[-/]|-?m)(?P<n>\d\d?)"),
    re.compile(r"(?P<n>\d\d?)[-/](?P<year>\d{4})"),
]
_NAMED_MONTH = re.compile(
    r"(?:(\d{1,4})(?:st|nd|rd|th)?[-/. ]*)?([a-z]{3,10})[-/., ']*"
    r"(?:(\d\d?)(?:st|nd|rd|th)?[-/., ]+)?(\d{1,4})"
)
_FIRST_YEAR, _LAST_YEAR = 1800, 2200
_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_EXCEL_EPOCH = date(1899, 12, 30)
_DAY_NUMBER = re.compile(r"-?[0-9]{1,19}([.,][0-9]+)?(e\+1[0-9])?")
_LIKELY_DAY_NUMBER = re.compile(r"-?[0-9]{3,19}|[0-9]{5,13}[.,][0-9]+|[0-9][.0-9]*e\+1[0-9]")
_ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}


class _Written(NamedTuple):
    """Year, month and day; or, if `open_order`, three numbers in the order they were written."""

    year: int
    month: int
    day: int
    open_order: bool = False
    #: A month, quarter or year is held as its first day and its length.
    months: int = 0
    afternoon: bool = False


_NO_DATE = _Written(0, 0, 0)


def _stacked(written: Iterable[_Written | None]) -> Integers:
    """One row for each field of `_Written`."""
    fields = np.fromiter(chain.from_iterable(entry or _NO_DATE for entry in written), np.int64)
    return fields.reshape(-1, len(_NO_DATE)).T


def _days(fields: Integers, order: str, start_of_period: bool = False) -> Dates:
    """NaT where the numbers make no date."""
    *numbers, open_order, length, _ = fields
    year, month, day = np.where(open_order, [numbers[at] for at in _ORDERS[order]], numbers)
    year = full_years(year)
    days = calendar_days(year, month, day)
    if not start_of_period and length.any():
        ends = (days.astype("datetime64[M]") + length).astype("datetime64[D]") - 1
        days = np.where(length, ends, days)
    return np.where((year >= _FIRST_YEAR) & (year <= _LAST_YEAR), days, np.datetime64("NaT", "D"))


def is_date(cell: object) -> bool:
    """Whether the cell can hardly be anything but a date."""
    text = label(cell)
    compact = len(text) == 8 and text.isdecimal()
    return _parse(text) is not None and (compact or not _is_numeral(text))


def may_be_date(cell: object) -> bool:
    """As `is_date`, but years, 200809 and day numbers count too."""
    text = label(cell)
    return _parse(text) is not None or bool(_LIKELY_DAY_NUMBER.fullmatch(text))


def are_day_numbers(cells: list[object]) -> bool:
    """Whether these cells, whatever their heading, are distinct numbers that make a calendar."""
    numbers = {float(text) for text in map(label, cells) if text.isdecimal() and len(text) < 20}
    return len(numbers) >= 0.9 * len(cells) and make_a_calendar(np.array(list(numbers)))


def read_dates(table: Table, column: Column, start_of_period: bool = False) -> Dates:
    """NaT where a cell does not look like a date. A month, quarter or year gives its last day.

    Times and offsets are dropped: a price belongs to the local day on which it is written.
    """
    codes, cells = pd.factorize(column.cells)
    limits.check(table.place, len(cells), 2 * limits.MAX_DATES, "dates")
    if (plain := _plain_dates(cells)) is not None:
        return plain[codes]
    texts = [label(cell) for cell in cells]
    written = [_parse(text) for text in texts]
    if numbers := _day_numbers(table, texts, written):
        counted = np.full(len(texts) + 1, np.datetime64("NaT", "us"))
        counted[list(numbers)] = read_day_numbers(table, np.array(list(numbers.values())))
        return counted[codes]
    fields = _stacked([*written, None])
    *_, open_order, _, afternoon = fields.astype(bool)
    undecided = {texts[at]: at for at in np.flatnonzero(open_order).tolist()}
    order = "year-first"
    if undecided:
        order = _order(table, list(undecided), fields[:, list(undecided.values())])
    dates = _days(fields, order, start_of_period)
    for code in np.flatnonzero(np.isnat(dates[:-1])):
        if entry := written[code]:
            fault = f"is not a date when read {order}" if entry.open_order else "is not a date"
            raise table.bad_cell(column, int((codes == code).argmax()), fault)
    converted = [cell.day for cell in cells if isinstance(cell, date)]
    if undecided and len(converted) > 12 >= max(converted):
        raise table.refusal(
            "the spreadsheet made dates only of the days up to the 12th and left the rest as "
            "text, so it has swapped day and month. Use the file that it was made from."
        )
    if afternoon.any() and are_eves(dates[afternoon]):
        table.warn("times fall late on Sundays to Thursdays, so each is taken as the next day.")
        dates[afternoon] += np.timedelta64(1, "D")
    return dates.astype("datetime64[us]")[codes]


def _plain_dates(cells: NDArray[Any]) -> Dates | None:
    """The commonest forms, read all at once. A last NaT stands for the empty cells."""
    if not len(cells) or not _ISO.fullmatch(label(cells[0])):
        return None
    if set(map(type, cells)) not in ({str}, {date}):
        return None
    days = pd.to_datetime(cells, format="%Y-%m-%d", errors="coerce", cache=False)
    if days.hasnans or days.min().year < _FIRST_YEAR or days.max().year > _LAST_YEAR:
        return None
    return np.append(days.to_numpy("datetime64[us]"), np.datetime64("NaT", "us"))


def _day_numbers(
    table: Table, texts: list[str], written: list[_Written | None]
) -> dict[int, float]:
    """The numbers by position, unless the column has dates that speak for themselves."""
    if any(entry and not _is_numeral(text) for text, entry in zip(texts, written, strict=True)):
        return {}
    numbers = {
        at: float(text.replace(",", "."))
        for at, text in enumerate(texts)
        if _DAY_NUMBER.fullmatch(text)
    }
    # 2008, 200809 and 20080915.
    plain = sum(
        bool(written[at]) and not SERIALS[0] <= n <= SERIALS[1] for at, n in numbers.items()
    )
    overruled = table.options.day_numbers == "yymmdd" and all(
        1e4 < n < 1e6 for n in numbers.values()
    )
    return {} if plain >= 0.9 * len(numbers) and not overruled else numbers


def _order(table: Table, texts: list[str], fields: Integers) -> str:
    if told := table.told("date_order"):
        return told
    readings = {order: _days(fields, order) for order in _ORDERS}
    faults = {order: int(np.isnat(days).sum()) for order, days in readings.items()}
    if min(faults.values()):
        # The cell that fits no order is reported by the caller.
        return min(faults, key=lambda order: faults[order])
    left = {order: days for order, days in readings.items() if not faults[order]}
    if len(left) == 1:
        (order,) = left
        rival = "month-first" if order == "day-first" else "day-first"
        example = texts[np.isnat(readings[rival]).argmax()]
        return table.decide("date_order", order, f"{quoted(example)} cannot be {rival}")
    if len(texts) < ENOUGH and len(left) > 1:
        # 08/09/15 is rarely year-first, and a few dates cannot show that it is.
        left.pop("year-first", None)
        evidence = "the year usually comes last"
    else:
        left, evidence = _most_regular(left)
    first, *others = left.values()
    if all(np.array_equal(first, other) for other in others):
        return table.decide("date_order", next(iter(left)), evidence)
    doubt = f"dates such as {quoted(texts[0])} read equally well {' and '.join(left)}"
    return table.settle("date_order", left, doubt)


def _most_regular(readings: dict[str, Dates]) -> tuple[dict[str, Dates], str]:
    """Narrow the readings by what real calendars of prices look like."""

    def in_order(days: Dates) -> bool:
        return len(np.unique(np.sign(np.diff(days).astype(int)))) == 1

    def far_more_even(days: Dates) -> bool:
        rivals = [other for other in readings.values() if other is not days]
        regular = "year-first" not in readings and unevenness(days) <= 5
        return regular and all(unevenness(other) > 30 for other in rivals)

    evidence = "the other orders give the same dates"
    for test, reason in (
        (lambda days: np.is_busday(days).all(), "only then is no date on a weekend"),
        (in_order, "only then are the dates in order"),
        (far_more_even, "only then are the dates evenly spaced"),
    ):
        passed = {order: days for order, days in readings.items() if test(days)}
        if 0 < len(passed) < len(readings):
            readings, evidence = passed, reason
    return readings, evidence


def _is_numeral(text: str) -> bool:
    return bool(re.fullmatch(r"[0-9]{4,8}([.,][0-9]+)?", text))


@lru_cache(maxsize=limits.MAX_DATES)
def _parse_short(text: str) -> _Written | None:
    text = _WEEKDAY.sub("", " ".join(text.casefold().split()).lstrip("'"))
    if clock := _TIME.search(text):
        written = _parse_day(text[: clock.start()])
        afternoon = clock[2] == "pm" if clock[2] else int(clock[1]) >= 12
        return written and written._replace(afternoon=afternoon)
    return _parse_day(text)


def _parse(text: str) -> _Written | None:
    return _parse_short(text) if 4 <= len(text) <= 50 else None


def _parse_day(text: str) -> _Written | None:
    if _is_numeral(text):
        return _from_numeral(float(text.replace(",", ".")))
    if found := _THREE_NUMBERS.fullmatch(text):
        numbers = int(found[1]), int(found[3]), int(found[4])
        if len(found[1]) == 4:
            return _Written(*numbers) if len(found[4]) <= 2 else None
        return _Written(*numbers, True) if len(found[1]) <= 2 and len(found[4]) in (2, 4) else None
    if found := _CJK.fullmatch(text):
        return _Written(int(found[1]), int(found[2]), int(found[3]))
    for patterns, months in ((_QUARTERS, 3), (_NUMBERED_MONTHS, 1)):
        for pattern in patterns:
            if found := pattern.fullmatch(text):
                first_month = (int(found["n"]) - 1) * months + 1
                return _Written(int(found["year"]), first_month, 1, months=months)
    return _from_words(unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode())


def _from_numeral(number: float) -> _Written | None:
    whole = int(number)
    if SERIALS[0] <= whole <= SERIALS[1]:
        day = _EXCEL_EPOCH + timedelta(whole)
        return _Written(day.year, day.month, day.day)
    options = [
        _Written(whole, 1, 1, months=12),
        _Written(whole // 100, whole % 100, 1, months=1),
        _Written(whole // 10_000, whole // 100 % 100, whole % 100),
    ]
    valid = (
        option
        for option in options
        if _FIRST_YEAR <= option.year <= _LAST_YEAR
        and 1 <= option.month <= 12
        and 1 <= option.day <= calendar.monthrange(option.year, option.month)[1]
    )
    return next(valid, None) if whole == number else None


def _from_words(text: str) -> _Written | None:
    found = _NAMED_MONTH.fullmatch(text)
    if not found:
        return None
    before, name, after, last = found.groups()
    months = [n for n, names in enumerate(_MONTHS, 1) if f" {name}" in f" {names}"]
    if len(months) != 1 or (before and after):
        return None
    if before and len(before) == 4:
        return _Written(int(before), months[0], int(last))
    if len(last) not in (2, 4):
        return None
    day = before or after
    return _Written(int(last), months[0], int(day or 1), months=0 if day else 1)
