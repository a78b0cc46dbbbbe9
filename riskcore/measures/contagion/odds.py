"""The measures of a simulated year: for each bank, for each pair, and for the system."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtr

from riskcore.measures.contagion import estimates
from riskcore.measures.contagion.estimates import FEWEST_EVENTS, TOO_RARE, Estimate
from riskcore.measures.contagion.simulation import Simulation, Years
from riskcore.measures.contagion.system import System
from riskcore.measures.contagion.volatility import distance_to_default
from riskcore.models.numerics import Array
from riskcore.options.contagion import ContagionOptions

# No lognormal distribution can be trusted this far out, even where the formula is exact.
_LEAST_CREDIBLE = 1e-6
# The default fund, as a share of outside debt.
_USUAL_FUND = 0.01


@dataclass(frozen=True, eq=False)
class Odds:
    """NaN stands for a figure too rare to estimate, and `note` then says so."""

    system: System
    simulation: Simulation
    options: ContagionOptions

    @property
    def fund(self) -> float:
        if self.options.fund is not None:
            return self.options.fund
        banks = self.system.banks
        outside = banks["total_assets"] - banks["equity"] - banks["interbank_liabilities"]
        return _USUAL_FUND * float(outside.sum())

    @property
    def too_rare(self) -> str:
        return (
            f"Too rare to estimate: fewer than {FEWEST_EVENTS} of the {self.options.years:,} "
            "simulated years bear on it."
        )

    @cached_property
    def banks(self) -> pd.DataFrame:
        """The chance of failing alone is exact, so only what the cascade adds is simulated."""
        run, years = self.simulation, self.options.years
        counts, number = run.counts.astype(float), np.arange(len(run.counts), dtype=float)
        others, others_squared, alone = counts @ number, counts @ number**2, counts[:, 0]
        loss, loss_squared = run.losses
        events, added = counts.sum(axis=1), run.infected / years
        # Seeing no failure by contagion does not make it impossible.
        error = np.sqrt(np.maximum(added * (1 - added), 1 / years) / years)
        exposed = self.system.obligations.owed.any(axis=0)
        probability = np.minimum(self._own + added, 1)
        known = probability >= np.where(exposed, FEWEST_EVENTS / years, _LEAST_CREDIBLE)
        figures: dict[str, Array | tuple[Array, Array]] = {
            "default_probability": np.where(known, [probability, error * exposed], np.nan),
            "others_failing": estimates.given(others, others_squared, events),
            "fails_alone": estimates.share(alone, events),
            "contagion_index": estimates.given(loss, loss_squared, events),
        }
        table = pd.DataFrame(index=self.system.banks.index)
        for name, (value, its_error) in figures.items():
            table[name], table[f"{name}_error"] = value, its_error
        table.loc[others < FEWEST_EVENTS, ["others_failing", "others_failing_error"]] = np.nan
        table.insert(
            2, "without_cascade", np.where(self._own >= _LEAST_CREDIBLE, self._own, np.nan)
        )
        table = table.join(run.covar)
        note = np.where(table.isna().any(axis=1), "What is blank is too rare to estimate.", "")
        distance = np.where(np.isfinite(self._distance), self._distance, np.nan)
        table = table.assign(distance_to_default=distance).join(self.system.banks).assign(note=note)
        return table.iloc[np.lexsort((self._distance, -probability))]

    def pairs(self, names: pd.Index) -> pd.DataFrame:
        """The chance that `target` fails given that `source` does, and that both fail."""
        places = self.system.banks.index.get_indexer(names)
        together = self.simulation.together[np.ix_(places, places)].astype(float)
        source, target = np.nonzero(~np.eye(len(names), dtype=bool))
        both, table = together[source, target], {"source": names[source], "target": names[target]}
        given = {"probability": together[source, source], "joint_probability": self.options.years}
        figures = {
            column: values
            for name, events in given.items()
            for column, values in zip(
                (name, f"{name}_error"), estimates.share(both, np.asarray(events)), strict=True
            )
        }
        note = np.where(both < FEWEST_EVENTS, "Too rare to estimate.", "")
        return pd.DataFrame(table | figures).assign(note=note)

    @cached_property
    def counts(self) -> pd.DataFrame:
        """Given that a bank fails, the chance that exactly so many others do, if not too rare."""
        counts = self.simulation.counts.astype(float)
        bank, others = np.nonzero(counts >= FEWEST_EVENTS)
        probability, error = estimates.share(counts[bank, others], counts.sum(axis=1)[bank])
        table = {"institution": self.system.banks.index[bank], "others": others}
        return pd.DataFrame(table).assign(probability=probability, probability_error=error)

    @cached_property
    def measures(self) -> pd.DataFrame:
        """By measure: `value` and `without_cascade`, each with its error."""
        full = self._measures(self.simulation.with_cascade)
        direct = self._measures(self.simulation.without_cascade)
        table = pd.DataFrame(
            [(*full[name], *direct[name]) for name in full],
            pd.Index(list(full), name="measure"),
            ["value", "value_error", "without_cascade", "without_cascade_error"],
        )
        sure = (
            f"Almost certain: fewer than {FEWEST_EVENTS} of the {self.options.years:,} simulated "
            "years exhaust it."
        )
        why = pd.Series(self.too_rare, table.index).mask(table.index == "fund_suffices", sure)
        # Beside a figure with the cascade, the bare reason would seem to deny that figure.
        why = why.where(table["value"].isna(), "Only without the cascade. " + why)
        table["note"] = why.where(table.isna().any(axis=1), "")
        return table

    @cached_property
    def _distance(self) -> Array:
        system, owing = self.system, self.system.obligations
        volatility = system.banks["volatility"].to_numpy(float)
        return distance_to_default(system.outside_assets, owing.barrier - owing.loans, volatility)

    @cached_property
    def _own(self) -> Array:
        return ndtr(-self._distance)

    def _measures(self, years: Years) -> dict[str, Estimate]:
        options, failures, losses = self.options, years.failures, years.loss
        exhausted = estimates.mean(losses > self.fund)
        fresh = {"solvent_bank_fails": estimates.mean(years.fresh_failure)}
        return {
            "mean_default_probability": self._weighted_probability(years),
            "at_least_one": estimates.mean(failures > 0),
            **(fresh if self.system.insolvent else {}),
            "all_fail": estimates.mean(failures == len(self.system.banks)),
            "stability_index": estimates.mean(failures[failures > 0]),
            "expected_loss": estimates.mean(losses),
            "premium": estimates.premium(losses, options.premium_loading),
            "fund_needed": estimates.quantile(losses, options.fund_tail),
            "avar": estimates.average_value_at_risk(losses, options.fund_tail),
            "fund_suffices": Estimate(1 - exhausted.value, exhausted.error),
        }

    def _weighted_probability(self, years: Years) -> Estimate:
        own = float(np.average(self._own, weights=self.system.banks["total_assets"]))
        added = (years.failed_share - self.simulation.without_cascade.failed_share).astype(float)
        value = own + float(added.mean())
        if value < _LEAST_CREDIBLE:
            return TOO_RARE
        return Estimate(value, float(added.std() / np.sqrt(len(added))))
