"""CDS spreads that look stale or mis-scaled, judged from each date's past. None is changed."""

import numpy as np
import pandas as pd

from riskcore.data.dataset import Notice
from riskcore.wording import listed

STALE, MIS_SCALED = 1, 2
FLAG_NAMES = {STALE: "stale", MIS_SCALED: "mis-scaled"}
FLAG_MEANINGS = {
    STALE: "unchanged, or moving in a straight line, for a month or for most of the past year",
    MIS_SCALED: "under 2 basis points, or 30 times above or below the others' median",
}
_STALE_AFTER, _FEWEST_QUOTES = np.timedelta64(30, "D"), 4
_FEWEST_IN_YEAR = 12
# The share of a spread by which rounding can bend a straight line.
_ROUNDING = 1e-5
# A wrong unit is off by 100 or more. Distress seldom takes a spread this far from the others.
_LOWEST, _MOST_APART = 2, 30


def spread_flags(spreads: pd.DataFrame) -> pd.DataFrame:
    """0, `STALE` or `MIS_SCALED` for each quote, in basis points; NaN where there is none."""
    usual = spreads.median(axis=1).where(spreads.count(axis=1) >= 3)
    ratio = spreads.div(usual, axis=0)
    scaled = (spreads < _LOWEST) | (ratio > _MOST_APART) | (ratio < 1 / _MOST_APART)
    stale = pd.DataFrame({name: _stale(spreads[name].dropna()) for name in spreads}, spreads.index)
    return (STALE * stale.astype(float)).mask(scaled, MIS_SCALED)


def _stale(quotes: "pd.Series[float]") -> "pd.Series[bool]":
    """Vendors fill a gap with the last quote, or with a line to the next."""
    values, days, rows = quotes.to_numpy(), quotes.index.to_numpy(), np.arange(len(quotes))
    bends = np.ones(len(values), bool)
    bends[2:] = np.abs(np.diff(values, 2)) > _ROUNDING * values[2:]
    start = np.maximum(np.maximum.accumulate(np.where(bends, rows, 0)) - 1, 0)
    long = (days - days[start] >= _STALE_AFTER) & (rows - start + 1 >= _FEWEST_QUOTES)
    # A name that is seldom quoted stays doubtful between its long gaps.
    straight = pd.Series(~bends, quotes.index).rolling("365D", min_periods=_FEWEST_IN_YEAR).mean()
    return (straight > 0.5) | long


def flag_notices(spreads: pd.DataFrame) -> list[Notice]:
    """Stale spells are common, so results name only those on their own date."""
    flags, notices = spread_flags(spreads), []
    for name in flags.columns[(flags == MIS_SCALED).any()]:
        days = flags.index[flags[name] == MIS_SCALED]
        message = (
            f"The CDS spread of {name} may be in another unit: it is {FLAG_MEANINGS[MIS_SCALED]} "
            f"on {len(days):,} of the dates from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}. It is "
            "kept, and read as basis points."
        )
        notices.append(Notice("warning", message, name, roles=("cds",)))
    if len(stale := flags.columns[(flags == STALE).any()]):
        message = (
            f"The CDS spreads of {listed(stale)} are at times {FLAG_MEANINGS[STALE]}. They are "
            "kept, and default probabilities on those dates are flagged as stale."
        )
        notices.append(Notice("warning", message, severity="routine", roles=("cds",)))
    return notices
