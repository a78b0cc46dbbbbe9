"""Fire sales (Breuer, Summer and Urošević), with loans between banks settled after each round.

A bank whose assets A exceed `cap` times its equity e sells the share θ = (A − cap·e) / Σ S(1 − δ)
of each holding S, held to [0, 1]. Market k then falls by δ = κ·volatility·√(sold / volume), at
most 1, and every holder loses S·δ. More sales never raise a price, so rounds from δ = 0 rise to
the mildest equilibrium, and rounds from a full sale fall to the worst.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskcore.models.clearing import Clearing, Obligations
from riskcore.models.numerics import Array

# As a share of assets or of a price. The square root would blow rounding up into a real sale.
_ROUNDING = 1e-12
# Rounds are slow only at the very κ where an equilibrium appears or vanishes.
_MOST_ROUNDS = 5000


@dataclass(frozen=True, eq=False)
class Round:
    """The share of its holdings that each bank has sold so far, and where that leaves everyone."""

    share_sold: Array
    discounts: Array
    clearing: Clearing


@dataclass(frozen=True, eq=False)
class Sales:
    """Banks just after a shock, and the markets in which they can sell. Amounts are in currency."""

    obligations: Obligations
    #: They include the holdings.
    outside_assets: Array
    #: S, bank × market.
    holdings: Array
    #: Of each market, daily: as a share of the price, and in currency.
    volatility: Array
    volume: Array
    price_impact: float
    leverage_cap: float

    @cached_property
    def at_stake(self) -> Array:
        """What the holdings are worth to each bank. A shock takes its other outside assets first.

        Whatever it takes of the holdings themselves is lost to the bank, and can still be sold.
        """
        held, left = self.holdings.sum(axis=1), self.outside_assets
        return (
            self.holdings
            * np.divide(left, held, out=np.ones_like(held), where=held > left)[:, None]
        )

    def after(self, share_sold: Array) -> Round:
        days = share_sold @ self.holdings / self.volume
        discounts = np.minimum(1, self.price_impact * self.volatility * np.sqrt(days))
        left = self.outside_assets - self.at_stake @ discounts
        return Round(share_sold, discounts, self.obligations.clear_one(left))

    def must_sell(self, now: Round) -> Array:
        """θ. A bank that has failed sells all."""
        assets = now.clearing.assets
        excess = assets - self.leverage_cap * (assets - self.obligations.debt)
        excess = np.where(excess > _ROUNDING * assets, excess, 0)
        worth = self.at_stake @ (1 - now.discounts)
        share = np.divide(excess, worth, out=np.sign(excess), where=worth > excess)
        return np.where(self.holdings.any(axis=1), np.where(now.clearing.failed, 1, share), 0)

    def rounds(self, *, from_full_sale: bool = False) -> tuple[list[Round], bool]:
        """The start and each round after it, and whether they came to rest."""
        rounds = [self.after(np.where(self.holdings.any(axis=1), float(from_full_sale), 0))]
        for _ in range(_MOST_ROUNDS):
            share_sold = self.must_sell(rounds[-1])
            if np.abs(share_sold - rounds[-1].share_sold).max() <= _ROUNDING:
                return rounds, True
            rounds.append(self.after(share_sold))
        return rounds, False
