"""How well each signal, read at a market peak, ranked the losses that followed."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import exp, log

import pandas as pd

from riskcore.measures.overview.signals import Signals, whole_periods

#: A fall is at least this share of the equal-weighted portfolio's value.
FALL = 0.2
_BURN_IN_DAYS = 300
# Among fewer, a rank correlation is close to a coin's toss.
_FEWEST_INSTITUTIONS = 4
#: With fewer falls, the mean over them says little.
ENOUGH_FALLS = 3


@dataclass(frozen=True)
class Fall:
    peak: pd.Timestamp
    trough: pd.Timestamp
    #: The portfolio's loss, as a share of its value at the peak.
    depth: float


def falls(portfolio: "pd.Series[float]") -> list[Fall]:
    """Drops of `FALL` from a peak, each ended by a rebound of as many log points.

    A drop with no such rebound yet has no known trough, and does not count.
    """
    threshold, level = -log(1 - FALL), (portfolio.cumsum() / 100).to_numpy()
    found, peak, trough = [], 0, None
    for now, value in enumerate(level):
        if trough is None:
            if value > level[peak]:
                peak = now
            elif level[peak] - value >= threshold:
                trough = now
        elif value < level[trough]:
            trough = now
        elif value - level[trough] >= threshold:
            depth = 1 - exp(level[trough] - level[peak])
            found.append(Fall(portfolio.index[peak], portfolio.index[trough], depth))
            peak, trough = now, None
    return found


def judged_falls(signals: Signals, until: pd.Timestamp) -> list[Fall]:
    """Those that were over by `until`, and began once the signals had a past to rest on."""
    first = whole_periods(_BURN_IN_DAYS, signals.frequency)
    known = falls(signals.portfolio.loc[:until])
    return [fall for fall in known if signals.dates.searchsorted(fall.peak) >= first]


def correlations(
    signals: Signals, at_peaks: Mapping[Fall, pd.DataFrame], names: list[str]
) -> pd.DataFrame:
    """A row per fall, with Spearman's correlation between each signal and the losses.

    `at_peaks` holds institution × signal tables. One that exits keeps its loss up to then.
    """
    rows = []
    for fall, table in at_peaks.items():
        during = signals.returns.loc[fall.peak : fall.trough].iloc[1:]
        losses = -during.sum(min_count=1).reindex(table.index)
        found = table.assign(loss=losses).corr("spearman", _FEWEST_INSTITUTIONS)["loss"]
        described = (fall.peak, fall.trough, fall.depth, losses.count())
        rows.append((*described, *found.reindex(names)))
    return pd.DataFrame(rows, columns=["peak", "trough", "depth", "institutions", *names])


def summary(by_fall: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """A row per signal: its mean rank correlation, the range, and how often it was above 0."""
    values = by_fall[names].astype(float)
    table = pd.DataFrame(
        {
            "falls": values.count(),
            "rank_correlation": values.mean(),
            "lowest": values.min(),
            "highest": values.max(),
            "falls_positive": (values > 0).sum(),
        }
    )
    return table.rename_axis("signal")
