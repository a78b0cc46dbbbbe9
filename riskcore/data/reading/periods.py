"""Weekly and monthly data: tables meet by calendar period, and a part period is no whole one.

Dates only ever move later, so nothing counts before it was known.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskcore.data.dataset import Frequency, Notice
from riskcore.data.panel import PERIOD_NAMES, PERIODS_PER_YEAR
from riskcore.data.reading.table import Part
from riskcore.data.reading.values import FEWEST, swings
from riskcore.data.returns import frequency_of
from riskcore.wording import listed

# Here a weekend belongs to the week that it ends.
_CALENDARS = {"weekly": "W-SUN", "monthly": "M"}
# Weekends and holidays shift a period's usual date by up to this many days.
_SLIP = {"weekly": 1, "monthly": 4}
# One pairing is clearly the better if its correlation is higher by this many standard errors.
_CLEARLY = 3
_COLUMNS_COMPARED = 20


def meet_by_period(parts: list[Part]) -> list[Notice]:
    """Where tables date the same week or month differently, give them all the latest date."""
    dated = [p for p in parts if isinstance(p.frame.index, pd.DatetimeIndex) and len(p.frame) > 1]
    quotes = [part for part in dated if part.role in (None, "prices", "returns")]
    if len(dated) < 2 or not quotes:
        return []
    lead = max(quotes, key=lambda part: part.frame.size)
    frequency = frequency_of(_dates(lead))
    if frequency is None or frequency == "daily" or not _is_regular(lead, frequency):
        return []
    others = [p for p in dated if p.role != "ignore" and not _dates(p).isin(_dates(lead)).all()]
    if not others:
        return []
    # Those on the lead's own dates go wherever it goes.
    alike = [part for part in dated if part.role != "ignore" and part not in others]
    verdicts = {part: _meets_by_period(lead, part, frequency) for part in others}
    opens = _lies_at(lead, frequency, "start")
    # Prices that are truly those of the period's first day must not meet what came after it.
    if opens and False in verdicts.values() and True not in verdicts.values():
        return []
    presumed = opens or _lies_at(lead, frequency, "end")
    met = [
        part
        for part, verdict in verdicts.items()
        if verdict or (verdict is None and presumed and _names_periods(part, frequency))
    ]
    stamps = pd.Series(np.concatenate([_dates(part) for part in (lead, *met)]))
    latest = stamps.groupby(stamps.dt.to_period(_CALENDARS[frequency])).max()
    if opens and not all(_lies_at(part, frequency, "start") for part in met):
        ends = pd.PeriodIndex(latest.index).end_time.normalize().as_unit(latest.dt.unit)
        closes = ends - pd.Timedelta(days=2 if frequency == "weekly" else 0)
        latest = latest.where((closes - pd.DatetimeIndex(latest)).days <= _SLIP[frequency], closes)
    moved = [
        part.table.place
        for part in (*alike, *met)
        if _is_regular(part, frequency) and _redate(part, latest, frequency)
    ]
    if not moved:
        return []
    period = PERIOD_NAMES[frequency]
    message = (
        f"The tables date the same {period} differently, so they meet by calendar {period}: the "
        f"rows of {listed(dict.fromkeys(moved), 3)} count from a later day in it."
    )
    notice = Notice("decision", message)
    if opens and lead.table.place in moved and True not in verdicts.values():
        doubt = f"That is wrong if the prices are those of the {period}'s first day, not its last."
        notice = replace(notice, kind="warning", message=f"{message} {doubt}", severity="serious")
    return [notice]


def _dates(part: Part) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(part.frame.index)


def _is_regular(part: Part, frequency: Frequency) -> bool:
    """One row for each period, but for a few extra."""
    periods = _dates(part).to_period(_CALENDARS[frequency])
    return frequency_of(_dates(part)) == frequency and periods.nunique() > 0.95 * len(periods)


def _lies_at(part: Part, frequency: Frequency, edge: str) -> bool:
    dates = _dates(part)
    if frequency == "weekly":
        days = dates.day_of_week if edge == "start" else 4 - dates.day_of_week
    else:
        days = dates.day - 1 if edge == "start" else dates.days_in_month - dates.day
    return bool(np.median(days) < _SLIP[frequency])


def _names_periods(part: Part, frequency: Frequency) -> bool:
    """Whether its dates stand for whole periods. A quarter ends with a month, not with a week."""
    own = frequency_of(_dates(part))
    at_edge = _lies_at(part, frequency, "start") or _lies_at(part, frequency, "end")
    return at_edge and (own == frequency or (own is None and frequency == "monthly"))


def _meets_by_period(lead: Part, other: Part, frequency: Frequency) -> bool | None:
    """Whether they move together by period rather than by date; None if neither is clear."""
    own = frequency_of(_dates(other))
    if own is None or PERIODS_PER_YEAR[own] < PERIODS_PER_YEAR[frequency]:
        return None
    dates, calendar = _dates(lead), _CALENDARS[frequency]
    ends = dates.to_period(calendar).end_time.normalize().as_unit(dates.unit)
    market = _levels(lead).diff().mean(axis=1).to_numpy()
    levels = _levels(other).ffill()
    links = []
    for days in (ends, dates):
        moves = levels.reindex(days, method="ffill").diff().to_numpy()
        links.append(max(_link(market, column) for column in moves.T))
    gain = (links[0] - links[1]) * min(len(dates), len(levels)) ** 0.5
    return None if abs(gain) < _CLEARLY else gain > 0


def _levels(part: Part) -> pd.DataFrame:
    frame = part.frame.iloc[:, :_COLUMNS_COMPARED]
    if part.role == "state_variables":
        return frame
    return frame.cumsum() if swings(frame) else frame.where(frame > 0).apply(np.log)


def _link(one: np.ndarray, other: np.ndarray) -> float:
    both = np.isfinite(one + other)
    if both.sum() < FEWEST or not (one[both].std() and other[both].std()):
        return 0.0
    return abs(float(np.corrcoef(one[both], other[both])[0, 1]))


def _redate(part: Part, latest: "pd.Series[pd.Timestamp]", frequency: Frequency) -> bool:
    """Of several rows in a period, the last is moved."""
    dates = _dates(part)
    periods = dates.to_period(_CALENDARS[frequency])
    later = dates.where(periods.duplicated(keep="last"), latest.reindex(periods).to_numpy())
    part.frame = part.frame.set_axis(later)
    return not later.equals(dates)


def whole_periods(returns: pd.DataFrame, frequency: Frequency) -> tuple[pd.DataFrame, list[Notice]]:
    """Without rows between the usual dates. Their moves count on the next, if there is one."""
    if frequency == "daily" or len(returns) < FEWEST:
        return returns, []
    dates = pd.DatetimeIndex(returns.index)
    usual = _usual_dates(dates, frequency)
    period = usual.get_indexer(dates, method="nearest")
    late = (dates - usual[period]).days.to_numpy()
    if np.mean(np.abs(late) <= _SLIP[frequency]) < 0.8:
        return returns, []
    order = np.lexsort((np.abs(late), period))
    nearest = order[np.searchsorted(period[order], period)]
    present = returns.notna().to_numpy()
    # A row of other institutions than the usual one is their close of the period, and no extra.
    extra = nearest != np.arange(len(dates))
    extra[extra] = (present[extra] & present[nearest[extra]]).any(axis=1)
    # A holiday brings a period's last day forward, but seldom its first.
    opens = (usual[0].day_of_week if frequency == "weekly" else usual[0].day - 1) == 0
    earliest = min(0, late[:-1][~extra[:-1]].min()) if opens else -_SLIP[frequency]
    extra[-1] |= late[-1] < max(earliest, -_SLIP[frequency])
    if not extra.any():
        return returns, []
    kept = dates[~extra]
    summed = returns.groupby(kept.searchsorted(dates)).sum(min_count=1).iloc[: len(kept)]
    days = listed([f"{day:%Y-%m-%d}" for day in dates[extra]], 3)
    message = f"No return ends on {days}: only part of a {PERIOD_NAMES[frequency]} had passed."
    return summed.set_axis(kept), [Notice("warning", message, severity="routine")]


def _usual_dates(dates: pd.DatetimeIndex, frequency: Frequency) -> pd.DatetimeIndex:
    """Every period's date, had each fallen on the commonest day of the week or the month."""
    margin = pd.Timedelta(days=62)
    days = pd.date_range(dates[0] - margin, dates[-1] + margin, unit=dates.unit)
    if frequency == "weekly":
        return days[days.day_of_week == np.bincount(dates.day_of_week).argmax()]
    day = np.bincount(np.where(dates.is_month_end, 31, dates.day)).argmax()
    return days[days.day == np.minimum(day, days.days_in_month)]
