"""The fire-sale tables of `sifi contagion`, and what must be said beside them."""

from collections.abc import Iterator
from functools import cached_property

import pandas as pd

from riskcore.measures.contagion.fire_sales import FireSales
from riskcore.measures.contagion.shocks import Shock
from riskcore.measures.contagion.system import EXPOSURE_NOTES
from riskcore.outputs.answers import Answer
from riskcore.outputs.shock_wording import amount, banks, cause, share, some
from riskcore.service.analyses.contagion import Year
from riskcore.service.analyses.fire_sales import by_price_impact, sales_after

TABLES = ("fire-sales", "sellers", "sale-pairs", "sale-rounds", "price-impact")
_BRIEF = {
    "sellers": [
        *("institution", "share_sold", "round", "direct_loss"),
        *("interbank_loss", "sales_loss", "equity_left"),
    ],
    "price-impact": [
        *("price_impact", "sellers", "discount", "sales_loss", "failed"),
        *("worst_sales_loss", "worst_failed"),
    ],
}


class SalesReport:
    """One run, for the command and the page alike."""

    def __init__(self, study: Year) -> None:
        self.study, self.dataset = study, study.dataset
        self.run: FireSales = sales_after(study, study.shock)
        self.cause = cause(study.shock, study.dataset)
        self.end = self.run.totals(self.run.steps[-1])

    @cached_property
    def banks(self) -> pd.DataFrame:
        return self.run.banks().sort_values(["sold", "sales_loss"], ascending=False, kind="stable")

    @cached_property
    def by_price_impact(self) -> pd.DataFrame:
        return by_price_impact(self.study, self.run)

    def rows(self, table: str) -> pd.DataFrame:
        match table:
            case "sale-pairs":
                return self.run.pairs()
            case "sellers":
                return self.banks.reset_index()
            case "price-impact":
                return self.by_price_impact.reset_index()
            case "fire-sales":
                return self.run.markets().reset_index()
        return self.run.rounds().reset_index()

    def answer(self, table: str, notices: list[str]) -> Answer:
        told = [*self.warnings(), *self.details(), *self.notes(), *notices]
        return Answer(self.headline(), self.rows(table), told, _BRIEF.get(table))

    def headline(self) -> str:
        end, count = self.end, len(self.banks)
        opening = self.cause or "With no shock"
        if not end["sellers"]:
            cap = self.study.options.leverage_cap
            return f"{opening}, no holder is above the leverage cap of {cap:g}, so none must sell."
        further = "a further " if self.cause else ""
        more = int(end["failed"] - self.run.totals(self.run.steps[0])["failed"])
        return (
            f"{opening}, {end['sellers']:,} of {count:,} banks must sell. The sales "
            f"cost {further}{self._cost(end['sales_loss'])} and bring down "
            f"{banks(more) if more else 'no bank'}."
        )

    def details(self) -> Iterator[str]:
        run, options = self.run, self.study.options
        discounts, failed = run.markets()["discount"], int(run.totals(run.steps[0])["failed"])
        if discounts.any():
            most = str(discounts.idxmax())
            base = " of its level after the shock" if run.price_falls.loc[most] else ""
            yield f"The sales lower the price of {most} most, by {share(discounts.max())}{base}."
        if failed:
            yield f"{banks(failed)} would fail even if nothing were sold."
        yield from filter(None, [self.without_shock()])
        yield (
            f"All this assumes a price impact of κ = {options.price_impact:g}, and that banks sell "
            f"to keep their assets within {options.leverage_cap:g} times their equity."
        )

    def _cost(self, loss: float) -> str:
        equity = self.banks["equity"].clip(lower=0).sum()
        part = f" ({share(loss / equity)} of all equity)" if equity > 0 else ""
        return f"{amount(loss, self.dataset)}{part}"

    def warnings(self) -> Iterator[str]:
        run = self.run
        if run.has_two_equilibria:
            worst = run.totals(run.worst)
            yield (
                "There are two equilibria, and the figures are those of the milder. Had every bank "
                f"sold first, prices would stay low enough to force {banks(int(worst['sellers']))} "
                f"to sell: sales would cost {self._cost(worst['sales_loss'])}, with "
                f"{banks(int(worst['failed']))} failing."
            )
        if not run.settled:
            yield (
                "The rounds did not come to rest, as this price impact lies at a tipping point. "
                "Try one a little higher or lower."
            )

    def without_shock(self) -> str:
        """Sales that the cap alone forces must not be put down to the shock."""
        calm = sales_after(self.study, Shock()) if self.cause else self.run
        if len(calm.steps) == 1:
            return ""
        first = int((calm.banks()["round"] == 1).sum())
        above = f"{banks(first)} {'is' if first == 1 else 'are'} above the leverage cap already"
        if not self.cause:
            return f"{above}, which starts the sales."
        loss = amount(calm.totals(calm.steps[-1])["sales_loss"], self.dataset)
        return f"{above}, so sales would cost {loss} even with no shock."

    def notes(self) -> Iterator[str]:
        system, options = self.run.system, self.study.options
        if not self.run.with_loans:
            why = "are left out" if system.has_cascade else "are unknown"
            yield f"Loans between banks {why}, so only prices pass losses on."
        else:
            yield f"Unpaid loans pass losses on too. {EXPOSURE_NOTES[system.exposures]}"
        if options.ring_fence != "none":
            yield "A ring-fence stops losses on loans, but all parts sell in the same markets."
        if len(without := system.banks.index[self.run.sales.holdings.sum(axis=1) == 0]):
            yield f"With no holdings, sales do not touch {some(without, self.dataset)}."
        if system.date is not None:
            yield "Holdings and markets have no date: the same are used for any date."
