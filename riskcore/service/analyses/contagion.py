"""The structural model's simulations, through the workers and the cache."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.errors import InputError
from riskcore.measures.contagion.holdings import with_losses_on_holdings
from riskcore.measures.contagion.market_values import at_market_values
from riskcore.measures.contagion.odds import Odds
from riskcore.measures.contagion.presets import fitted_tau, with_preset
from riskcore.measures.contagion.shocks import Shock, shocked
from riskcore.measures.contagion.simulation import joined, pair_covar, simulate, stretches
from riskcore.measures.contagion.system import System, build_system
from riskcore.measures.defaults.probabilities import is_priced
from riskcore.options.contagion import SALE_OPTIONS, ContagionOptions
from riskcore.options.scenario import Scenario
from riskcore.options.settings import Settings
from riskcore.service.analyses.defaults import market_on
from riskcore.service.batches import Task
from riskcore.service.cache import stage_key
from riskcore.service.engine import Engine

#: Pairwise CoVaR, and any picture of pairs, covers this many of the largest banks.
MOST_IN_MATRIX = 30
_DEPENDS_ON = ("as_of", "end", "reporting_lag", "alpha", "beta", "conditioning", "benchmark")
_MARKET_DEPENDS_ON = ("start", "default_from")
# These only read the simulated losses, or are for fire sales, so changing them draws nothing anew.
_AFTERWARDS = {"fund", "fund_tail", "premium_loading", *SALE_OPTIONS}
# In banks × years. Up to the first takes about a second, less than handing it to a worker.
_QUICK, _MOST = 3_000_000, 200_000_000


@dataclass(frozen=True, eq=False)
class Year:
    """A year that starts just after the shock, if there is one. It is simulated when asked for."""

    engine: Engine
    dataset: Dataset
    settings: Settings
    options: ContagionOptions
    shock: Shock
    #: The τ before any scenario, where it was fitted and not assumed.
    fitted_tau: float | None = None

    @cached_property
    def books(self) -> System:
        """Before the shock, at book values: where every cascade without randomness starts."""
        return build_system(self.dataset, self._used, self.options)

    @cached_property
    def system(self) -> System:
        """Where the simulated year starts."""
        system = self.books
        if self.options.volatility_from == "market" and is_priced(self.dataset):
            priced = market_on(self.engine, self.dataset, self.settings).priced
            system = at_market_values(system, priced)
        system = shocked(system, self.shock)
        if self.options.years > (most := _MOST // len(system.banks)):
            raise InputError(f"With {len(system.banks)} banks, years is at most {most:,}.", "years")
        return system

    @cached_property
    def largest(self) -> pd.Index:
        return self.system.banks["total_assets"].nlargest(MOST_IN_MATRIX).index

    def odds(self) -> Odds:
        system, (first, *rest) = self.system, stretches(self.system, self.options)
        calls = [(system, self._used, first), *((system, None, later) for later in rest)]
        return Odds(system, joined(self._run("Simulating defaults", simulate, calls)), self.options)

    def covar(self) -> pd.DataFrame:
        call = (self.system, self._used, stretches(self.system, self.options)[0], self.largest)
        (table,) = self._run("Simulating each pair's losses", pair_covar, [call])
        return pd.DataFrame(table)

    @cached_property
    def _used(self) -> Settings:
        market = _MARKET_DEPENDS_ON if self.options.volatility_from == "market" else ()
        return Settings(**{f: getattr(self.settings, f) for f in (*_DEPENDS_ON, *market)})

    def _run(
        self, activity: str, function: Callable[..., Any], calls: list[tuple[Any, ...]]
    ) -> list[Any]:
        engine, dataset, stage = self.engine, self.dataset, f"contagion-{function.__name__}"
        inputs = (self._used, self.options.model_dump(exclude=_AFTERWARDS), self.shock)
        if len(self.system.banks) * self.options.years <= _QUICK:
            return engine.remember(
                stage, dataset, self._used, lambda: [function(*call) for call in calls], *inputs
            )
        tasks = [
            Task(stage_key(stage, dataset.fingerprint, *inputs, number), function, call)
            for number, call in enumerate(calls)
        ]
        return engine.batches.run_all(activity, tasks)


def year_from(
    engine: Engine,
    dataset: Dataset,
    settings: Settings,
    options: ContagionOptions,
    shock: Shock,
    scenario: Scenario,
) -> Year:
    """Under the preset's choices, and after the scenario's τ, market fall and failures."""
    fitted = None if "asset_tau" in options.model_fields_set else fitted_tau(dataset, settings)
    options = with_preset(dataset, settings, options)
    shock = replace(shock, failing=tuple(dict.fromkeys((*shock.failing, *scenario.fail))))
    if scenario.tau is not None or scenario.tau_shift or scenario.market_drop:
        market = market_on(engine, dataset, settings)
        options = options.replace(asset_tau=market.tau(scenario, options.asset_tau))
        if scenario.market_drop:
            shock = replace(shock, equity_lost=dict(market.value_lost(scenario)))
    year = Year(engine, dataset, settings, options, shock, fitted)
    if shock.price_falls:
        return replace(year, shock=with_losses_on_holdings(dataset, year.books, shock))
    return year
