"""A fitted method: what a user holds, the same under every method."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskcore.catalogue import MEASURES
from riskcore.errors import FitError, InputError, NotSupportedError
from riskcore.measures.methods.estimate import Estimate
from riskcore.measures.methods.inputs import extended_sample
from riskcore.measures.methods.sample import Sample, paired_losses, sample_tau
from riskcore.measures.methods.steps import InProcess, succeeded
from riskcore.measures.validation.backtests import FORECASTS, Evidence, tests_and_hits
from riskcore.models.margins import Observations
from riskcore.models.numerics import Array
from riskcore.models.pair_copula import PairCopula, copula_of
from riskcore.models.summary import Summary
from riskcore.options.base import quoted, refuse_unknown

if TYPE_CHECKING:
    from riskcore.measures.methods.estimator import CoVaREstimator

_LEVELS = ("alpha", "beta", "conditioning", "benchmark")


@dataclass(frozen=True, eq=False, repr=False)
class CoVaRFit:
    """One institution against its system, as an estimator's `fit` returns it.

    What its method cannot do raises `NotSupportedError`. Each function that takes `**levels`
    takes the keywords of `measures`.

    Attributes
    ----------
    estimator : CoVaREstimator
    sample : Sample
        `own` and `system` returns in percent, the `dates` that both have, and any `states`.
    model : object
        What the estimator's `estimate` returned.
    """

    estimator: "CoVaREstimator"
    sample: Sample
    model: Any

    def measures(self, alpha: float = 0.05, beta: float = 0.05, **levels: str) -> pd.DataFrame:
        """Date × measure (`var`, `covar`, `delta_covar`, …), with losses in percent per period.

        Parameters
        ----------
        alpha, beta : float
            The tail probabilities of the institution's distress and of the system's bad case.
        conditioning : {"beyond", "at"}, optional
            Whether distress is a loss beyond the institution's VaR, or exactly at it.
        benchmark : {"median", "unconditional"}, optional
            What ΔCoVaR subtracts. Some methods fix this and `conditioning`.
        """
        fit = self._at(alpha=alpha, beta=beta, **levels)
        return _shown(fit.estimate())

    @property
    def coefficients(self) -> pd.DataFrame:
        """`part`, `coefficient`, `estimate` and its precision; at 5% where levels matter."""
        return self.estimator.coefficients(self)

    @property
    def copula(self) -> PairCopula:
        """The chosen copula of the system (u) and the institution (v)."""
        if not self.estimator.can("pair"):
            raise NotSupportedError(f"The method {self.estimator.name} has no copula.", "method")
        pair, settings = self.estimator.pair(self), self.estimator.settings
        return copula_of(pair.select(settings.family, settings.criterion), pair.dates)

    def forecast(
        self,
        own: Observations,
        system: Observations,
        states: pd.DataFrame | None = None,
        **levels: Any,
    ) -> pd.DataFrame:
        """The measures on later dates, each a period ahead, with the coefficients unchanged.

        Parameters
        ----------
        own, system : Series or DataFrame
            The returns that follow the sample, as `fit` took them. Earlier dates are ignored.
        states : DataFrame, optional
            If the fit has state variables: their values from its last date on.
        """
        self.estimator.require("forecast")
        fit = self._at(**levels)
        sample = extended_sample(self.sample, own, system, states)
        return _shown(fit.estimate_after(sample))

    def out_of_sample(self, **levels: Any) -> pd.DataFrame:
        """The measures that earlier data alone gave: fitted on 260 periods, and again yearly."""
        found = self._at(**levels).estimator.forecast_all({"": self.sample}, InProcess())
        return _shown(succeeded(dict(found)[""]))

    def resample(self, measure: str = "delta_covar", **levels: Any) -> "pd.Series[float]":
        """The mean of a measure over all dates, in each seeded draw of a block bootstrap.

        Parameters
        ----------
        measure : str
            A column of `measures`. The draws are in its unit.
        """
        self.estimator.require("resample")
        paths, column = self.measures(**levels), str(measure).replace("-", "_")
        offered = [one.column for one in MEASURES.values() if one.column in paths]
        if column not in offered:
            raise InputError(
                f"measure cannot be {quoted(measure)}: choose from {', '.join(offered)}."
            )
        path = paths[column].dropna()
        moved = self._at(**levels).changes(column, pd.Series(1.0, path.index))
        return pd.Series(path.mean() + moved, name=column).rename_axis("draw")

    def estimate(self) -> Estimate:
        """The measures at the estimator's own levels, with their status and notes."""
        return self._completed(self.estimator.evaluate(self), self.sample.dates)

    def estimate_after(self, sample: Sample) -> Estimate:
        """The same for the dates that a longer sample adds."""
        later = sample.dates[len(self.sample.dates) :]
        return self._completed(self.estimator.forecast(self, sample), later)

    def changes(self, column: str, sizes: "pd.Series[float]") -> Array:
        """How far the mean of size × measure, over the dates of `sizes`, moves in each draw."""
        with np.errstate(all="ignore"):
            moved = self.estimator.resample(self, column, sizes)
        if not np.isfinite(moved).all():
            raise FitError("The model is too unstable for its error to be measured.")
        return moved

    def diagnostics(self) -> pd.DataFrame:
        """Tests of the model's assumptions, with a `p_value` for each `part` and `test`."""
        return self.estimator.diagnose(self)

    def backtest(self, out_of_sample: bool = False, **levels: Any) -> pd.DataFrame:
        """Tests of the measures against the losses that followed: a row per forecast and test."""
        paths = self.out_of_sample(**levels) if out_of_sample else self.measures(**levels)
        series = {"own": self.sample.own, "system": self.sample.system}
        series |= {column: paths[column] for column in FORECASTS if column in paths}
        tables = {name: path.to_frame("") for name, path in series.items()}
        tests = tests_and_hits(Evidence(tables, self._at(**levels).estimator.settings))[0]
        return tests.drop(columns="institution")

    def summary(self) -> Summary:
        """The model, its mean measures, its cautions and its coefficients, to print or display."""
        estimator, dates = self.estimator, self.sample.dates
        estimate, settings = self.estimate(), estimator.settings
        facts = {
            "Model": estimate.model,
            "Status": estimate.status,
            "Sample": f"{len(dates):,} {self.sample.frequency} returns, {dates[0]:%Y-%m-%d} to "
            f"{dates[-1]:%Y-%m-%d}",
            "Levels": f"α = {settings.alpha:g}, β = {settings.beta:g}",
        }
        for measure in (MEASURES[name] for name in ("var", "covar", "delta-covar")):
            facts[f"{measure.label}, mean"] = f"{estimate.paths[measure.column].mean():.3g}% loss"
        table = self.coefficients if estimator.can("coefficients") else None
        return Summary(self._title, facts, table, estimate.notes)

    def __repr__(self) -> str:
        return f"<CoVaRFit: {self._title}, {len(self.sample.dates):,} returns>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    @property
    def _title(self) -> str:
        own = "the institution" if self.sample.own.name is None else self.sample.own.name
        return f"{self.estimator.method.label} CoVaR of the system given {own}"

    def _completed(self, estimate: object, dates: pd.DatetimeIndex) -> Estimate:
        """A user's own method may return anything, such as fitted dates as forecasts."""
        name = f"The method {self.estimator.name}"
        if not (isinstance(estimate, Estimate) and isinstance(estimate.paths, pd.DataFrame)):
            raise FitError(f"{name} must return a riskcore.Estimate of a DataFrame.")
        paths = estimate.paths
        if missing := [column for column in self.estimator.columns if column not in paths]:
            raise FitError(f"{name} gave no column {', '.join(missing)}.")
        if paths.empty or not (paths.index.is_unique and paths.index.isin(dates).all()):
            raise FitError(
                f"{name} must give measures by date, for dates of the returns from "
                f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}."
            )
        if "tau" in paths:
            return estimate
        tau = sample_tau(paired_losses(self.sample.own, self.sample.system)[1])
        return replace(estimate, paths=paths.assign(tau=tau))

    def _at(self, **levels: Any) -> "CoVaRFit":
        refuse_unknown(levels, _LEVELS, "keyword")
        settings, method = self.estimator.settings.replace(**levels), self.estimator.method
        for name, value in method.fixed.items():
            if levels.get(name, value) != value:
                raise NotSupportedError(f"{name} must be {value}. {method.without[name]}", name)
        return replace(self, estimator=self.estimator.with_settings(settings))


def _shown(estimate: Estimate) -> pd.DataFrame:
    """Without the columns that these levels leave empty, and with the cautions in `attrs`."""
    table = estimate.paths.dropna(axis=1, how="all").rename_axis("date")
    table.attrs = {"title": estimate.model, "notices": list(estimate.notes)}
    return table
