"""The empirical method: Leeuwenkamp's estimator from each institution to its system."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from riskcore.data.panel import MIN_RETURNS
from riskcore.measures.empirical import (
    RELIABLE_OBSERVATIONS,
    EmpiricalMeasures,
    empirical_measures,
    shortfalls,
)
from riskcore.measures.methods.estimate import Estimate
from riskcore.measures.methods.estimator import CoVaREstimator
from riskcore.measures.methods.fit import CoVaRFit
from riskcore.measures.methods.sample import Sample, paired_losses, require_movement, sample_tau
from riskcore.measures.validation.refits import (
    FEWEST_TAIL_LOSSES,
    changes,
    drawn_rows,
    require_returns,
    times_drawn,
)
from riskcore.models.numerics import Array
from riskcore.options.settings import Settings

_COLUMNS = (
    *("var", "covar", "delta_covar", "coes", "delta_coes", "exposure_delta_covar", "mes"),
    *("ceiling", "ceiling_share", "distress_probability", "tau", "system_var"),
)
# The measures that lie at the level α or β, and not far beyond both.
_NEAR_TAIL = ("var", "mes", "distress_probability")

#: The measures on some dates, and the counts behind them.
_Counted = tuple[pd.DataFrame, EmpiricalMeasures]


class EmpiricalCoVaR(CoVaREstimator):
    """CoVaR from how the largest losses coincided, with no model (Leeuwenkamp).

    Distress is a loss beyond the VaR, and the benchmark is the system's own risk. All dates get
    the same figure, which takes some thousands of returns to be reliable.

    Examples
    --------
    >>> EmpiricalCoVaR().fit(own, system).measures(alpha=0.05, beta=0.05).iloc[-1]
    """

    name = "empirical"
    activity = "Counting joint losses"

    def evaluate(self, fit: CoVaRFit) -> Estimate:
        dates, losses = paired_losses(fit.sample.own, fit.sample.system)
        return self.join_years([self._count(losses, dates)], fit.sample)

    def forecast(self, fit: CoVaRFit, sample: Sample) -> Estimate:
        first = sample.dates[len(fit.sample.dates)]
        return self.join_years([self.forecast_year(sample, first)], sample)

    def forecast_year(self, sample: Sample, first: pd.Timestamp) -> _Counted:
        dates, losses = paired_losses(sample.own, sample.system)
        return self._count(losses[dates < first], dates[dates >= first])

    def join_years(self, years: list[_Counted], sample: Sample) -> Estimate:
        first, last = years[0][1], years[-1][1]
        observations, beyond = last.observations.item(), int(last.beyond_omega.item())
        bias = (
            f"with under {RELIABLE_OBSERVATIONS:,}, ΔCoVaR is noisy and tends to come out too low."
        )
        notes = []
        if observations < RELIABLE_OBSERVATIONS:
            notes.append(f"Only {observations:,} returns; {bias}")
        elif (fewest := first.observations.item()) < RELIABLE_OBSERVATIONS:
            notes.append(f"The first forecasts rest on {fewest:,} returns; {bias}")
        counted = "1 loss" if beyond == 1 else f"{beyond:,} losses"
        if beyond <= 2:
            notes.append(f"The system has only {counted} as large as its CoVaR.")
        paths = pd.concat([paths for paths, _ in years])
        return Estimate(paths, f"Empirical, {counted} beyond ω", notes=tuple(notes))

    def coefficients(self, fit: CoVaRFit) -> pd.DataFrame:
        figures = tail_figures(fit.sample.own, fit.sample.system, self.settings)
        return pd.DataFrame(
            {"part": "Tail", "coefficient": figures.keys(), "estimate": figures.values()}
        )

    def resample(self, fit: CoVaRFit, column: str, sizes: "pd.Series[float]") -> Array:
        losses = paired_losses(fit.sample.own, fit.sample.system)[1]
        alpha, beta = self.settings.alpha, self.settings.beta
        if column != "tau":
            depth = min(alpha, beta) if column in _NEAR_TAIL else alpha * beta
            require_returns(len(losses), FEWEST_TAIL_LOSSES / depth)
        draws = drawn_rows(np.arange(len(losses)), times_drawn(fit.sample))
        values = [Counts(losses[rows], self.settings).measure(column) for rows in draws]
        return changes(np.array(values) * (sizes.to_numpy() / len(sizes)).sum())

    def _count(self, losses: Array, dates: pd.Index) -> _Counted:
        require_movement(losses)
        counts = Counts(losses, self.settings)
        paths = pd.DataFrame({column: counts.measure(column) for column in _COLUMNS}, dates)
        return paths, counts.contribution


def tail_figures(
    own: "pd.Series[float]", system: "pd.Series[float]", settings: Settings
) -> dict[str, float]:
    """What the estimate on all dates rests on, and what it says of the system's far tail."""
    losses = paired_losses(own, system)[1]
    require_movement(losses)
    found = Counts(losses, settings).contribution
    names = ("observations", "omega", "beyond_omega", "delta_es", "tail_index")
    return {name: float(getattr(found, name).item()) for name in names}


@dataclass(frozen=True, eq=False)
class Counts:
    """The measures of one sample, each worked out only when it is asked for."""

    #: Date × (own, system).
    losses: Array
    settings: Settings

    @cached_property
    def contribution(self) -> EmpiricalMeasures:
        return self._given(self.losses[:, :1], self.losses[:, 1:])

    def measure(self, column: str) -> float:
        own, system = self.losses.T
        match column:
            case "var":
                return float(np.quantile(own, 1 - self.settings.alpha))
            case "system_var":
                return float(np.quantile(system, 1 - self.settings.beta))
            case "covar":
                return self.measure("system_var") + self.measure("delta_covar")
            case "coes":
                return self._shortfalls[0]
            case "delta_coes":
                return self._shortfalls[0] - self._shortfalls[1]
            case "exposure_delta_covar":
                return float(self._given(system[:, None], own[:, None]).delta_covar.item())
            case "mes":
                return float(own[system >= self.measure("system_var")].mean())
            case "distress_probability":
                in_distress = system[own >= self.measure("var")]
                return float(np.mean(in_distress >= self.measure("system_var")))
            case "tau":
                return sample_tau(self.losses)
            case "delta_covar":
                return float(self.contribution.delta_covar.item())
            case "ceiling":
                return float(self.contribution.ceiling.item())
            case "ceiling_share":
                return float(self.contribution.ceiling_share.item())
            case _:
                raise ValueError(f"{column} is not one of {', '.join(_COLUMNS)}.")

    @cached_property
    def _shortfalls(self) -> tuple[float, float]:
        own, system = self.losses.T
        return shortfalls(own, system, self.settings.alpha, self.settings.beta)

    def _given(self, source: Array, target: Array) -> EmpiricalMeasures:
        alpha, beta = self.settings.alpha, self.settings.beta
        return empirical_measures(source, target, alpha, beta, MIN_RETURNS)
