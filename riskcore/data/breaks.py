"""Market caps and balance sheets that jump without their prices, and prices without their caps."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import exp, log

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.data.dataset import Dataset, Notice, Suspect

Array = NDArray[np.float64]

#: For each table: its name in a sentence, the factor from which a jump that is later undone is
#: suspect, and that for a lasting one. Mergers double a firm, and equity swings far more.
_TABLES = {
    "market_caps": ("market cap", 1.8, 2.8),
    "assets": ("total assets", 2.5, 4.5),
    "liabilities": ("liabilities", 2.5, 4.5),
    "equity": ("equity", 8.0, 8.0),
}
# A jump is undone by one of the opposite sign that is equal to within this share of it, in logs.
_UNDONE = 0.25
_LONGEST_ERROR = np.timedelta64(750, "D")
# A firm whose shares have lost this much may be rescued with many times as many new ones.
_COLLAPSE, _RESCUE_WITHIN = log(1 / 3), pd.Timedelta(days=4 * 365)
# Shares are multiplied by up to the first in ordinary times, and by the second never.
_LARGEST_ISSUE, _OTHER_UNIT = 4.5, 50
# Equity below this share of assets is a small difference of large numbers, and can swing freely.
_THIN_EQUITY = 0.02
_MOST_FOR_ONE = 3


@dataclass(frozen=True)
class _Break:
    """Positions among an institution's values: the last before the jump, and those in doubt."""

    before: int
    first: int
    last: int
    #: In logs.
    size: float
    undone: bool


def break_notices(dataset: Dataset, known: tuple[Notice, ...]) -> Iterator[Notice]:
    doubted = [n.suspect for n in known if n.suspect and n.severity == "serious"]
    for role, (_, passing, _) in _TABLES.items():
        if (table := getattr(dataset, role)) is None:
            continue
        logs = _logs(dataset, role, table)
        jumpy = logs.ffill().diff().abs().max() >= log(passing)
        for name in logs.columns[jumpy]:
            values = logs[name].dropna()
            found = (
                _notice(dataset, role, str(name), values, one)
                for one in _breaks(values, log(passing))
            )
            new = [n for n in found if n and not any(_overlap(n.suspect, s) for s in doubted)]
            yield from new[:_MOST_FOR_ONE]


def _logs(dataset: Dataset, role: str, table: pd.DataFrame) -> pd.DataFrame:
    """What should move smoothly: for caps, the number of shares that they imply."""
    logs = pd.DataFrame(np.log(table.where(table > 0)))
    if role != "market_caps":
        return logs
    prices = dataset.returns.reindex(columns=table.columns).cumsum() / 100
    if not table.index.isin(prices.index).all():
        prices = prices.ffill(limit=4).reindex(table.index, method="ffill")
    return logs - prices.reindex(table.index)


def _breaks(values: "pd.Series[float]", passing: float) -> Iterator[_Break]:
    steps: Array = np.diff(values.to_numpy())
    dates = values.index.to_numpy()
    jumps = np.flatnonzero(np.abs(steps) >= (1 - _UNDONE) * passing).tolist()
    while jumps:
        at = jumps.pop(0)
        size = float(steps[at])
        back = jumps[0] if jumps and dates[jumps[0]] - dates[at] <= _LONGEST_ERROR else None
        if back is not None and abs(steps[back] + size) <= _UNDONE * abs(size):
            jumps.pop(0)
            if abs(size) >= passing:
                yield _Break(at, at + 1, back, size, True)
        elif abs(size) >= passing:
            yield _Break(at, at + 1, len(values) - 1, size, False)


def _notice(
    dataset: Dataset, role: str, name: str, values: "pd.Series[float]", found: _Break
) -> Notice | None:
    before, first, last = values.index[[found.before, found.first, found.last]]
    label, _, lasting = _TABLES[role]
    if role == "market_caps":
        moved = dataset.returns[name].loc[before:first].iloc[1:].sum() / 100
        if abs(moved + found.size) < abs(moved) / 2:
            return _price_without_cap(name, first, last if found.undone else first, moved, found)
    if role == "equity" and _is_thin(dataset, name, before, first):
        return None
    if not found.undone and abs(found.size) < log(lasting):
        return None
    factor = exp(abs(found.size))
    times = f"{factor:,.0f}" if factor >= 9.5 else f"{factor:.1f}"
    change = f"is {'multiplied' if found.size > 0 else 'divided'} by {times}"
    alone = " without a move in its price" if role == "market_caps" else ""
    opening = f"The figure for {name}'s {label} {change} on {first:%Y-%m-%d}{alone}"
    suspect = Suspect(role, name, first.date(), last.date())
    if found.undone:
        message = f"{opening}, and returns after {last:%Y-%m-%d}. That looks like an error."
    elif role == "market_caps" and _is_explained(dataset, name, first, found.size):
        message = f"{opening}. It is taken as an issue of shares."
        return Notice("decision", message, name, roles=(role,), suspect=suspect)
    else:
        message = f"{opening}. Unless the firm really changed so, the unit or the figure is wrong."
    return Notice("warning", message, name, roles=(role,), suspect=suspect)


def _price_without_cap(
    name: str, first: pd.Timestamp, last: pd.Timestamp, moved: float, found: _Break
) -> Notice:
    return Notice(
        "warning",
        f"{name}'s price moves by {exp(moved) - 1:+.0%} on {first:%Y-%m-%d}, and its market cap "
        f"does not. That looks like {'a wrong price' if found.undone else 'an unadjusted split'}.",
        name,
        suspect=Suspect("prices", name, first.date(), last.date()),
    )


def _is_thin(dataset: Dataset, name: str, before: pd.Timestamp, after: pd.Timestamp) -> bool:
    """Whether equity was, or soon is, near or below zero, where its ratios mean nothing."""
    assert dataset.equity is not None
    equity = dataset.equity[name].dropna()
    year = pd.Timedelta(days=366)
    if (equity.loc[before - year : after + year] <= 0).any():
        return True
    if dataset.assets is None or name not in dataset.assets:
        return False
    assets = dataset.assets[name].loc[before:after].max()
    return bool(max(equity[before], equity[after]) < _THIN_EQUITY * assets)


def _is_explained(dataset: Dataset, name: str, date: pd.Timestamp, size: float) -> bool:
    if not 0 < size < log(_OTHER_UNIT):
        return False
    if size < log(_LARGEST_ISSUE):
        return True
    price = dataset.returns[name].loc[date - _RESCUE_WITHIN : date].cumsum().dropna() / 100
    if (price - price.cummax()).min() <= _COLLAPSE:
        return True
    if dataset.assets is None or name not in dataset.assets:
        return False
    half_year = pd.Timedelta(days=190)
    assets = dataset.assets[name].loc[date - half_year : date + half_year].dropna()
    return len(assets) > 1 and log(assets.iloc[-1] / assets.iloc[0]) > size / 2


def _overlap(one: Suspect | None, other: Suspect) -> bool:
    if one is None or one.institution != other.institution or one.role != other.role:
        return False
    return one.first <= other.last and other.first <= one.last
