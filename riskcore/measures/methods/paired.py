"""What the methods share that join two fitted margins by a copula."""

from abc import abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

import pandas as pd

from riskcore.catalogue import FAMILIES
from riskcore.data.panel import SOLID_RETURNS
from riskcore.errors import FitError
from riskcore.measures.covar import PairMeasures
from riskcore.measures.methods.estimate import SECOND_OPINION, Estimate, worst_status
from riskcore.measures.methods.estimator import REFITTING, CoVaREstimator, Outcomes
from riskcore.measures.methods.fit import CoVaRFit
from riskcore.measures.methods.forecasts import (
    Forecast,
    Forecasts,
    forecast_estimate,
    forecast_paths,
    last_parameters,
    paths_table,
    run_forward,
)
from riskcore.measures.methods.sample import Sample
from riskcore.measures.methods.steps import Failure, Scheduler, Step, split
from riskcore.measures.validation.draws import measure_changes, shared_counts
from riskcore.measures.validation.moments import diagnose
from riskcore.models.copula_fit import CopulaFit
from riskcore.models.history import History
from riskcore.models.margins import Margin, fit_margin, refit_margin
from riskcore.models.numerics import Array
from riskcore.models.pair import Pair

# Such a family can win on the bulk of the data and still halve ΔCoVaR, which lives in the tail.
THIN_CRASH_TAIL = ("frank", "gumbel")
_SIDES = ("Its own returns", "The system's returns")

#: By institution, then by the first date that each yearly refit forecasts.
_Years = dict[str, dict[pd.Timestamp, Any]]


def candidates(estimator: "PairEstimator", own: Margin, system: Margin) -> tuple[CopulaFit, ...]:
    """Only the copulas, since the margins are cached on their own."""
    return estimator.join(own, system).candidates


class PairEstimator(CoVaREstimator):
    """Its model is a `Pair` with every family fitted, so a change of family refits nothing."""

    #: How a note names the fit of the dependence.
    dependence: ClassVar[str]

    @abstractmethod
    def join(self, own: Margin, system: Margin) -> Pair:
        """Fit every family. Of the settings, this may depend on `dynamics` alone."""

    @abstractmethod
    def model_label(self, copula: CopulaFit) -> str:
        """What was fitted, in a few words."""

    def join_chosen(self, own: Margin, system: Margin, family: str) -> Pair:
        """For a yearly refit, which needs only the fits that one choice of family looks at."""
        return self.join(own, system)

    def margin_steps(self, sample: Sample) -> list[Step]:
        """What the institution's and the system's margins are fitted from."""
        model = self.settings.margins, self.settings.volatility_model
        return [Step(fit_margin, (observed, *model)) for observed in sample.observations()]

    def estimate_all(self, samples: Mapping[str, Sample], scheduler: Scheduler) -> dict[str, Any]:
        """Margins first and then copulas, so that a change of copula refits no margin."""
        steps = {
            (name, side): step
            for name, sample in samples.items()
            for side, step in zip(_SIDES, self.margin_steps(sample), strict=True)
        }
        margins = scheduler.run("Fitting volatility models", steps)
        failed = {
            name: Failure(f"{side} could not be modelled. {margin.reason}")
            for (name, side), margin in reversed(margins.items())
            if isinstance(margin, Failure)
        }
        both = {n: [margins[n, side] for side in _SIDES] for n in samples if n not in failed}
        joins = {
            name: Step(
                candidates,
                (self, own, system),
                (
                    self.name,
                    self.method.source,
                    self.settings.dynamics,
                    *(steps[name, side] for side in _SIDES),
                ),
            )
            for name, (own, system) in both.items()
        }
        return failed | {
            name: fits if isinstance(fits, Failure) else Pair(both[name][0], both[name][1], fits)
            for name, fits in scheduler.run("Fitting dependence", joins).items()
        }

    def pair(self, fit: CoVaRFit) -> Pair:
        pair: Pair = fit.model
        return pair

    def evaluate(self, fit: CoVaRFit) -> Estimate:
        return self.evaluate_pair(fit.model)

    def evaluate_all(self, fits: Mapping[str, CoVaRFit], scheduler: Scheduler) -> Outcomes:
        pairs = {name: fit.model for name, fit in fits.items()}
        return scheduler.each(self.activity, self.evaluate_pair, pairs)

    def evaluate_pair(self, pair: Pair) -> Estimate:
        settings, copula = self.settings, self._chosen(pair)
        notes = self._notes(pair, copula)
        returns = len(pair.dates) + 1  # The first return only starts the autoregression.
        if returns < SOLID_RETURNS:
            notes += (f"Short history: {returns} returns, so its tail is poorly known.",)
        paths = PairMeasures(pair, copula, settings).paths()
        if copula.family in THIN_CRASH_TAIL:
            with suppress(FitError):
                second = pair.select("tail-dependent", settings.criterion)
                paths[SECOND_OPINION] = PairMeasures(pair, second, settings).evaluate("delta_covar")
        status = _status(pair, copula)
        return Estimate(paths, self.model_label(copula), copula.family, status, notes)

    def coefficients(self, fit: CoVaRFit) -> pd.DataFrame:
        pair = self.pair(fit)
        parts = {
            "Dependence": self._chosen(pair).coefficients(),
            "Own returns": pair.own.coefficients(),
            "System's returns": pair.system.coefficients(),
        }
        return pd.concat(parts, names=["part", "coefficient"]).reset_index()

    def resample(self, fit: CoVaRFit, column: str, sizes: "pd.Series[float]") -> Array:
        pair, calendar = self.pair(fit), pd.DatetimeIndex(fit.sample.own.index)
        copula, counts = self._chosen(pair), shared_counts(len(calendar))
        return measure_changes(pair, copula, column, sizes, self.settings, calendar, counts)

    def diagnose(self, fit: CoVaRFit) -> pd.DataFrame:
        return diagnose(fit.model, self._chosen(fit.model))

    def forecast(self, fit: CoVaRFit, sample: Sample) -> Estimate:
        year = self._forward(fit.model, sample.histories(), sample.dates[len(fit.sample.dates)])
        paths = paths_table([year], [forecast_paths(year, self.settings)])
        return Estimate(paths, year.model, year.family, year.status, year.notes)

    def forecast_all(self, samples: Mapping[str, Sample], scheduler: Scheduler) -> Outcomes:
        refits, steps = self._refit(samples, scheduler)
        found, failed = split(refits)
        yield from ((name, refits[name]) for name in failed)
        measuring = {
            (name, year): Step(
                forecast_paths, (year, self.settings), (steps[name][year.dates[0]], self.settings)
            )
            for name, forecasts in found.items()
            for year in forecasts.spans
        }
        measured = scheduler.run(self.activity, measuring)
        for name, forecasts in found.items():
            paths = [measured[name, year] for year in forecasts.spans]
            failure = next((one for one in paths if isinstance(one, Failure)), None)
            yield name, failure or forecast_estimate(forecasts, paths)

    def refit_all(self, samples: Mapping[str, Sample], scheduler: Scheduler) -> dict[str, Any]:
        """Each institution's `Forecasts` or `Failure`. No level plays a part in them."""
        return self._refit(samples, scheduler)[0]

    def refit(self, sample: Sample, cutoff: pd.Timestamp, first: pd.Timestamp) -> Forecast:
        """Fit to the dates before `cutoff`, and forecast those from `first` on."""
        margins, model = [], (self.settings.margins, self.settings.volatility_model)
        histories = sample.histories()
        for side, history in zip(_SIDES, histories, strict=True):
            try:
                margins.append(refit_margin(history.before(cutoff.to_datetime64()), *model))
            except FitError as error:
                raise FitError(f"{side} could not be modelled. {error}") from error
        pair = self.join_chosen(margins[0], margins[1], self.settings.family)
        return self._forward(pair, histories, first)

    def _refit(
        self, samples: Mapping[str, Sample], scheduler: Scheduler
    ) -> tuple[dict[str, Any], _Years]:
        """Also gives the step behind each year. Where a refit fails, the model before it stays."""
        refit, steps = self.without_levels().refit, dict[str, dict[pd.Timestamp, Step]]()
        for name, sample in samples.items():
            steps[name] = {at: Step(refit, (seen, at, at)) for at, seen in sample.years()}
        years, kept = _run_years(steps, scheduler), dict[str, dict[pd.Timestamp, Step]]()
        notes: dict[str, list[str]] = {name: [] for name in samples}
        for name in samples:
            cutoff, kept[name] = None, {}
            for first, year in years[name].items():
                if not isinstance(year, Failure):
                    cutoff = first
                    continue
                outcome = "the model before it was kept" if cutoff else "its dates have no forecast"
                notes[name].append(
                    f"The fit for {first:%Y-%m-%d} failed, so {outcome}. {year.reason}"
                )
                if cutoff:
                    kept[name][first] = Step(
                        refit, (steps[name][first].arguments[0], cutoff, first)
                    )
        stand_ins, outcomes = _run_years(kept, scheduler), {}
        for name, sample in samples.items():
            steps[name] |= kept[name]
            outcomes[name] = _gathered(sample, years[name] | stand_ins[name], notes[name])
        return outcomes, steps

    def _forward(self, pair: Pair, histories: list[History], first: pd.Timestamp) -> Forecast:
        own, system, later = run_forward(pair, histories, first)

        def forecast(pair: Pair, copula: CopulaFit) -> Forecast:
            described = self.model_label(copula), _status(pair, copula), self._notes(pair, copula)
            parameters = last_parameters(copula, later, len(own.dates))
            return Forecast(own, system, copula.family, parameters, *described)

        year = forecast(pair, self._chosen(pair))
        if year.family in THIN_CRASH_TAIL:
            with suppress(FitError):
                pair = self.join_chosen(pair.own, pair.system, "tail-dependent")
                second = pair.select("tail-dependent", self.settings.criterion)
                return replace(year, second=forecast(pair, second))
        return year

    def _chosen(self, pair: Pair) -> CopulaFit:
        return pair.select(self.settings.family, self.settings.criterion)

    def _notes(self, pair: Pair, copula: CopulaFit) -> tuple[str, ...]:
        """Sentences on why the margins or the copula deserve caution."""
        notes = [
            f"{whose}: {margin.note}"
            for whose, margin in (("Own returns", pair.own), ("System", pair.system))
            if margin.note
        ]
        family = FAMILIES[copula.family].label
        if not copula.converged:
            notes.append(f"The {family} {self.dependence} fit did not converge.")
        if copula.family in THIN_CRASH_TAIL:
            notes.append(
                f"The {family} copula all but rules out joint crashes, so ΔCoVaR may be much too "
                "low."
            )
        return tuple(notes)


def _status(pair: Pair, copula: CopulaFit) -> str:
    of_copula = "ok" if copula.converged else "not converged"
    return worst_status((pair.own.status, pair.system.status, of_copula))


def _run_years(steps: _Years, scheduler: Scheduler) -> _Years:
    flat = {(name, first): step for name in steps for first, step in steps[name].items()}
    found = scheduler.run(REFITTING, flat)
    return {name: {first: found[name, first] for first in steps[name]} for name in steps}


def _gathered(
    sample: Sample, years: dict[pd.Timestamp, Any], failures: list[str]
) -> Forecasts | Failure:
    if not years:
        return Failure(
            f"Only {len(sample.dates)} {sample.frequency} returns are shared with the system; "
            f"forecasts start after {SOLID_RETURNS}."
        )
    spans = tuple(year for year in years.values() if not isinstance(year, Failure))
    return Forecasts(spans, tuple(failures)) if spans else Failure(failures[-1])
