"""Who fails, and what creditors lose, when banks owe each other (Kovacevic and Pflug).

Bank i's assets are A_i = S_i + Σ_j H_ji·(1 − LGD_j), and it fails if they are below its barrier.
Iterating from LGD = 0 rises to the solution with the smallest losses, which is Eisenberg and
Noe's (2001) greatest clearing vector. Arrays of outside assets S hold one scenario a row.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from riskcore.models.numerics import Array

# As a share of debt: less than this is rounding, neither a shortfall nor a change in one.
_ROUNDING = 1e-12
# Rounds beyond one a bank, after which a scenario that still moves is solved exactly.
_PATIENCE = 60


@dataclass(frozen=True, eq=False)
class Clearing:
    assets: Array
    failed: NDArray[np.bool_]
    #: The share of their claims that a bank's creditors lose.
    lgd: Array


@dataclass(frozen=True, eq=False)
class Obligations:
    """What banks owe and are owed, in currency, and the rule for a failure."""

    debt: Array
    #: Loans to listed banks at face value. Any that `owed` leaves out are repaid in full.
    loans: Array
    #: H_ij, which the bank of the row owes the bank of the column.
    owed: Array
    #: The assets below which each bank fails.
    barrier: Array
    #: Without it, creditors lose the shortfall: debt less assets.
    fixed_lgd: float | None = None

    @cached_property
    def outside_debt(self) -> Array:
        return np.maximum(self.debt - self.owed.sum(axis=1), 0)

    def shortfall(self, clearing: Clearing) -> Array:
        return np.where(clearing.failed, np.maximum(self.debt - clearing.assets, 0), 0)

    def judge(self, assets: Array) -> Clearing:
        failed = assets < self.barrier - _ROUNDING * self.debt
        if self.fixed_lgd is not None:
            return Clearing(assets, failed, np.where(failed, self.fixed_lgd, 0.0))
        uncovered = np.maximum(self.debt - assets, 0) / np.where(self.debt > 0, self.debt, 1)
        return Clearing(assets, failed, failed * uncovered)

    def first_round(self, outside_assets: Array) -> Clearing:
        """The outcome if every bank's loans were repaid in full."""
        return self.judge(outside_assets + self.loans)

    def rounds(self, outside_assets: Array) -> Iterator[Clearing]:
        """One scenario's rounds, up to the last in which a bank fails.

        Shortfalls may go on growing after that; `clear` gives where they end.
        """
        final = self.clear_one(outside_assets).failed
        now = self.first_round(outside_assets)
        for _ in range(len(self.debt) + _PATIENCE):
            yield now
            if (now.failed >= final).all():
                return
            now = self.judge(outside_assets + self.loans - now.lgd @ self.owed)

    def clear_one(self, outside_assets: Array) -> Clearing:
        end = self.clear(outside_assets[None])
        return Clearing(end.assets[0], end.failed[0], end.lgd[0])

    def clear(self, outside_assets: Array) -> Clearing:
        """Each scenario is iterated until its own shortfalls stop, whatever the others do."""
        whole = outside_assets + self.loans
        assets, lgd = whole.copy(), self.judge(whole).lgd
        moving = np.flatnonzero(lgd @ self.owed.sum(axis=1))
        lgd = lgd[moving]
        for _ in range(len(self.debt) + _PATIENCE):
            if not len(moving):
                break
            now = self.judge(whole[moving] - lgd @ self.owed)
            assets[moving] = now.assets
            changed = (now.lgd - lgd).max(axis=1) > _ROUNDING
            moving, lgd = moving[changed], now.lgd[changed]
        # A fixed LGD never gets here: each of its rounds but the last fails another bank.
        for row in moving:
            assets[row] = self._solved(whole[row], assets[row])
        return self.judge(assets)

    def _solved(self, whole: Array, assets: Array) -> Array:
        """Given who is short, their LGDs solve a linear system; repeat while more become short."""
        short = np.zeros(len(whole), dtype=bool)
        while ((now := self.judge(assets).lgd > 0) & ~short).any():
            short |= now
            system = np.diag(self.debt[short]) - self.owed[np.ix_(short, short)].T
            assets = whole - np.linalg.solve(system, (self.debt - whole)[short]) @ self.owed[short]
        return assets
