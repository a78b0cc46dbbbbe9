"""What every method offers, and how its work is split into steps."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import pandas as pd

from riskcore.catalogue import METHODS, Method
from riskcore.data.panel import SOLID_RETURNS
from riskcore.errors import InputError, NotSupportedError
from riskcore.measures.methods.estimate import Estimate, worst_status
from riskcore.measures.methods.fit import CoVaRFit
from riskcore.measures.methods.inputs import checked_sample
from riskcore.measures.methods.sample import Sample
from riskcore.measures.methods.steps import Failure, InProcess, Scheduler, Step, succeeded
from riskcore.models.margins import Observations
from riskcore.models.numerics import Array
from riskcore.models.pair import Pair
from riskcore.options.settings import Settings, in_effect

#: The settings that a fit depends on, and those that only its measures do. An estimator sees no
#: others, so that its steps are shared by all settings that lead to the same sample.
MODEL_SETTINGS = ("margins", "volatility_model", "dynamics", "family", "criterion")
MEASURE_SETTINGS = ("alpha", "beta", "conditioning", "benchmark", "family_choice", "market_fall")
REFITTING = "Refitting year by year, on earlier data only"

#: What a method may lack, by the name of the function that gives it.
Ability = Literal["coefficients", "forecast", "resample", "diagnose", "pair"]
_REFUSALS: dict[Ability, str] = {
    "coefficients": "The method {} reports no coefficients.",
    "forecast": "The method {} makes no forecasts, so it has no results out of sample.",
    "resample": "The method {} gives no intervals, so the order may be chance.",
    "diagnose": "The method {} has no margins or copula to check: choose the copula or DCC method.",
    "pair": "A scenario changes a copula, and the method {} has none.",
}
#: Each institution with its result or `Failure`, in any order.
Outcomes = Iterator[tuple[str, Any]]


class CoVaREstimator(ABC):
    """The base of every method. Users call `fit`; a method of one's own defines the rest.

    A subclass sets the attributes below, defines `evaluate` and usually `estimate`, and is passed
    to `register`. Each of `coefficients`, `forecast`, `resample` and `diagnose` that it leaves
    out is refused with a `NotSupportedError`.

    Attributes
    ----------
    name : str
        As in ``Settings(method=name)``: lower-case letters, digits and hyphens.
    label : str
        The name on pages and in reports.
    columns : tuple of str
        The measures that `evaluate` gives; at least `var`, `covar` and `delta_covar`.
        Without `tau`, the sample's own Kendall's τ is reported.
    conditioning : {"beyond", "at"}
        Whether distress is a loss beyond the institution's VaR, or exactly at it.
    benchmark : {"median", "unconditional"}
        What ΔCoVaR subtracts.
    settings : Settings
        Holds the levels `alpha` and `beta` at which to evaluate.
    """

    name: ClassVar[str]
    label: ClassVar[str]
    columns: ClassVar[tuple[str, ...]] = ("var", "covar", "delta_covar")
    conditioning: ClassVar[str]
    benchmark: ClassVar[str]
    #: What a waiting user is told during `evaluate`.
    activity: ClassVar[str] = "Measuring"

    def __init__(self) -> None:
        if getattr(self, "name", None) not in METHODS:
            raise InputError(f"Pass {type(self).__name__} to riskcore.register before using it.")
        self.settings = in_effect(Settings(method=self.name))

    def __repr__(self) -> str:
        used = (name for name in MODEL_SETTINGS if name not in self.method.without)
        options = ", ".join(f"{name}={getattr(self.settings, name)!r}" for name in used)
        return f"{type(self).__name__}({options})"

    @property
    def method(self) -> Method:
        return METHODS[self.name]

    def fit(
        self,
        own: Observations,
        system: Observations,
        states: pd.DataFrame | None = None,
    ) -> CoVaRFit:
        """Fit one institution against its system.

        Parameters
        ----------
        own, system : Series or DataFrame
            Log returns in percent, by date: a fall of 2% is about -2. They must share 100 dates.
            For the realized volatility model, the tables that `realized_returns` gives.
        states : DataFrame, optional
            State variables by the date on which they were known, for quantile regression. Each
            return is explained by those of the period before.

        Raises
        ------
        InputError
            If the series cannot be such returns.
        FitError
            If the model cannot be fitted to them.
        """
        sample = checked_sample(own, system, states, self.method)
        model = self.estimate_all({"": sample}, InProcess())[""]
        return CoVaRFit(self, sample, succeeded(model))

    def estimate(self, sample: Sample) -> Any:
        """The fitted model, which becomes `fit.model`: anything that can be pickled.

        It may not depend on the levels. Raise `FitError` where the sample allows no fit.
        """
        return None

    @abstractmethod
    def evaluate(self, fit: CoVaRFit) -> Estimate:
        """The measures on the fit's own dates, at `self.settings`."""

    def coefficients(self, fit: CoVaRFit) -> pd.DataFrame:
        """A row per coefficient: `part`, `coefficient`, `estimate`, and any precision."""
        raise self.refusal("coefficients")

    def forecast(self, fit: CoVaRFit, sample: Sample) -> Estimate:
        """The measures on the dates of `sample` after the fit's, each from earlier dates only."""
        raise self.refusal("forecast")

    def resample(self, fit: CoVaRFit, column: str, sizes: "pd.Series[float]") -> Array:
        """How far the mean of size × measure, over the dates of `sizes`, moves in each draw."""
        raise self.refusal("resample")

    def diagnose(self, fit: CoVaRFit) -> pd.DataFrame:
        """Tests of the model's assumptions: a row per `part` and `test`."""
        raise self.refusal("diagnose")

    def pair(self, fit: CoVaRFit) -> Pair:
        """The margins and copulas, which a scenario changes."""
        raise self.refusal("pair")

    def can(self, ability: Ability) -> bool:
        return self._defines(ability)

    def refusal(self, ability: Ability) -> NotSupportedError:
        option = "out-of-sample" if ability == "forecast" else "method"
        return NotSupportedError(_REFUSALS[ability].format(self.name), option)

    def require(self, ability: Ability) -> None:
        """Refuse before any work is scheduled."""
        if not self.can(ability):
            raise self.refusal(ability)

    def with_settings(self, settings: Settings) -> Self:
        """A copy that works with those of the settings that an estimator sees."""
        return self._with(in_effect(settings), (*MODEL_SETTINGS, *MEASURE_SETTINGS))

    def without_levels(self) -> Self:
        """A copy for the steps that all levels share."""
        return self._with(self.settings, MODEL_SETTINGS)

    def estimate_all(self, samples: Mapping[str, Sample], scheduler: Scheduler) -> dict[str, Any]:
        """Each institution's model or `Failure`."""
        if not self._defines("estimate"):
            return dict.fromkeys(samples)
        shared = self.without_levels()
        steps = {name: Step(shared.estimate, (sample,)) for name, sample in samples.items()}
        return scheduler.run("Fitting", steps)

    def evaluate_all(self, fits: Mapping[str, CoVaRFit], scheduler: Scheduler) -> Outcomes:
        steps = {name: Step(CoVaRFit.estimate, (fit,)) for name, fit in fits.items()}
        yield from scheduler.run(self.activity, steps).items()

    def forecast_all(self, samples: Mapping[str, Sample], scheduler: Scheduler) -> Outcomes:
        """Estimates out of sample. Each year is a step that sees no later date, so new data
        leaves the past years' steps as they were."""
        self.require("forecast")
        years = {name: sample.years() for name, sample in samples.items()}
        steps = {
            (name, first): Step(self.forecast_year, (seen, first))
            for name in samples
            for first, seen in years[name]
        }
        found = scheduler.run(REFITTING, steps)
        for name, sample in samples.items():
            yield name, self._forecasts(sample, {at: found[name, at] for at, _ in years[name]})

    def forecast_year(self, sample: Sample, first: pd.Timestamp) -> Any:
        """Fit to the dates before `first`, and forecast the rest."""
        past = sample.before(first)
        return CoVaRFit(self, past, self.without_levels().estimate(past)).estimate_after(sample)

    def join_years(self, years: list[Any], sample: Sample) -> Estimate:
        """One estimate from the results of `forecast_year`. The model named is the latest."""
        return replace(
            years[-1],
            paths=pd.concat(year.paths for year in years),
            status=worst_status(year.status for year in years),
            notes=tuple(dict.fromkeys(note for year in years for note in year.notes)),
        )

    def _forecasts(self, sample: Sample, years: dict[pd.Timestamp, Any]) -> Estimate | Failure:
        """A year whose past cannot be fitted gets no forecast, and a note."""
        periods = len(sample.dates)
        if not years:
            return Failure(
                f"Only {periods} returns; out-of-sample forecasts start after {SOLID_RETURNS}."
            )
        failures = [year for year in years.values() if isinstance(year, Failure)]
        if len(failures) == len(years):
            return failures[-1]
        fitted = [year for year in years.values() if not isinstance(year, Failure)]
        estimate = self.join_years(fitted, sample)
        if not failures:
            return estimate
        note = (
            f"No forecast on {periods - SOLID_RETURNS - len(estimate.paths):,} of its dates, as "
            f"the earlier data could not be fitted. {failures[-1].reason}"
        )
        return replace(estimate, notes=(note, *estimate.notes))

    def _with(self, settings: Settings, fields: tuple[str, ...]) -> Self:
        changed, kept = copy(self), {field: getattr(settings, field) for field in fields}
        changed.settings = Settings(method=self.name, **kept)
        return changed

    def _defines(self, function: str) -> bool:
        return getattr(type(self), function) is not getattr(CoVaREstimator, function)
