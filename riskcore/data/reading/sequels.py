"""Updates under any name: which table of amounts or spreads an unnamed one goes on from."""

from collections import defaultdict

import numpy as np

from riskcore.data.panel import MIN_INSTITUTIONS
from riskcore.data.reading.companions import MONEY
from riskcore.data.reading.counterparts import is_over_time, steps_across
from riskcore.data.reading.table import Part
from riskcore.data.reading.values import FEWEST
from riskcore.data.reading.vocabulary import name_key

_ROLES = (*MONEY, "cds", "state_variables")
# The usual step across a seam is at most this, in logs, and any other table's this many times it.
_LARGEST_STEP, _CLEARLY = 0.25, 3


def place_sequels(parts: list[Part]) -> None:
    """What goes on from prices or returns keeps no role, and is joined to them later."""
    dated = list(filter(is_over_time, parts))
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
    """The median log ratio across the seam, if most of the later series have one."""
    steps = steps_across(earlier, later)
    return float(np.median(steps)) if len(steps) > max(2, len(later.names) / 2) else np.inf


def _continue(earlier: Part, later: Part) -> None:
    """It takes the role, and the unit unless it states its own."""
    table, lead = later.table, earlier.table
    later.role = table.decide("role", earlier.role or "", f"it continues {lead.place}")
    units = {name_key(name): unit for name, unit in earlier.currencies.items()}
    inherited = {name: units[name_key(name)] for name in later.names if name_key(name) in units}
    later.currencies = inherited | later.currencies
    table.captions += (table.names[0], lead.options.unit or "", *lead.captions, lead.names[0])
