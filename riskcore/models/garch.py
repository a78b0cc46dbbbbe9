"""The search for a sound GARCH fit, through arch. Returns here are scaled to a size near 1."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from riskcore.errors import FitError
from riskcore.models.innovations import Innovations, fit_distribution
from riskcore.models.numerics import Array, clip_pit

Status = Literal["ok", "retried", "simplified"]

_FULL, _PLAIN, _CONSTANT = "AR(1)-GJR-GARCH(1,1)", "GARCH(1,1)", "Constant volatility"
# Each model's lags in the mean, and its GARCH orders.
_MODELS = {_FULL: (1, (1, 1, 1)), _PLAIN: (0, (1, 0, 1)), _CONSTANT: (0, None)}
# arch's names for the coefficients, and ours.
_NAMES = {
    "Const": "mu",
    "y[1]": "phi",
    "omega": "omega",
    "sigma2": "omega",
    "alpha[1]": "alpha",
    "gamma[1]": "gamma",
    "beta[1]": "beta",
    "nu": "eta",
    "eta": "eta",
    "lambda": "skew",
}
# Further starts as (α, γ, β, η): long, middling and short memory, with ever fatter tails.
_STARTS = ((0.03, 0.04, 0.93, 8.0), (0.1, 0.1, 0.7, 5.0), (0.05, 0.0, 0.2, 3.0))
# A gain in log-likelihood below this moves no coefficient by 0.5% of its standard error.
_NEGLIGIBLE = 1e-5
_MAX_RESUMPTIONS = 5
# arch's bounds.
_MOST_ETA = {"t": 500, "skewt": 300}
# A point well within every bound and constraint.
_INSIDE = {"omega": 1.0, "alpha": 0.1, "beta": 0.5, "eta": 8.0}


@dataclass(frozen=True, eq=False)
class GarchFit:
    """One run of the optimiser. The arrays start at the second return."""

    model: str
    converged: bool
    estimates: dict[str, float]
    shocks: Array
    volatility: Array
    innovations: Innovations
    #: Whether the likelihood still sloped where the optimiser stopped.
    on_slope: bool

    @cached_property
    def pit(self) -> Array:
        return clip_pit(self.innovations.cdf(self.shocks / self.volatility))

    @cached_property
    def loglik(self) -> float:
        density = self.innovations.logpdf(self.shocks / self.volatility)
        return float(np.sum(density - np.log(self.volatility)))


def search(returns: Array, distribution: str) -> tuple[GarchFit, Status, str]:
    """The first sound fit, how it was reached, and a sentence on why the earlier ones were not."""
    first_fault = None
    for model, tried_distribution, start in _attempts(distribution):
        with _quietly():
            try:
                fit = estimate(returns, model, tried_distribution, start)
                problem = fault(fit, returns)
            except (ArithmeticError, ValueError):
                problem = "broke down numerically"
        if problem:
            first_fault = first_fault or problem
            continue
        fit = _finish(fit, returns)
        if first_fault is None:
            return fit, "ok", ""
        if model == _FULL:
            return fit, "retried", f"The first fit {first_fault}; another start succeeded."
        simpler = "constant volatility" if model == _CONSTANT else f"a plain {model} model"
        shocks = "" if tried_distribution == distribution else " with symmetric shocks"
        note = f"The full model {first_fault}, so this series uses {simpler}{shocks}."
        return fit, "simplified", note
    raise FitError(f"The volatility model {first_fault}, and no simpler model fitted either.")


def _finish(fit: GarchFit, returns: Array) -> GarchFit:
    """Climb on from a sound fit that stopped short of its peak.

    SLSQP reports success after any one step that gains little. Near a bound, or where η is large,
    that can happen on a slope, and rounding decides where: it differs between processors. A new
    run forgets the curvature that misled the last.
    """
    for _ in range(_MAX_RESUMPTIONS):
        if not fit.on_slope:
            break
        with _quietly():
            try:
                higher = _run(
                    returns, fit.model, fit.innovations.distribution, _next_start(fit), 1e-10
                )
                if fault(higher, returns) or higher.loglik < fit.loglik + _NEGLIGIBLE:
                    break
            except (ArithmeticError, ValueError):
                break
        fit = higher
    return fit


def _next_start(fit: GarchFit) -> Array:
    # The likelihood is so flat in a large η that SLSQP would leave it wherever it is.
    distribution = fit.innovations.distribution
    shape = fit_distribution(
        distribution, fit.shocks / fit.volatility, _MOST_ETA.get(distribution, np.inf)
    ).shape
    start = fit.estimates | dict(zip(("eta", "skew"), shape, strict=False))
    # arch refuses a start that lies a rounding error outside its limits.
    return np.array([x + 1e-6 * (_INSIDE.get(name, 0) - x) for name, x in start.items()])


@contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def _attempts(distribution: str) -> Iterator[tuple[str, str, tuple[float, ...] | None]]:
    symmetric = "t" if distribution == "skewt" else distribution
    for start in (None, *_STARTS):
        yield _FULL, distribution, start
    yield _PLAIN, distribution, None
    if symmetric != distribution:
        yield _PLAIN, symmetric, None
    yield _CONSTANT, symmetric, None


def estimate(
    returns: Array, model: str, distribution: str, start: tuple[float, ...] | None
) -> GarchFit:
    """Run arch once, from its own start or, for the full model, from one of `_STARTS`."""
    values = None
    if start is not None:
        alpha, gamma, beta, eta = start
        omega = max(1 - alpha - gamma / 2 - beta, 1e-6 * returns.var())
        values = np.array(
            [np.median(returns), 0, omega, alpha, gamma, beta, *_even(distribution, eta)]
        )
    return _run(returns, model, distribution, values, None)


def _run(
    returns: Array, model: str, distribution: str, start: Array | None, tolerance: float | None
) -> GarchFit:
    # arch takes seconds to import, which a process that only reads fits should not pay.
    from riskcore.models.arch_models import arch_model

    specified = arch_model(returns, distribution, *_MODELS[model])
    result = specified.fit(disp="off", show_warning=False, starting_values=start, tol=tolerance)
    estimates = {_NAMES[str(name)]: float(value) for name, value in result.params.items()}
    # A fit in closed form has no slopes.
    slopes = dict(zip(estimates, getattr(result.optimization_result, "jac", ()), strict=False))
    return GarchFit(
        model,
        result.convergence_flag == 0,
        estimates,
        np.asarray(result.resid)[1:],
        np.asarray(result.conditional_volatility)[1:],
        innovations_of(distribution, estimates),
        # The gain is only known roughly, so look again well before it would matter.
        _gain_left(estimates, slopes, len(returns)) > _NEGLIGIBLE / 10,
    )


def _gain_left(estimates: dict[str, float], slopes: dict[str, float], dates: int) -> float:
    """Roughly the log-likelihood that a Newton step would add.

    Each date carries information of the order of 1 on μ, φ, λ, log ω and 1/η. α, γ and β are left
    out, since at a peak they often rest on a constraint with any slope.
    """
    units = {"mu": 1.0, "phi": 1.0, "skew": 1.0}
    units |= {"omega": estimates["omega"], "eta": estimates.get("eta", 0) ** 2}
    return sum((unit * slopes.get(name, 0)) ** 2 for name, unit in units.items()) / (2 * dates)


def innovations_of(distribution: str, estimates: dict[str, float]) -> Innovations:
    return Innovations(
        distribution, tuple(estimates[name] for name in ("eta", "skew") if name in estimates)
    )


def fault(fit: GarchFit, returns: Array) -> str | None:
    """Why a fit cannot be used. The optimiser also reports success at points that are absurd."""
    if not (fit.converged and np.isfinite(fit.loglik)):
        return "did not converge"
    if fit.loglik < _constant_loglik(returns[1:], fit.innovations.distribution) - 1:
        return "stopped at a worse fit than constant volatility"
    if abs(fit.estimates.get("phi", 0)) >= 1:
        return "made returns explosive"
    if abs(fit.estimates.get("skew", 0)) > 0.99:
        return "left the shocks without one of their tails"
    # The likelihood grows without limit as volatility shrinks onto repeated values.
    if fit.volatility.min() < 0.005 * np.median(np.abs(returns[returns != 0])):
        return "let volatility collapse to nothing"
    if np.mean(np.abs(fit.pit - 0.5) > 0.49) > 0.1:
        return "treated ordinary returns as extreme"
    # Kolmogorov's distance. Chance alone passes 0.2 in under 0.1% of samples of 100 returns.
    if np.abs(np.sort(fit.pit) - np.linspace(0, 1, len(fit.pit))).max() > 0.2:
        return "missed the distribution of the returns by far"
    return None


def _constant_loglik(returns: Array, distribution: str) -> float:
    """A likelihood that every model here can reach, with its dynamics switched off."""
    spread = returns.std()
    z = (returns - returns.mean()) / spread
    best = max(
        Innovations(distribution, _even(distribution, eta)).logpdf(z).sum() for eta in (4.0, 300.0)
    )
    return best - len(z) * np.log(spread)


def _even(distribution: str, eta: float) -> tuple[float, ...]:
    """The shape of the distribution without skew."""
    return {"normal": (), "t": (eta,), "skewt": (eta, 0.0)}[distribution]
