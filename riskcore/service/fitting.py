"""One method on one panel: its estimator's steps, as cached tasks."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.data.panel import Panel
from riskcore.data.realized import NO_DAYS, Realized, has_days_within, own_realized, system_realized
from riskcore.measures.methods.estimate import Estimate
from riskcore.measures.methods.estimator import CoVaREstimator
from riskcore.measures.methods.fit import CoVaRFit
from riskcore.measures.methods.forecasts import Forecasts
from riskcore.measures.methods.paired import PairEstimator
from riskcore.measures.methods.registry import estimator_for
from riskcore.measures.methods.sample import Sample
from riskcore.measures.methods.states import state_variables
from riskcore.measures.methods.steps import Failure, Reasons, Step, split
from riskcore.models.pair import Pair
from riskcore.models.volatility import MODELS
from riskcore.options.settings import Settings
from riskcore.service.batches import Batches
from riskcore.service.scheduling import CachingScheduler

#: What an estimator fitted to each institution, and why it could not for the rest.
Models = tuple[Mapping[str, Any], Reasons]

# Out of sample, institutions are taken this many at a time: all years of thousands fill memory.
_FORECAST_AT_ONCE = 120


@dataclass(frozen=True, eq=False)
class Fitting:
    """Each result comes with the reasons for those institutions that failed."""

    dataset: Dataset
    panel: Panel
    settings: Settings
    batches: Batches
    #: The system that each institution is compared with.
    systems: pd.DataFrame
    #: The institutions to fit.
    names: list[str]
    #: Caches the models, which many settings share.
    kept_models: Callable[[Callable[[], Models]], Models]
    #: Caches the realized variances, which take a pass over every day of every institution.
    kept_realized: Callable[[Callable[[], tuple[Realized, ...]]], tuple[Realized, ...]]

    @cached_property
    def estimator(self) -> CoVaREstimator:
        if self._lacks_days:
            return estimator_for(self.settings.replace(volatility_model="garch"))
        return estimator_for(self.settings)

    @property
    def notices(self) -> tuple[str, ...]:
        return (*self.states[1], NO_DAYS) if self._lacks_days else self.states[1]

    @cached_property
    def states(self) -> tuple[pd.DataFrame, tuple[str, ...]]:
        """The state variables, if the method uses any, and notices on them."""
        if not self.estimator.method.uses_states:
            return pd.DataFrame(index=self.panel.returns.index), ()
        return state_variables(self.dataset, self.panel, self.settings)

    def sample(self, name: str) -> Sample:
        own, system = self.panel.returns[name], self.systems[name]
        realized = tuple(side.of(name) for side in self._realized)
        return Sample(own, system, self.states[0], self.panel.frequency, *realized)

    def models(self) -> Models:
        return self.kept_models(
            lambda: split(self.estimator.estimate_all(self._samples(self.names), self._scheduler()))
        )

    def fit(self, name: str) -> CoVaRFit:
        return CoVaRFit(self.estimator, self.sample(name), self.models()[0][name])

    def pairs(self) -> tuple[Mapping[str, Pair], Reasons]:
        self._paired()
        return self.models()

    def forecasts(self) -> tuple[dict[str, Forecasts], Reasons]:
        refit, found = self._paired().refit_all, dict[str, Any]()
        for samples in self._in_groups():
            found |= refit(samples, self._scheduler())
        return split(found)

    def estimates(self) -> Iterator[tuple[str, Estimate | str]]:
        """Each institution with its estimate or the reason for none, in any order."""
        for name, outcome in self._outcomes():
            yield name, outcome.reason if isinstance(outcome, Failure) else outcome

    def coefficients(self, name: str) -> pd.DataFrame:
        self.estimator.require("coefficients")
        return self.fit(name).coefficients

    def diagnostics(self, names: Iterable[str]) -> tuple[dict[str, pd.DataFrame], Reasons]:
        steps = {name: Step(CoVaRFit.diagnostics, (self.fit(name),)) for name in names}
        return split(self._scheduler().run("Checking the fits", steps))

    @property
    def _lacks_days(self) -> bool:
        needed = MODELS[self.settings.volatility_model].inputs
        return bool(needed) and not has_days_within(self.dataset, self.panel)

    @cached_property
    def _realized(self) -> tuple[Realized, ...]:
        """The institutions' and their systems', if the volatility model reads them."""
        if not MODELS[self.estimator.settings.volatility_model].inputs:
            return ()
        asked = self.dataset, self.panel, self.settings
        return self.kept_realized(lambda: (own_realized(*asked), system_realized(*asked)))

    def _outcomes(self) -> Iterator[tuple[str, Any]]:
        if self.settings.out_of_sample:
            for samples in self._in_groups():
                yield from self.estimator.forecast_all(samples, self._scheduler())
            return
        models, failed = self.models()
        yield from ((name, Failure(reason)) for name, reason in failed.items())
        fits = {n: CoVaRFit(self.estimator, self.sample(n), model) for n, model in models.items()}
        yield from self.estimator.evaluate_all(fits, self._scheduler())

    def _paired(self) -> PairEstimator:
        if not isinstance(self.estimator, PairEstimator):
            raise self.estimator.refusal("pair")
        return self.estimator

    def _samples(self, names: list[str]) -> Mapping[str, Sample]:
        return {name: self.sample(name) for name in names}

    def _in_groups(self) -> Iterator[Mapping[str, Sample]]:
        for first in range(0, len(self.names), _FORECAST_AT_ONCE):
            yield self._samples(self.names[first : first + _FORECAST_AT_ONCE])

    def _scheduler(self) -> CachingScheduler:
        return CachingScheduler(self.batches)
