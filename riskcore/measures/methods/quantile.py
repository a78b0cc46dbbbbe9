"""CoVaR by quantile regression on lagged market conditions (Adrian and Brunnermeier 2016)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from riskcore.data.panel import MIN_RETURNS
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
from riskcore.models.numerics import Array, Integers, Mask
from riskcore.models.quantile_regression import coefficients, design_of, summary
from riskcore.options.settings import Settings
from riskcore.wording import listed

_COLUMNS = (
    *("var", "covar", "delta_covar", "coes", "delta_coes"),
    *("exposure_delta_covar", "stress_delta_covar"),
)
# The midpoints of 50 equal parts of the tail, from β outwards, as shares of β.
_SHORTFALL_GRID = (np.arange(50, 0, -1) - 0.5) / 50
STRESS_SHARE = 0.01
_OWN, _SYSTEM = 0, 1
_ROUNDING = 1e-9
# With fewer losses in the tail for each coefficient, a regression mostly fits their noise.
TAIL_LOSSES_PER_COEFFICIENT = 2


@dataclass(frozen=True, eq=False)
class _Solved:
    """The results of one set of regressions, and what they rest on."""

    paths: pd.DataFrame
    observations: int
    #: Which state variables it uses.
    used: Mask
    #: On how many of its dates the VaR lies below the median: the institution's, the system's.
    crossings: Integers


class QuantileCoVaR(CoVaREstimator):
    """CoVaR by quantile regression on lagged state variables (Adrian and Brunnermeier 2016).

    Distress is a loss exactly at the VaR, and the benchmark is the median. Each level has
    regressions of its own, so they are solved when measures are asked for. Without state
    variables the measures are constant. A date on which some are unknown gets regressions on the
    others.

    Examples
    --------
    >>> fit = QuantileCoVaR().fit(own, system, states)
    >>> fit.measures(alpha=0.01, beta=0.01)
    """

    name = "quantile"
    activity = "Solving quantile regressions"

    def evaluate(self, fit: CoVaRFit) -> Estimate:
        return self._joined(self._regress(fit.sample, None), fit.sample, "The regression rests")

    def forecast(self, fit: CoVaRFit, sample: Sample) -> Estimate:
        first = sample.dates[len(fit.sample.dates)]
        return self.join_years([self.forecast_year(sample, first)], sample)

    def forecast_year(self, sample: Sample, first: pd.Timestamp) -> list[_Solved]:
        return self._regress(sample, first)

    def join_years(self, years: list[list[_Solved]], sample: Sample) -> Estimate:
        return self._joined([one for year in years for one in year], sample, "Some forecasts rest")

    def coefficients(self, fit: CoVaRFit) -> pd.DataFrame:
        table = regressions(fit.sample.own, fit.sample.system, fit.sample.states, self.settings)
        return table.rename(columns={"regression": "part", "regressor": "coefficient"})

    def resample(self, fit: CoVaRFit, column: str, sizes: "pd.Series[float]") -> Array:
        sample, settings = fit.sample, self.settings
        dates, losses = paired_losses(sample.own, sample.system)
        times, weights = times_drawn(sample), sizes.to_numpy() / len(sizes)
        if column == "tau":
            taus = [sample_tau(losses[rows]) for rows in drawn_rows(np.arange(len(dates)), times)]
            return changes(np.array(taus) * weights.sum())
        before, after = before_and_after(sample.states, dates)
        now, totals = sample.states.reindex(sizes.index).to_numpy(float), np.zeros(len(times))
        for usable, used, on in samples(before, now):
            tail = max(TAIL_LOSSES_PER_COEFFICIENT * (used.sum() + 2), FEWEST_TAIL_LOSSES)
            require_returns(len(usable), tail / min(settings.alpha, settings.beta))
            began, ended, wanted = before[:, used], after[:, used], now[on][:, used]
            for draw, rows in enumerate(drawn_rows(usable, times)):
                lines = Lines(losses[rows], began[rows], ended[rows], settings)
                totals[draw] += lines.measure(column, wanted) @ weights[on]
        return changes(totals)

    def _regress(self, sample: Sample, first: pd.Timestamp | None) -> list[_Solved]:
        """On all dates; or on those before `first`, for the rest."""
        dates, losses = paired_losses(sample.own, sample.system)
        values, after = before_and_after(sample.states, dates)
        if first is None:
            # The calendar's first date only starts the lag, and gets no figure.
            lagged = values.shape[1] > 0 and dates[0] == sample.states.index[0]
            known, wanted = slice(None), slice(int(lagged and np.isnan(values[0]).all()), None)
        else:
            start = int(dates.searchsorted(first))
            known, wanted = slice(start), slice(start, None)
        require_movement(losses[known])
        solved, tau = [], sample_tau(losses[known])
        for rows, used, on in samples(values[known], values[wanted]):
            now = values[wanted][on][:, used]
            lines = Lines(losses[rows], values[rows][:, used], after[rows][:, used], self.settings)
            columns = {column: lines.measure(column, now) for column in _COLUMNS}
            paths = pd.DataFrame(columns | {"tau": tau}, dates[wanted][on])
            crossings = [(lines.spread(side, now) < -_ROUNDING).sum() for side in (_OWN, _SYSTEM)]
            solved.append(_Solved(paths, len(rows), used, np.array(crossings)))
        return solved

    def _joined(self, solved: list[_Solved], sample: Sample, what_rests: str) -> Estimate:
        count = max(int(one.used.sum()) for one in solved)
        detail = {0: "constant", 1: "1 state variable"}.get(count, f"{count} state variables")
        return Estimate(
            pd.concat([one.paths for one in solved]).sort_index(),
            f"Quantile regression, {detail}",
            notes=_cautions(solved, sample.states.columns, self.settings, what_rests),
        )


def regressions(
    own: "pd.Series[float]", system: "pd.Series[float]", states: pd.DataFrame, settings: Settings
) -> pd.DataFrame:
    """The regressions of percent losses on all dates: a row per regression and regressor."""
    dates, losses = paired_losses(own, system)
    require_movement(losses)
    values = states.reindex(dates).to_numpy(float)
    rows, used = _usable(values, np.ones(values.shape[1], bool))
    (x, y), past = losses[rows].T, values[rows][:, used]
    alpha, beta = 1 - settings.alpha, 1 - settings.beta
    plan: list[tuple[str, Array, float, dict[str, Array]]] = [
        ("System's CoVaR", y, beta, {"Institution's loss": x}),
        ("Institution's VaR", x, alpha, {}),
        ("Institution's median", x, 0.5, {}),
        ("Institution's exposure CoVaR", x, beta, {"System's loss": y}),
        ("System's VaR", y, alpha, {}),
        ("System's median", y, 0.5, {}),
    ]
    tables = []
    for label, outcome, level, given in plan:
        design = design_of(np.column_stack([*given.values(), past]))
        found = summary(design, outcome, level)
        table = {
            "regression": label,
            "regressor": ["Constant", *given, *map(str, states.columns[used])],
            "estimate": found.estimates,
            "t_statistic": found.t_statistics,
            "pseudo_r_squared": found.pseudo_r2,
        }
        tables.append(pd.DataFrame(table).loc[np.append(True, design.kept)])
    return pd.concat(tables, ignore_index=True)


def before_and_after(states: pd.DataFrame, dates: pd.Index) -> tuple[Array, Array]:
    """Date × state variable, as each period began and as it ended."""
    return states.reindex(dates).to_numpy(float), states.shift(-1).reindex(dates).to_numpy(float)


def samples(known: Array, wanted: Array) -> Iterator[tuple[Integers, Mask, Mask]]:
    """For each set of state variables that some `wanted` dates have: the rows of `known` and the
    variables to fit on, and those dates."""
    patterns, which = np.unique(np.isfinite(wanted), axis=0, return_inverse=True)
    for k, available in enumerate(patterns):
        rows, used = _usable(known, available)
        yield np.flatnonzero(rows), used, which == k


def _usable(states: Array, available: Mask) -> tuple[Mask, Mask]:
    """The dates and the state variables to fit on.

    The variables with the fewest values go until the rest are all known on half of the dates.
    """
    known, used = np.isfinite(states), available.copy()
    for sparsest in np.argsort(known.sum(axis=0), kind="stable"):
        if known[:, used].all(axis=1).sum() >= max(len(states) / 2, MIN_RETURNS - 1):
            break
        used[sparsest] = False
    rows = np.asarray(known[:, used].all(axis=1))
    used[used] = design_of(states[rows][:, used]).kept
    return rows, used


@dataclass(frozen=True, eq=False)
class Lines:
    """The regressions of one sample, each solved only when a measure needs it."""

    #: Date × (own, system).
    losses: Array
    #: The state variables as each period began, and as it ended.
    before: Array
    after: Array
    settings: Settings

    def measure(self, column: str, states: Array) -> Array:
        """One of `_COLUMNS` for each row of `states`."""
        match column:
            case "var":
                return _fitted(self._own[1], states)
            case "covar":
                return _fitted(self._covar, np.column_stack([self.measure("var", states), states]))
            case "delta_covar":
                return np.asarray(self._covar[1] * self.spread(_OWN, states))
            case "coes":
                return self._coes_at(self._own[1], states)
            case "delta_coes":
                return self._coes_at(self._own[1], states) - self._coes_at(self._own[0], states)
            case "exposure_delta_covar":
                slope = self._in_tail(_OWN, 1 - self.settings.beta)[0, 1]
                return np.asarray(slope * self.spread(_SYSTEM, states))
            case _:
                return np.full(len(states), self.measure("delta_covar", self._stressed).mean())

    def spread(self, side: int, states: Array) -> Array:
        """The VaR less the median, of the institution or of the system."""
        median, var = self._own if side == _OWN else self._system
        return _fitted(var, states) - _fitted(median, states)

    @cached_property
    def _own(self) -> Array:
        return self._median_and_var(_OWN)

    @cached_property
    def _system(self) -> Array:
        return self._median_and_var(_SYSTEM)

    @cached_property
    def _covar(self) -> Array:
        return np.asarray(self._in_tail(_SYSTEM, 1 - self.settings.beta)[0])

    @cached_property
    def _coes(self) -> Array:
        levels = 1 - self.settings.beta * _SHORTFALL_GRID
        return np.asarray(self._in_tail(_SYSTEM, levels).mean(axis=0))

    @property
    def _stressed(self) -> Array:
        """The conditions that the system's worst periods ended in, as in the paper's Table 1."""
        known = np.flatnonzero(np.isfinite(self.after).all(axis=1))
        worst_first = known[np.argsort(-self.losses[known, _SYSTEM], kind="stable")]
        return self.after[worst_first[: math.ceil(STRESS_SHARE * len(self.losses))]]

    def _median_and_var(self, side: int) -> Array:
        levels = [0.5, 1 - self.settings.alpha]
        return coefficients(design_of(self.before), self.losses[:, side], levels)

    def _in_tail(self, side: int, levels: float | Array) -> Array:
        """One side's loss on the other's and on the state variables."""
        design = design_of(np.column_stack([self.losses[:, 1 - side], self.before]))
        return coefficients(design, self.losses[:, side], levels)

    def _coes_at(self, own: Array, states: Array) -> Array:
        """Lines fitted level by level can cross, but no mean beyond CoVaR lies below it."""
        given = np.column_stack([_fitted(own, states), states])
        return np.maximum(_fitted(self._coes, given), _fitted(self._covar, given))


def _fitted(fit: Array, regressors: Array) -> Array:
    """Summed term by term: a matrix product's last bit can depend on the other dates."""
    terms = (slope * column for slope, column in zip(fit[1:], regressors.T, strict=True))
    return sum(terms, np.full(len(regressors), fit[0]))


def _cautions(
    fits: list[_Solved], names: pd.Index, settings: Settings, what_rests: str
) -> tuple[str, ...]:
    dates = sum(len(fit.paths) for fit in fits)
    crossings = np.sum([fit.crossings for fit in fits], axis=0)
    notes = [
        f"On {crossed:,} of {dates:,} dates {whose} fitted VaR lies below the median loss, which "
        f"turns the sign of {measure}."
        for crossed, whose, measure in zip(
            crossings, ("its", "the system's"), ("ΔCoVaR", "exposure ΔCoVaR"), strict=True
        )
        if crossed
    ]
    level = min(settings.alpha, settings.beta)
    thinnest = min(fits, key=lambda fit: fit.observations / (fit.used.sum() + 2))
    tail, count = level * thinnest.observations, int(thinnest.used.sum()) + 2
    if tail < TAIL_LOSSES_PER_COEFFICIENT * count:
        notes.append(
            f"{what_rests} on about {tail:.2g} tail losses for {count} coefficients, too few to "
            "be reliable."
        )
    if len(unused := names[~np.any([fit.used for fit in fits], axis=0)]):
        notes.append(
            f"Not used, being mostly missing, constant or redundant on its dates: {listed(unused)}."
        )
    return tuple(notes)
