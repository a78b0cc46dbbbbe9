"""The search for a sound GARCH fit, through arch. Returns here are scaled to a size near 1."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from riskcore.errors import FitError
from riskcore.models.gjr_peak import climb
from riskcore.models.innovations import Innovations
from riskcore.models.numerics import Array, clip_pit
from riskcore.models.shock_density import total_log_likelihood

Status = Literal["ok", "retried", "simplified"]

_FULL, _PLAIN, _CONSTANT = "AR(1)-GJR-GARCH(1,1)", "GARCH(1,1)", "Constant volatility"
# Each model's lags in the mean, and its GARCH orders.
_MODELS = {_FULL: (1, (1, 1, 1)), _PLAIN: (0, (1, 0, 1)), _CONSTANT: (0, None)}
# Further starts as (α, γ, β, η): long, middling and short memory, with ever fatter tails.
_STARTS = ((0.03, 0.04, 0.93, 8.0), (0.1, 0.1, 0.7, 5.0), (0.05, 0.0, 0.2, 3.0))
# SLSQP stops at once where the squared slopes sum to less than this. At a peak the error of its
# finite differences does not pass it, so arch confirms the start and adds no rounding noise.
_CONFIRMING = 1e-2
_NOISE = 1e-6
# Near λ = ±1 the likelihood is jagged. Once a fit has lost a tail, a retry that stops just short of
# the limit has found the same fault.
_MOST_SKEW, _MOST_SKEW_AGAIN = 0.99, 0.9


@dataclass(frozen=True, eq=False)
class GarchFit:
    """One run of the optimiser. The arrays start at the second return."""

    model: str
    converged: bool
    estimates: dict[str, float]
    shocks: Array
    volatility: Array
    innovations: Innovations

    @cached_property
    def pit(self) -> Array:
        return clip_pit(self.innovations.cdf(self.shocks / self.volatility))

    @cached_property
    def loglik(self) -> float:
        return total_log_likelihood(self.shocks, self.volatility**2, *self.innovations.shape)


def search(returns: Array, distribution: str, confirm: bool = True) -> tuple[GarchFit, Status, str]:
    """The first sound fit, how it was reached, and a sentence on why the earlier ones were not.

    Without `confirm`, arch's optimiser runs only where the compiled search leaves a doubt.
    """
    first_fault, most_skew = None, _MOST_SKEW
    for model, tried_distribution, start in _attempts(distribution):
        with _quietly():
            try:
                fit = estimate(returns, model, tried_distribution, start, confirm)
                problem = fault(fit, returns, most_skew)
                if abs(fit.estimates.get("skew", 0)) > _MOST_SKEW:
                    most_skew = _MOST_SKEW_AGAIN
            except (ArithmeticError, ValueError):
                problem = "broke down numerically"
        if problem:
            first_fault = first_fault or problem
            continue
        if first_fault is None:
            return fit, "ok", ""
        if model == _FULL:
            return fit, "retried", f"The first fit {first_fault}; another start succeeded."
        simpler = "constant volatility" if model == _CONSTANT else f"a plain {model} model"
        shocks = "" if tried_distribution == distribution else " with symmetric shocks"
        note = f"The full model {first_fault}, so this series uses {simpler}{shocks}."
        return fit, "simplified", note
    raise FitError(f"The volatility model {first_fault}, and no simpler model fitted either.")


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
    returns: Array,
    model: str,
    distribution: str,
    start: tuple[float, ...] | None,
    confirm: bool = True,
) -> GarchFit:
    """Climb from arch's own start or from one of `_STARTS`, and hand arch the peak."""
    # arch takes seconds to import, which a process that only reads fits should not pay.
    from riskcore.models.arch_models import Specification

    specified = Specification(returns, distribution, *_MODELS[model])
    if start is None:
        values = specified.own_start()
    else:
        alpha, gamma, beta, eta = start
        omega = max(1 - alpha - gamma / 2 - beta, 1e-6 * returns.var())
        shape = _even(distribution, eta)
        values = np.array([np.median(returns), 0, omega, alpha, gamma, beta, *shape])
    summit = climb(specified.problem(), values)
    found = peak = specified.accept(summit.point) if summit.certain else None
    if confirm or found is None:
        found = specified.fit(summit.point, _CONFIRMING if summit.reached else None)
    # A step this small is the noise of arch's finite differences, and would part a fit from the
    # yearly refit on the same data.
    if peak is not None and np.abs(found.point - peak.point).max() <= _NOISE:
        found = peak
    estimates = dict(zip(specified.names, found.point.tolist(), strict=True))
    innovations = innovations_of(distribution, estimates)
    return GarchFit(model, found.converged, estimates, found.shocks, found.volatility, innovations)


def innovations_of(distribution: str, estimates: dict[str, float]) -> Innovations:
    return Innovations(
        distribution, tuple(estimates[name] for name in ("eta", "skew") if name in estimates)
    )


def fault(fit: GarchFit, returns: Array, most_skew: float = _MOST_SKEW) -> str | None:
    """Why a fit cannot be used. The optimiser also reports success at points that are absurd."""
    if not (fit.converged and np.isfinite(fit.loglik)):
        return "did not converge"
    if fit.loglik < _constant_loglik(returns[1:], fit.innovations.distribution) - 1:
        return "stopped at a worse fit than constant volatility"
    if abs(fit.estimates.get("phi", 0)) >= 1:
        return "made returns explosive"
    if abs(fit.estimates.get("skew", 0)) > most_skew:
        return "left the shocks without one of their tails"
    # The likelihood grows without limit as volatility shrinks onto repeated values.
    sizes, least = np.abs(returns[returns != 0]), fit.volatility.min()
    # The median is slow, and never more than twice the mean.
    if least < 0.01 * sizes.mean() and least < 0.005 * np.median(sizes):
        return "let volatility collapse to nothing"
    count = len(fit.pit)
    if np.count_nonzero(np.abs(fit.pit - 0.5) > 0.49) / count > 0.1:
        return "treated ordinary returns as extreme"
    # Kolmogorov's distance. Chance alone passes 0.2 in under 0.1% of samples of 100 returns.
    if np.abs(np.sort(fit.pit) - np.arange(count) / (count - 1)).max() > 0.2:
        return "missed the distribution of the returns by far"
    return None


def _constant_loglik(returns: Array, distribution: str) -> float:
    """A likelihood that every model here can reach, with its dynamics switched off."""
    shocks = returns - returns.mean()
    variances = np.full(len(shocks), shocks @ shocks / len(shocks))
    shapes = (_even(distribution, eta) for eta in (4.0, 300.0))
    return max(total_log_likelihood(shocks, variances, *shape) for shape in shapes)


def _even(distribution: str, eta: float) -> tuple[float, ...]:
    """The shape of the distribution without skew."""
    return {"normal": (), "t": (eta,), "skewt": (eta, 0.0)}[distribution]
