"""Updates under any name: which table of amounts or spreads an unnamed one goes on from."""

from collections import defaultdict

import numpy as np
import pandas as pd

from riskcore.data.panel import MIN_INSTITUTIONS
from riskcore.data.reading.companions import MONEY
from riskcore.data.reading.table import Part
from riskcore.data.reading.values import FEWEST
from riskcore.data.reading.vocabulary import name_key

_ROLES = (*MONEY, "cds", "state_variables")
# The usual step across a seam is at most this, in logs, and any other table's this many times it.
_LARGEST_STEP, _CLEARLY = 0.25, 3


def place_sequels(parts: list[Part]) -> None:
    """What goes on from prices or returns keeps no role, and is joined to them later."""
    dated = [p for p in parts if isinstance(p.frame.index, pd.DatetimeIndex) and len(p.frame)]
    if not any(part.role in _ROLES for part in dated):
        return
    wide = [part for part in dated if len(part.names) >= MIN_INSTITUTIONS]
    for part in sorted(wide, key=lambda p: p.frame.index[0]):
        if part.role is not None or part.quoted:
            continue
        earlier = defaultdict(list)
        for other in wide:
            if other.role in (None, "prices", *_ROLES) and _goes_on(other, part):
                earlier[other.role or "prices"].append(other)
        latest = {role: max(own, key=lambda p: p.frame.index[-1]) for role, own in earlier.items()}
        steps = {role: _step(other, part) for role, other in latest.items()}
        least = min(steps.values(), default=np.inf)
        fitting = [role for role, step in steps.items() if step <= _CLEARLY * least]
        if least > _LARGEST_STEP or fitting == ["prices"]:
            continue
        if len(fitting) > 1:
            places = " or ".join(latest[role].table.place for role in fitting)
            raise part.table.question("role", [*fitting, "ignore"], f"it may continue {places}")
        _continue(latest[fitting[0]], part)


def _goes_on(earlier: Part, later: Part) -> bool:
    """It may repeat the last few rows, but not most of them."""
    before, after = earlier.frame.index, later.frame.index
    repeated = (before >= after[0]).sum()
    return bool(after[-1] > before[-1] and repeated <= min(FEWEST, len(before) / 2))


def _step(earlier: Part, later: Part) -> float:
    """How far the first figures lie from the last before them, as the median log ratio."""
    before = earlier.frame.loc[: later.frame.index[0]].tail(FEWEST).ffill().iloc[-1]
    last = dict(zip(map(name_key, earlier.names), before, strict=True))
    first = later.frame.head(FEWEST).bfill().iloc[0].to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.abs(np.log(first / [last.get(name_key(name), np.nan) for name in later.names]))
    steps = steps[np.isfinite(steps)]
    return float(np.median(steps)) if len(steps) > max(2, len(first) / 2) else np.inf


def _continue(earlier: Part, later: Part) -> None:
    """It takes the role, and the unit unless it states its own."""
    table, lead = later.table, earlier.table
    later.role = table.decide("role", earlier.role or "", f"it continues {lead.place}")
    units = {name_key(name): unit for name, unit in earlier.currencies.items()}
    inherited = {name: units[name_key(name)] for name in later.names if name_key(name) in units}
    later.currencies = inherited | later.currencies
    table.captions += (table.names[0], lead.options.unit or "", *lead.captions, lead.names[0])
