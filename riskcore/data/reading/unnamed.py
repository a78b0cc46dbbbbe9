"""The role of a table over time whose name and headers tell nothing, from the tables beside it."""

import numpy as np
import pandas as pd

from riskcore.data.panel import MIN_INSTITUTIONS
from riskcore.data.reading.companions import MONEY
from riskcore.data.reading.fields import MARKET
from riskcore.data.reading.merging import conflicts
from riskcore.data.reading.table import Part
from riskcore.data.reading.vocabulary import is_index_name, is_macro_name, name_key
from riskcore.data.returns import usual_size
from riskcore.wording import listed

# Market caps move with prices, but are at least this large and this many times the prices.
_SMALLEST_CAP, _CAP_OVER_PRICE = 500, 20


def place_unnamed(parts: list[Part]) -> None:
    """Parts whose role stays None hold prices or returns."""
    owners = {name_key(n): part for part in parts if part.role in MARKET for n in part.names}
    prices_are_named = len(owners) >= MIN_INSTITUTIONS
    unnamed = [part for part in parts if part.role is None]
    if len(unnamed) == 1 and not owners:
        return
    if len(unnamed) > 1:
        # Of tables on the same institutions, the prices have the most dates and smallest numbers.
        unnamed.sort(key=lambda part: (-len(part.frame), usual_size(part.frame.to_numpy())))
    for part in unnamed:
        names = [n for n in part.names if not (is_index_name(n) or is_macro_name(n))]
        rivals = [owners[key] for key in map(name_key, names) if key in owners]
        if len(rivals) > len(names) / 2:
            _place_beside(part, rivals[0])
        elif names and prices_are_named:
            evidence = "its columns are not the institutions of the prices"
            part.role = part.table.decide("role", "state_variables", evidence)
            part.table.warn(f"{listed(names)} taken as state variables; else set its role.")
        else:
            owners |= {name_key(name): part for name in names}


def _place_beside(part: Part, prices: Part) -> None:
    """The part covers the same institutions as the prices."""
    own, theirs = _keyed(part.frame).align(_keyed(prices.frame), join="inner")
    if prices.role is None and not conflicts(own.to_numpy(), theirs.to_numpy()).any():
        return
    least = max(_SMALLEST_CAP, _CAP_OVER_PRICE * usual_size(theirs.to_numpy()))
    large = usual_size(own.to_numpy()) > least
    if not (large and any(_same_signs(own.diff(), moves) for moves in (theirs.diff(), theirs))):
        doubt = f"it covers the institutions of {prices.table.place}, and does not say with what"
        panels = ["characteristics"] if part.table.form == "long" else []
        raise part.table.question("role", [*MARKET, *MONEY, *panels, "ignore"], doubt)
    evidence = f"it moves with {prices.table.place} and is far larger"
    part.role = part.table.decide("role", "market_caps", evidence)
    part.table.warn(f"taken as market caps, as {evidence}; else set its role.")


def _keyed(frame: pd.DataFrame) -> pd.DataFrame:
    keyed = frame.rename(columns=name_key)
    return keyed.loc[:, ~keyed.columns.duplicated()]


def _same_signs(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    products = np.sign(one.to_numpy()) * np.sign(other.to_numpy())
    return bool((products > 0).sum() > max(20, 9 * (products < 0).sum()))
