"""Whether a fitted model describes its own sample: its residuals, and the copula's shape.

A fit makes its residuals look better than chance would, so textbook p-values do not hold. Here each
moment is first cleared of what the scores of the estimated coefficients explain. By the information
equality, a small error in those coefficients then no longer moves it (Bontemps and Meddahi 2012).
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander
from scipy.special import ndtri
from scipy.stats import chi2

from riskcore.measures.validation.outcomes import Outcome, Result, Untested, as_row
from riskcore.models.copula_fit import CopulaFit
from riskcore.models.margins import Margin, MarginPath
from riskcore.models.numerics import Array, clip_pit
from riskcore.models.pair import Pair

LAGS = 10
_STEP = 1e-6
# Under five years of weeks, these tests find only gross faults.
_AMPLE_DATES = 260
# How the moments and the scores vary is taken from this many draws of the model. Taken from the
# data instead, it makes a 5% test reject a correct model more than twice as often.
_DRAWS = 4000
_SEED = 0


def diagnose(pair: Pair, fit: CopulaFit) -> pd.DataFrame:
    """A row per `part` (own, system or copula) and `test`."""
    outcomes = {
        (part, test): outcome
        for part, margin in (("own", pair.own), ("system", pair.system))
        for test, outcome in margin_tests(margin).items()
    } | {("copula", "shape"): copula_shape(pair, fit)}
    return pd.DataFrame(
        {"part": part, "test": test, **as_row(outcome)}
        for (part, test), outcome in outcomes.items()
    )


def margin_tests(margin: Margin) -> dict[str, Outcome]:
    """Is any autocorrelation or changing volatility left, and is the shocks' distribution right?

    The first two look at normal scores, since the square of a fat-tailed shock may have no
    variance. The first gives up a degree for any φ. The second gives up none: the customary two
    make it reject a correct model twice as often as it should.
    """
    normal = ndtri(margin.pit)
    return {
        "autocorrelation": ljung_box(normal, margin.volatility_model.mean_lags),
        "volatility": ljung_box(normal**2, 0),
        "shape": margin_shape(margin),
    }


def margin_shape(margin: Margin) -> Outcome:
    """Neyman's smooth test that the transforms are uniform: Legendre's degrees 3 to 6.

    The lower two say what the fitted mean and variance already do.
    """
    dates = margin.dates[1:]
    pits = np.vstack([margin.pit[1:], _uniforms(len(dates))[0]])
    returns = _returns(margin.on(dates), pits)
    scores = _scores(lambda point: _loglik(_at(margin, point), returns), _estimates(margin))
    return moment_test(_legendre(pits, 6)[..., 2:], scores)


def copula_shape(pair: Pair, fit: CopulaFit) -> Outcome:
    """Neyman's smooth test on Rosenblatt's transform, for a fixed or a moving copula.

    Under the right copula, v and w = P(U ≤ u | V = v) are independent and uniform, so every product
    of a Legendre polynomial in v and one in w has mean zero. Degrees 1 to 3 give nine of them. The
    scores are those of the joint likelihood, in the coefficients of both margins and the copula.
    """
    dates, copula, fitted = pair.dates[1:], fit.copula, _after_first(fit.parameters)
    drawn_v, drawn_w = _uniforms(len(dates))
    v = np.vstack([fit.v[1:], drawn_v])
    w = np.vstack([copula.h(fit.u[1:], fit.v[1:], *fitted), drawn_w])
    u = np.vstack([fit.u[1:], clip_pit(copula.h_inverse(drawn_w, drawn_v, *fitted))])
    field = "static_estimate" if fit.dynamic_estimate is None else "dynamic_estimate"

    def side(margin: Margin, pits: Array) -> Callable[[Array], tuple[Array, Array]]:
        returns = _returns(margin.on(dates), pits)

        def pits_and_loglik(point: Array) -> tuple[Array, Array]:
            path = _at(margin, point).on(dates)
            shocks = (returns - path.mean) / path.volatility
            return clip_pit(path.innovations.cdf(shocks)), _loglik(path, returns)

        return pits_and_loglik

    def joint(own: tuple[Array, Array], system: tuple[Array, Array], point: Array) -> Array:
        (v, own_loglik), (u, system_loglik) = own, system
        moved = replace(fit, **{field: point})  # type: ignore[arg-type]
        path = moved.parameters_on(np.append(fit.u[0], u[0]), np.append(fit.v[0], v[0]))
        return own_loglik + system_loglik + copula.logpdf(u, v, *_after_first(path))

    own_at, system_at = side(pair.own, v), side(pair.system, u)
    own, system = own_at(_estimates(pair.own)), system_at(_estimates(pair.system))
    estimate = getattr(fit, field)
    scores = [
        _scores(lambda point: joint(own_at(point), system, estimate), _estimates(pair.own)),
        _scores(lambda point: joint(own, system_at(point), estimate), _estimates(pair.system)),
        _scores(lambda point: joint(own, system, point), estimate),
    ]
    products = _legendre(v, 3)[..., :, None] * _legendre(w, 3)[..., None, :]
    return moment_test(products.reshape(*v.shape, -1), np.concatenate(scores, axis=-1))


def ljung_box(values: Array, fitted: int) -> Outcome:
    """Q = n(n + 2)·Σ ρₖ²/(n − k) over `LAGS` lags; χ² with `fitted` degrees fewer."""
    n, centred, lags = len(values), values - values.mean(), np.arange(1, LAGS + 1)
    correlations = np.array([centred[k:] @ centred[:-k] for k in lags]) / (centred @ centred)
    q = float(n * (n + 2) * (correlations**2 / (n - lags)).sum())
    return Result(q, float(chi2.sf(q, LAGS - fitted)), n < _AMPLE_DATES)


def moment_test(moments: Array, scores: Array) -> Outcome:
    """n·r̄′V⁻¹r̄ for r, the moments less their regression on the scores; χ², a degree per moment.

    Both are sample × date × term. The first sample is the data. The others, which give the
    regression and V, draw each date from the model, given the data before it.
    """
    if not (np.isfinite(moments).all() and np.isfinite(scores).all()):
        return Untested("The fit lies at the edge of what the model allows.")
    _, n, k = moments.shape
    scores = scores / (scores[1:].std(axis=(0, 1)) + 1e-300)
    drawn_scores, drawn = np.concatenate(scores[1:]), np.concatenate(moments[1:])
    cleared = moments - scores @ np.linalg.lstsq(drawn_scores, drawn, rcond=1e-4)[0]
    mean, covariance = cleared[0].mean(axis=0), np.cov(np.concatenate(cleared[1:]).T)
    statistic = float(n * mean @ np.linalg.solve(covariance, mean))
    return Result(statistic, float(chi2.sf(statistic, k)), n < _AMPLE_DATES)


def _uniforms(dates: int) -> Array:
    """Two independent sets of sample × date."""
    return clip_pit(np.random.default_rng(_SEED).random((2, math.ceil(_DRAWS / dates), dates)))


def _legendre(uniform: Array, degree: int) -> Array:
    """Each degree from 1 along a new last axis. All have mean zero if the values are uniform."""
    return np.asarray(legvander(2 * uniform - 1, degree)[..., 1:], np.float64)


def _scores(loglik: Callable[[Array], Array], estimate: Array) -> Array:
    """Each coefficient's along a new last axis, up to a scale, on which no test depends."""
    steps = np.diag(_STEP * np.maximum(np.abs(estimate), 0.01))
    with np.errstate(all="ignore"):
        here = loglik(estimate)
        return np.stack([loglik(estimate + step) - here for step in steps], axis=-1)


def _after_first(parameters: tuple[Array, ...]) -> tuple[Array, ...]:
    return tuple(path[1:] if path.ndim else path for path in parameters)


def _returns(path: MarginPath, pits: Array) -> Array:
    return path.mean + path.volatility * path.innovations.ppf(pits)


def _loglik(path: MarginPath, returns: Array) -> Array:
    shocks = (returns - path.mean) / path.volatility
    return path.innovations.logpdf(shocks) - np.log(path.volatility)


def _estimates(margin: Margin) -> Array:
    return np.array(list(margin.estimates.values()))


def _at(margin: Margin, point: Array) -> MarginPath:
    """The path at other coefficients, on the dates after the first."""
    estimates = dict(zip(margin.estimates, point, strict=True))
    return margin.path_at(estimates).on(margin.dates[1:])
