"""The damage that a failure does short of default: each lender's loss weakens its own lenders."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskcore.errors import InputError
from riskcore.measures.contagion.shocks import Shock, shocked
from riskcore.measures.contagion.system import System
from riskcore.models.debtrank import amplification, distress
from riskcore.models.numerics import Array

# Failures whose DebtRanks reach this share of the highest cannot be told apart by it.
_ALIKE = 0.9


@dataclass(frozen=True, eq=False)
class DebtRank:
    """Means of distress are weighted by total assets, and leave out the loss that began it."""

    #: By institution, for its own failure: `debtrank`; `first_round`, the part that its lenders
    #: bear directly; the others' `equity_lost`, in currency; how many are `wiped_out`; and its
    #: `share_of_assets`. With a shock, also its `initial_distress` and `distress` in that.
    banks: pd.DataFrame
    amplification: float
    #: Most failures end alike, so the order is that of the first round. Else the smallest banks
    #: would lead, merely because they leave the most to be lost by others.
    is_saturated: bool
    #: The DebtRank of the shock, if there is one.
    of_shock: float | None


def debtrank(system: System, shock: Shock) -> DebtRank:
    if system.exposures == "absent":
        raise InputError(
            "DebtRank needs loans between banks: add a table of exposures (lender, borrower and "
            "amount), or a column interbank_assets from which to estimate them."
        )
    assets, equity = system.banks[["total_assets", "equity"]].to_numpy(float).T
    weights, failures = assets / assets.sum(), np.eye(len(assets))
    lgd = system.obligations.fixed_lgd
    # A bank without equity has none to lose, and so passes nothing further on.
    per_equity = 1 / np.where(equity > 0, equity, np.inf)
    impact = (1 if lgd is None else lgd) * system.obligations.owed.T * per_equity[:, None]
    added = distress(impact, failures) - failures
    columns = {
        "debtrank": weights @ added,
        "first_round": weights @ np.minimum(impact, 1),
        "equity_lost": np.maximum(equity, 0) @ added,
        "wiped_out": (added >= 1).sum(axis=0),
        "share_of_assets": weights,
    }
    table, of_shock = pd.DataFrame(columns, system.banks.index), None
    if shock or shock.equity_lost:
        initial = _initial_distress(system, shocked(system, shock), per_equity)
        final = distress(impact, initial[:, None])[:, 0]
        table = table.assign(initial_distress=initial, distress=final)
        of_shock = float(weights @ (final - initial))
    growth, ranks = amplification(impact), table["debtrank"]
    is_saturated = growth >= 1 and bool((ranks > _ALIKE * ranks.max()).mean() > 0.5)
    order = "first_round" if is_saturated else "debtrank"
    table = table.sort_values(order, ascending=False, kind="stable")
    return DebtRank(table, growth, is_saturated, of_shock)


def _initial_distress(before: System, after: System, per_equity: Array) -> Array:
    lost = (before.outside_assets - after.outside_assets) * per_equity
    return np.where(np.isinf(after.obligations.barrier), 1, np.clip(lost, 0, 1))
