"""From draws of the ranked values to intervals for values and ranks, and to tiers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from riskcore.catalogue import SIGNAL_MEASURES
from riskcore.measures.ranking import Ranking
from riskcore.models.numerics import Array, Mask
from riskcore.wording import listed

CONFIDENCE = 0.9
COLUMNS = ("value_low", "value_high", "rank_low", "rank_high", "tier")
LEFT_OUT = (
    "The intervals cover the chance of the sample only. They leave out errors in the data, and the "
    "choice of model, such as the copula family, which can matter more."
)
LEFT_OUT_BESIDE_FAMILY = (
    "The intervals cover the chance of the sample, and of the copula family that it favours. They "
    "leave out errors in the data, and the choice of method and of volatility model."
)
# A gap that is smaller than this share of the values is rounding.
_ROUNDING = 1e-12
# Only these measure what an institution's distress means for the system's losses.
_SYSTEMIC = ("size-weighted-delta-covar", "delta-covar", "delta-coes", "covar", "coes", "srisk")
_MOST_NAMED = 4


@dataclass(frozen=True, eq=False)
class Intervals:
    #: `COLUMNS` for each ranked institution, in rank order; all missing if there is a `reason`.
    #: `rank_low` is the best rank that the data allows, and tier 1 is the highest.
    table: pd.DataFrame
    #: Why there are no intervals, in a sentence; empty if there are.
    reason: str = ""
    #: What a reader must know beside the intervals.
    notes: tuple[str, ...] = ()

    @property
    def known(self) -> pd.DataFrame:
        """The rows of those that were compared; in a very long ranking, only the highest are."""
        return self.table.dropna(subset="tier")

    @property
    def sentence(self) -> str:
        """How far the order can be trusted."""
        if self.reason:
            return self.reason
        count, tiers = len(self.known), self.table["tier"].max()
        who = f"{count} {'institutions' if count == len(self.table) else 'highest'}"
        if tiers == 1:
            return f"The {who} share one tier, so their order may be chance."
        return f"The {who} fall into {tiers} tiers; within a tier the order may be chance."


def without_intervals(ranking: Ranking, reason: str) -> Intervals:
    table = pd.DataFrame(np.nan, ranking.table.index, list(COLUMNS))
    return Intervals(table.astype(dict.fromkeys(COLUMNS[2:], "Int64")), reason)


def interval_table(values: "pd.Series[float]", changes: Array) -> pd.DataFrame:
    """`COLUMNS`, from values in falling order and institution × draw changes in them.

    An institution whose changes are NaN gets no value interval, and is told apart from nobody.
    """
    estimates = np.asarray(values, np.float64)
    draws = estimates[:, None] + changes
    low, high = np.quantile(draws, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=1)
    above = clearly_above(estimates, draws)
    columns = (
        np.minimum(low, estimates),
        np.maximum(high, estimates),
        1 + above.sum(axis=0),
        len(values) - above.sum(axis=1),
        tiers(above),
    )
    table = pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)), values.index)
    return table.astype(dict.fromkeys(COLUMNS[2:], "Int64"))


def clearly_above(values: Array, draws: Array) -> Mask:
    """Whether each row's institution is above each column's. The values are in falling order.

    A gap counts if it is more standard errors wide than the largest error of any pair is in 90% of
    the draws (Mogstad, Romano, Shaikh and Wilhelm's simultaneous sets). Each draw is first scaled
    to the same total, since an error that multiplies all values alike changes no order.
    """
    both = np.column_stack([values, draws])
    known = np.flatnonzero(np.isfinite(both).all(axis=1))
    both /= np.maximum(np.abs(both[known]).sum(axis=0), _ROUNDING)
    widths, reversals = np.zeros((2, len(values), len(values)))
    worst = np.zeros(draws.shape[1])
    for place, i in enumerate(known[:-1]):
        later = known[place + 1 :]
        gaps = both[i] - both[later]
        errors = gaps[:, 1:] - gaps[:, :1]
        spread = np.maximum(np.sqrt(np.mean(errors**2, axis=1)), _ROUNDING)
        widths[i, later], reversals[i, later] = gaps[:, 0] / spread, np.mean(gaps < 0, axis=1)
        worst = np.maximum(worst, np.abs(errors / spread[:, None]).max(axis=0))
    critical = max(float(np.quantile(worst, CONFIDENCE)), 1)
    # Skewed errors can reverse a gap more often than its width suggests.
    above: Mask = (widths > critical) & (reversals <= ndtr(-critical))
    # All these findings hold together, so whatever follows from two of them holds too.
    for row in above[::-1]:
        row |= above[row].any(axis=0)
    return above


def tiers(above: Mask) -> list[int]:
    """Down the ranking, a tier ends before the first institution clearly below any of its members.

    So no two members can be told apart, and near neighbours cannot chain distant ones together.
    """
    numbers, tier, start = [], 1, 0
    for place in range(len(above)):
        if above[start:place, place].any():
            tier, start = tier + 1, place
        numbers.append(tier)
    return numbers


def headline(ranking: Ranking, intervals: Intervals | None) -> str:
    """Who leads, as far as the intervals support it. None stands for intervals not yet known."""
    names, phrase = ranking.table["name"], ranking.measure.phrase
    opening = f"As of {ranking.as_of.day} {ranking.as_of:%b %Y},"
    if len(names) == 1:
        return f"{opening} only {names.iloc[0]} is ranked by {phrase}."
    if ranking.values.nunique() == 1:
        return f"{opening} all {len(names)} institutions have the same {phrase}."
    if ranking.measure.name in SIGNAL_MEASURES:
        return f"{opening} {phrase} is highest at {listed(names.iloc[:3])}."
    if intervals is None or intervals.reason:
        return f"{opening} the highest estimates of {phrase} are for {listed(names.iloc[:3])}."
    table, systemic = intervals.known, ranking.measure.name in _SYSTEMIC
    # All of tier 1, and any institution further down that is too poorly measured to rule out.
    leaders = names[table.index[table["rank_low"] == 1]]
    if len(leaders) == 1:
        place = "is the most systemic institution" if systemic else "ranks highest"
        return f"{opening} {leaders.iloc[0]} {place} by {phrase}, by a clear margin."
    place = f"{'the most systemic' if systemic else 'the highest'} by {phrase}"
    if len(leaders) <= _MOST_NAMED:
        return f"{opening} {listed(leaders, joint='or')} is {place}; the data cannot tell which."
    count = f"the {len(names)}" if len(leaders) == len(names) else str(len(leaders))
    count = f"at least {count}" if len(table) < len(names) else count
    return (
        f"{opening} any of {count} institutions could be {place}; "
        f"{names.iloc[0]} has the highest estimate."
    )
