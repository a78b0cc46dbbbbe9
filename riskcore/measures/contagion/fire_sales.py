"""A banking system's fire sales, as tables. Amounts are in currency, and discounts are shares."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from riskcore.measures.contagion.shocks import Shock, shocked
from riskcore.measures.contagion.system import System
from riskcore.models.fire_sales import Round, Sales
from riskcore.models.numerics import Array
from riskcore.options.contagion import ContagionOptions

PRICE_IMPACTS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12.5, 15, 20)
# Discounts that differ by less than this are one equilibrium.
_SAME_DISCOUNT = 1e-6
# Once sales are this near their end, and nobody else will sell or fail, rounds are shown as one.
_NEARLY_ALL = 0.999


@dataclass(frozen=True, eq=False)
class FireSales:
    #: Just after the shock.
    system: System
    sales: Sales
    #: The share by which the shock itself lowers each asset class.
    price_falls: "pd.Series[float]"
    #: Before any sale; then each round up to the mildest equilibrium, the last ones as one.
    steps: tuple[Round, ...]
    #: The equilibrium after a full sale.
    worst: Round
    settled: bool

    @property
    def has_two_equilibria(self) -> bool:
        gap = self.worst.discounts - self.steps[-1].discounts
        return self.settled and bool(gap.max() > _SAME_DISCOUNT)

    @property
    def with_loans(self) -> bool:
        return bool(self.sales.obligations.owed.any())

    def markets(self) -> pd.DataFrame:
        sales, end = self.sales, self.steps[-1]
        sold = end.share_sold @ sales.holdings
        columns = {
            "discount": end.discounts,
            "worst_discount": (self.worst if self.has_two_equilibria else end).discounts,
            "shock": self.price_falls,
            "held": sales.holdings.sum(axis=0),
            "sold": sold,
            "days_of_volume": sold / sales.volume,
            "sales_loss": sales.at_stake.sum(axis=0) * end.discounts,
        }
        return pd.DataFrame(columns, self.price_falls.index)

    def banks(self) -> pd.DataFrame:
        """`round` is the first in which a bank sells; `leverage` is just after the shock."""
        banks, owing, end = self.system.banks, self.sales.obligations, self.steps[-1]
        whole = self.system.outside_assets + owing.loans
        first = np.argmax([step.share_sold > 0 for step in self.steps], axis=0)
        columns = {
            "share_sold": end.share_sold,
            "sold": end.share_sold * self.sales.holdings.sum(axis=1),
            "round": pd.Series(first, banks.index, "Int64").where(end.share_sold > 0),
            "leverage": whole / np.where(whole > owing.debt, whole - owing.debt, np.nan),
            "equity": banks["equity"],
            "direct_loss": np.maximum(banks["total_assets"] - owing.loans, 0)
            - self.system.outside_assets,
            "interbank_loss": end.clearing.lgd @ owing.owed,
            "sales_loss": self.sales.at_stake @ end.discounts,
            "equity_left": end.clearing.assets - owing.debt,
            "failed": end.clearing.failed,
            "loss_to_others": self._caused.sum(axis=1) - self._caused.diagonal(),
        }
        return pd.DataFrame(columns, banks.index)

    def pairs(self) -> pd.DataFrame:
        """What each `target` loses through each `source`'s sales, its own among them."""
        banks, (source, target) = self.system.banks, np.nonzero(self._caused)
        loss, equity = self._caused[source, target], banks["equity"].to_numpy(float)[target]
        table = pd.DataFrame({"source": banks.index[source], "target": banks.index[target]})
        table = table.assign(
            sales_loss=loss, share_of_equity=loss / np.where(equity > 0, equity, np.nan)
        )
        return table.sort_values("sales_loss", ascending=False, kind="stable", ignore_index=True)

    def rounds(self) -> pd.DataFrame:
        """The totals so far. Round 0 is the shock, with loans settled and nothing sold."""
        return pd.DataFrame([self.totals(step) for step in self.steps]).rename_axis("round")

    def totals(self, step: Round) -> dict[str, float]:
        """`discount` is the mean over all holdings."""
        sales = self.sales
        held = sales.holdings.sum(axis=0)
        return {
            "sellers": int(np.count_nonzero(step.share_sold)),
            "sold": float((step.share_sold @ sales.holdings).sum()),
            "discount": float(held @ step.discounts / held.sum()) if held.any() else 0.0,
            "sales_loss": float((sales.at_stake @ step.discounts).sum()),
            "interbank_loss": float((step.clearing.lgd @ sales.obligations.owed).sum()),
            "failed": int(step.clearing.failed.sum()),
        }

    def by_price_impact(self) -> pd.DataFrame:
        """The totals over a range of κ, in the mildest equilibrium and in the worst."""
        rows = {}
        for impact in sorted({*PRICE_IMPACTS, self.sales.price_impact}):
            run = _run(self.system, replace(self.sales, price_impact=impact), self.price_falls)
            end = run.totals(run.steps[-1])
            worst = run.totals(run.worst) if run.has_two_equilibria else end
            rows[float(impact)] = end | {
                "two_equilibria": run.has_two_equilibria,
                "worst_sales_loss": worst["sales_loss"],
                "worst_failed": worst["failed"],
            }
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="price_impact"))

    @cached_property
    def _caused(self) -> Array:
        """Seller × holder. A market's discount is put down to its sellers by what each sold."""
        end = self.steps[-1]
        sold = end.share_sold[:, None] * self.sales.holdings
        shares = np.divide(sold, sold.sum(axis=0), out=np.zeros_like(sold), where=sold > 0)
        return (shares * end.discounts) @ self.sales.at_stake.T


def fire_sales(
    before: System,
    holdings: pd.DataFrame,
    markets: pd.DataFrame,
    shock: Shock,
    options: ContagionOptions,
) -> FireSales:
    system = shocked(before, shock)
    owing = system.obligations
    if options.channels == "sales":
        owing = replace(owing, owed=np.zeros_like(owing.owed))
    falls = pd.Series([shock.price_falls.get(name, 0.0) for name in markets.index], markets.index)
    sales = Sales(
        owing,
        system.outside_assets,
        (holdings[markets.index] * (1 - falls)).to_numpy(float),
        markets["volatility"].to_numpy(float),
        # As many securities trade as before. Else a fall in price would make its market deeper.
        (markets["volume"] * (1 - falls).where(falls < 1, 1)).to_numpy(float),
        options.price_impact,
        options.leverage_cap,
    )
    return _run(system, sales, falls)


def _run(system: System, sales: Sales, price_falls: "pd.Series[float]") -> FireSales:
    rounds, settled = sales.rounds()
    (*_, worst), worst_settled = sales.rounds(from_full_sale=True)
    return FireSales(system, sales, price_falls, _telling(rounds), worst, settled and worst_settled)


def _telling(rounds: list[Round]) -> tuple[Round, ...]:
    end = rounds[-1]
    for number, now in enumerate(rounds):
        if (
            (now.discounts >= _NEARLY_ALL * end.discounts).all()
            and np.array_equal(now.share_sold > 0, end.share_sold > 0)
            and np.array_equal(now.clearing.failed, end.clearing.failed)
        ):
            return (*rounds[:number], end)
    return tuple(rounds)
