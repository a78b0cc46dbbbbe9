"""How often each 5% test rejects a correct model, and Frank: `python -m benchmarks.rejections`."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, stdtr, stdtrit

from riskcore.measures.conditional import coes, marginal_shortfall, system_level
from riskcore.measures.validation import backtests, comparison, moments
from riskcore.measures.validation.outcomes import AMBER, as_row
from riskcore.measures.validation.pooled import pooled_count
from riskcore.models.copulas import COPULAS
from riskcore.models.innovations import Innovations
from riskcore.models.margins import fit_margin
from riskcore.models.numerics import Array
from riskcore.models.pair import fit_choice
from riskcore.options.settings import Settings

SKEWED = Innovations("skewt", (6.0, -0.1))
#: Crashes coincide under it. Its parameter 2 is τ = 0.5.
TRUE_FAMILY, TAU = "survival-gumbel", 0.5
#: Twenty firms' correlations with the system.
BANKS = np.linspace(0.5, 0.9, 20)
Study = Callable[[np.random.Generator], dict[str, float]]


def rejected(study: Study, seeds: Iterable[int]) -> "pd.Series[float]":
    """Each test's share of rejections, among the samples on which it could be run."""
    p_values = pd.DataFrame(study(np.random.default_rng(seed)) for seed in seeds)
    return (p_values < AMBER).sum() / p_values.count()


def transforms(rng: np.random.Generator, dates: int) -> tuple[Array, Array]:
    copula = COPULAS[TRUE_FAMILY]
    return copula.sample(dates, rng, *copula.from_tau(TAU))


def forecasts(family: str, settings: Settings) -> dict[str, float]:
    """For shocks with unit volatility, by a family with the true τ."""
    copula, quantile, alpha, beta = COPULAS[family], SKEWED.ppf, settings.alpha, settings.beta
    parameters = copula.from_tau(TAU)
    values = {
        "var": -quantile(alpha),
        "system_var": -quantile(beta),
        "covar": -quantile(system_level(copula, parameters, alpha, beta, "beyond")),
        "coes": coes(copula, parameters, quantile, alpha, beta, "beyond"),
        "mes": marginal_shortfall(copula, parameters, quantile, beta),
    }
    return {name: float(value) for name, value in values.items()}


def backtest_study(family: str, dates: int, settings: Settings) -> Study:
    forecast = forecasts(family, settings)

    def study(rng: np.random.Generator) -> dict[str, float]:
        history = backtests.with_hits(_losses(rng, dates).assign(**forecast), settings)
        rows = backtests.institution_tests(history, settings)
        return {f"{row['forecast']} {row['test']}": row["p_value"] for row in rows}

    return study


def comparison_study(dates: int, settings: Settings) -> Study:
    """Two equally good rivals, each the truth with noise of its own; and the truth and Frank."""
    truth, frank = forecasts(TRUE_FAMILY, settings), forecasts("frank", settings)

    def study(rng: np.random.Generator) -> dict[str, float]:
        losses = _losses(rng, dates)

        def noisy(*names: str) -> dict[str, float | Array]:
            return truth | {name: truth[name] * rng.uniform(0.8, 1.2, dates) for name in names}

        def p_value(*rivals: dict[str, float | Array] | dict[str, float]) -> float:
            ours, theirs = (backtests.with_hits(losses.assign(**r), settings) for r in rivals)
            return float(
                comparison.verdict(comparison.differences(ours, theirs, settings))["p_value"]
            )

        return {
            "fissler-hoga": p_value(noisy("var", "covar"), noisy("var", "covar")),
            "diebold-mariano": p_value(noisy("covar"), noisy("covar")),
            "against frank": p_value(truth, frank),
        }

    return study


def pooled_study(correlations: Array, dates: int, rate: float = 1) -> Study:
    """Firms that share Student t shocks with the system, so that they breach together. Their CoVaR
    is breached at `rate` times the level. The rivals are ±1.96 clustered errors, and a count of
    independent trials."""
    level, freedom = Settings().beta, 4
    levels = [
        system_level(COPULAS["student"], (rho, freedom), level, rate * level, "beyond")
        for rho in correlations
    ]
    var, covar = stdtrit(freedom, level), stdtrit(freedom, np.ravel(levels))

    def study(rng: np.random.Generator) -> dict[str, float]:
        scale = np.sqrt(freedom / rng.chisquare(freedom, (dates, 1)))
        system, own = rng.standard_normal((dates, 1)), rng.standard_normal((dates, len(covar)))
        distress = scale * (correlations * system + np.sqrt(1 - correlations**2) * own) < var
        breach = distress & (scale * system < covar)
        found = pooled_count(breach.sum(axis=1), distress.sum(axis=1), level)
        of_var = pooled_count(distress.sum(axis=1), np.full(dates, len(covar)), level)
        gap = abs(found.ratio - 1)
        return {
            "pooled var": of_var.p_value,
            "pooled covar": found.p_value,
            "symmetric": 2 * ndtr(-gap / found.std_error),
            "independent": 2 * ndtr(-gap / np.sqrt((1 - level) / found.expected)),
        }

    return study


def fit_study(dates: int, distribution: Innovations) -> Study:
    """Both margins and the copula are estimated, as they are on real data."""

    def study(rng: np.random.Generator) -> dict[str, float]:
        system, own = (
            fit_margin(garch(distribution.ppf(p)), distribution.distribution)
            for p in transforms(rng, dates)
        )
        outcomes = moments.margin_tests(own)
        pair = fit_choice(own, system, "patton", TRUE_FAMILY, "aic")
        frank = fit_choice(own, system, "static", "frank", "aic")
        fits = (*pair.candidates, *frank.candidates)
        for name, fit in zip(("fixed copula", "moving copula", "frank"), fits, strict=True):
            outcomes[name] = moments.copula_shape(pair, fit)
        return {name: float(as_row(outcome)["p_value"]) for name, outcome in outcomes.items()}

    return study


def moving_study(rng: np.random.Generator) -> dict[str, float]:
    """A Student copula whose correlation does follow Patton's recursion, around 0.8."""
    freedom, state, rho, draws = 5, COPULAS["student"].states[0], 0.8, np.empty((940, 2))
    for t, (first, second) in enumerate(rng.standard_normal(draws.shape)):
        normal = np.array([first, rho * first + np.sqrt(1 - rho**2) * second])
        draws[t] = normal * np.sqrt(freedom / rng.chisquare(freedom))
        forcing = draws[max(t - 9, 0) : t + 1].prod(axis=1).mean()
        rho = state.low + (state.high - state.low) * expit(0.4 + 2 * rho + 0.15 * forcing)
    own, system = (fit_margin(garch(SKEWED.ppf(p)), "skewt") for p in stdtr(freedom, draws).T)
    pair = fit_choice(own, system, "patton", "student", "aic")
    outcome = moments.copula_shape(pair, pair.candidates[-1])
    return {"moving student": float(as_row(outcome)["p_value"])}


def garch(shocks: Array) -> "pd.Series[float]":
    returns, variance, surprise = [0.0], 1.0, 0.0
    for shock in shocks:
        variance = 0.05 + (0.05 + 0.08 * (surprise < 0)) * surprise**2 + 0.86 * variance
        surprise = variance**0.5 * shock
        returns.append(0.05 - 0.05 * returns[-1] + surprise)
    return pd.Series(returns[1:], pd.date_range("2000", periods=len(shocks), freq="W-FRI"))


def _losses(rng: np.random.Generator, dates: int) -> pd.DataFrame:
    u, v = transforms(rng, dates)
    return pd.DataFrame({"loss": -SKEWED.ppf(v), "system_loss": -SKEWED.ppf(u)})


def pooled_rates() -> pd.DataFrame:
    return pd.DataFrame(
        {
            (rate, dates): rejected(pooled_study(BANKS, dates, rate), range(2000))
            for rate in (1, 2)
            for dates in (680, 4700)
        }
    )


def main() -> None:
    settings, columns = Settings(), {}
    for dates in (940, 4700):
        for label, family in (("correct", TRUE_FAMILY), ("frank", "frank")):
            columns[f"{label} {dates}"] = rejected(
                backtest_study(family, dates, settings), range(400)
            )
    print(pd.DataFrame(columns).round(3), flush=True)
    for dates in (940, 4700):
        print(dates, rejected(comparison_study(dates, settings), range(400)).round(3), flush=True)
    print(pooled_rates().round(3), flush=True)
    print(rejected(fit_study(940, SKEWED), range(200)).round(3))
    print(rejected(moving_study, range(100)).round(3))


if __name__ == "__main__":
    main()
