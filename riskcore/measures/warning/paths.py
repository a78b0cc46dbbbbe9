"""Each institution's mean incoming ΔCoVaR, ΔES and ξ on every day (Leeuwenkamp 2023, §5).

Nothing here looks past the date that it describes, not even to choose which institutions count.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.data.returns import LONGEST_STEP
from riskcore.measures.empirical import RELIABLE_OBSERVATIONS
from riskcore.measures.warning.rolling import (
    FIGURES,
    Ranked,
    rolling_estimates,
    summed_terms,
    worst_first,
)
from riskcore.models.compiling import compiled
from riskcore.models.numerics import Array, Integers

#: A pair's window starts with this many common days, and grows to `LONGEST_WINDOW`.
SHORTEST_WINDOW = 500
LONGEST_WINDOW = RELIABLE_OBSERVATIONS
#: Each estimate is also made without this many of its latest days: four weeks of news.
RECENT_DAYS = 20
#: With one source, the mean would describe a pair and not a system.
FEWEST_SOURCES = 2
#: The work grows with the square of the system. Past this many institutions on a date, only
#: `SOURCES_OF_LARGE_SYSTEM` of them are sources.
LARGE_SYSTEM = 120
SOURCES_OF_LARGE_SYSTEM = 30
#: ΔES under this share of the institution's own ES is too near zero to divide by.
WEAK_LINK = 0.2

#: A source's and the target's losses on their common days.
Window = tuple[Array, Array]
#: The losses of targets and of sources up to a year's end, and who is a source on each of its days.
Year = tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]

_COLUMNS = ("observations", *FIGURES, *(f"{name}_before" for name in FIGURES), "sources")
_UNUSED = ["es", "omega", "omega_before", "beyond_omega_before", "delta_covar_before"]


def sources_of(losses: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The losses of those that are ever a source, and the dates on which each is one.

    A large system's sources are those that reached `SHORTEST_WINDOW` days first, then by name.
    """
    fresh_from = _fresh_from(losses.index)
    ready = {
        name: _common_days(own, own, fresh_from)[1] > 0
        for name, own in zip(losses, _rows(losses), strict=True)
    }
    senior_first = sorted(ready, key=lambda name: (ready[name].argmax(), str(name)))
    table = pd.DataFrame(ready, losses.index)[senior_first]
    small = table.sum(axis=1).to_numpy()[:, None] <= LARGE_SYSTEM
    chosen = table & (small | (table.cumsum(axis=1) <= SOURCES_OF_LARGE_SYSTEM))
    chosen = chosen.loc[:, chosen.any()]
    return losses[chosen.columns], chosen


def windows_on(
    day: pd.Timestamp, target: "pd.Series[float]", sources: pd.DataFrame, chosen: pd.DataFrame
) -> list[Window]:
    """The windows behind the target's figures of one date."""
    names = chosen.columns[chosen.loc[day].to_numpy(bool) & (chosen.columns != target.name)]
    past = sources.loc[:day, names]
    own, fresh_from = np.array(target.loc[:day], float), _fresh_from(past.index)[-1:]
    windows = []
    for source in _rows(past):
        days, known = _common_days(source, own, fresh_from)
        if len(window := days[: known[0]][-LONGEST_WINDOW:]):
            windows.append((source[window], own[window]))
    return windows


def by_year(targets: pd.DataFrame, sources: pd.DataFrame, chosen: pd.DataFrame) -> Iterator[Year]:
    """What each calendar year's figures depend on. Later dates and listings leave it as it is."""
    for _, in_year in chosen.groupby(pd.DatetimeIndex(chosen.index).year):
        end, active = in_year.index[-1], in_year.columns[in_year.any()]
        past = targets.loc[:end]
        past = past.loc[:, past.count() >= SHORTEST_WINDOW]
        if len(active) >= FEWEST_SOURCES and not past.empty:
            yield past, sources.loc[:end, active], in_year[active]


def incoming_paths(
    targets: pd.DataFrame, sources: pd.DataFrame, chosen: pd.DataFrame, alpha: float, beta: float
) -> pd.DataFrame:
    """Each target's means over its sources on the dates of `chosen`, in % a day.

    `…_before` leaves out the latest days. ξ is 1 − mean ΔCoVaR / mean ΔES: the pairs' ξ weighted
    by their ΔES. In a plain mean, one pair with a ΔES near zero would swamp the rest.
    """
    fresh_from = _fresh_from(sources.index)[-len(chosen) :]
    terms = summed_terms(LONGEST_WINDOW, alpha)
    losses, is_source = _rows(sources), np.array(chosen.to_numpy(bool).T, order="C")
    orders, names = worst_first(losses), sources.columns.to_numpy(object)
    sums = np.zeros((targets.shape[1], len(chosen), len(_COLUMNS)))
    for name, own, total in zip(targets, _rows(targets), sums, strict=True):
        counts = is_source & (names != name)[:, None]
        order = orders[sources.columns.get_loc(name)] if name in sources else worst_first(own)
        target = own, order
        _add_sources(total, losses, orders, target, counts, fresh_from, terms, alpha, beta)
    which, when = np.nonzero(sums[:, :, -1] >= FEWEST_SOURCES)
    kept = sums[which, when]
    count = kept[:, -1:]
    path = pd.DataFrame(kept[:, :-1] / count, columns=_COLUMNS[:-1])
    for suffix in ("", "_before"):
        figures = (path[f"{name}{suffix}"] for name in ("delta_covar", "delta_es", "es"))
        path[f"tail_index{suffix}"] = tail_index(*figures)
    path.insert(0, "institution", pd.CategoricalIndex(targets.columns)[which])
    path.insert(0, "date", chosen.index[when])
    return path.drop(columns=_UNUSED).assign(sources=count.ravel().astype(int))


def tail_index(
    delta_covar: "pd.Series[float]", delta_es: "pd.Series[float]", es: "pd.Series[float]"
) -> "pd.Series[float]":
    """ξ = 1 − ΔCoVaR/ΔES (Leeuwenkamp, equation 10); NaN where the link is weak."""
    return 1 - delta_covar / delta_es.where(delta_es > WEAK_LINK * es.abs())


def _rows(losses: pd.DataFrame) -> Array:
    return np.array(losses.to_numpy(float).T, order="C")


def _fresh_from(dates: pd.Index) -> Integers:
    """By date, the earliest date whose estimate still stands."""
    days = dates.to_numpy()
    return np.asarray(days.searchsorted(days - LONGEST_STEP["daily"].to_timedelta64()), np.int64)


@compiled
def _add_sources(
    sums: Array,
    sources: Array,
    orders: Integers,
    target: Ranked,
    counts: NDArray[np.bool_],
    fresh_from: Integers,
    terms: Array,
    alpha: float,
    beta: float,
) -> None:
    """Add each source's `_COLUMNS` to `sums`, on those of the latest dates on which it `counts`.

    The windows with and without the latest days start on the same day, so an old loss that drops
    out is never taken for news.
    """
    for i in range(len(sources)):
        days, known = _common_days(sources[i], target[0], fresh_from)
        first, last = len(days), 0
        for row in range(len(known)):
            if counts[i, row] and known[row]:
                first, last = min(first, known[row]), known[row]
        if last == 0:
            continue
        source = sources[i], orders[i]
        now, before = rolling_estimates(
            source, target, days[:last], first, LONGEST_WINDOW, RECENT_DAYS, terms, alpha, beta
        )
        for row in range(len(known)):
            stop = known[row]
            if counts[i, row] and stop > 0:
                sums[row, 0] += min(stop, LONGEST_WINDOW)
                window = np.uint64(stop - first)
                for figure in range(len(FIGURES)):
                    sums[row, 1 + figure] += now[window, figure]
                    sums[row, 1 + len(FIGURES) + figure] += before[window, figure]
                sums[row, -1] += 1


@compiled
def _common_days(source: Array, target: Array, fresh_from: Integers) -> tuple[Integers, Integers]:
    """The dates on which both have a loss; and how many are known on each of the latest dates.

    An unchanged price may later prove to be a halt, and be struck from the data. So days are
    known only up to the last on which both prices moved: none if too few, or that is too long ago.
    """
    days, known = np.empty(len(source), np.int64), np.zeros(len(fresh_from), np.int64)
    first_row, count, moved_on, count_then = len(source) - len(known), 0, -1, 0
    for date in range(fresh_from[0]):
        days[np.uint64(count)] = date
        count += not np.isnan(source[date] + target[date])
    for date in range(fresh_from[0], len(source)):
        days[count] = date
        count += not np.isnan(source[date] + target[date])
        if abs(source[date]) > 0 and abs(target[date]) > 0:
            moved_on, count_then = date, count
        row = date - first_row
        if row >= 0 and moved_on >= fresh_from[row] and count_then >= SHORTEST_WINDOW:
            known[row] = count_then
    return days[:count], known
