"""What every copula family offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from riskcore.catalogue import MAX_TAU
from riskcore.models.numerics import STEP, Array, Values, increasing_root, inside

Arrays = tuple[Array, ...]


@dataclass(frozen=True)
class Range:
    """A named quantity and the values it may take in a fit."""

    name: str
    low: float
    high: float


class Copula(ABC):
    """A family C(u, v) of exchangeable copulas on returns, so that distress is the lower tail.

    Points and parameters broadcast against each other in every method.
    """

    name: str
    #: The parameters, with the bounds of the static fit.
    bounds: tuple[Range, ...]
    #: What moves under Patton's dynamics. Parameters beyond the first len(states) are constant.
    states: tuple[Range, ...]
    tau_range: tuple[float, float] = (-MAX_TAU, MAX_TAU)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(bound.name for bound in self.bounds)

    @abstractmethod
    def cdf(self, u: Values, v: Values, *params: Values) -> Array:
        """C(u, v)."""

    @abstractmethod
    def h(self, u: Values, v: Values, *params: Values) -> Array:
        """∂C/∂v, which is P(U ≤ u | V = v)."""

    @abstractmethod
    def h_inverse(self, q: Values, v: Values, *params: Values) -> Array:
        """The u with h(u, v) = q."""

    @abstractmethod
    def tau(self, *params: Values) -> Array:
        """Kendall's τ."""

    @abstractmethod
    def from_tau(self, tau: Values, *like: Values) -> Arrays:
        """The parameters with this τ, clipped to `tau_range`, and otherwise the shape of `like`."""

    @abstractmethod
    def tail_dependence(self, *params: Values) -> tuple[Array, Array]:
        """The lower and the upper coefficient."""

    @abstractmethod
    def terms(self, u: Values, v: Values, *constants: Values) -> Arrays:
        """The part of the log-density's work that a fit need not repeat as the states change."""

    @abstractmethod
    def log_density(self, terms: Arrays, *params: Values) -> Array:
        """log c, from the `terms` of the points."""

    def logpdf(self, u: Values, v: Values, *params: Values) -> Array:
        """log c(u, v)."""
        return self.log_density(self.terms(u, v, *params[len(self.states) :]), *params)

    def cdf_inverse(self, p: Values, v: Values, *params: Values) -> Array:
        """The u with C(u, v) = p, for p ≤ v."""
        return solve_cdf(lambda u: (self.cdf(u, v, *params), self.h(v, u, *params)), p, v)

    def sample(self, n: int, rng: np.random.Generator, *params: Values) -> tuple[Array, Array]:
        """n draws of (u, v), by inverting the conditional distribution."""
        q, v = inside(rng.random((2, n)))
        return inside(self.h_inverse(q, v, *params)), v

    def start(self, tau: float) -> Arrays:
        """`from_tau` for the start of a fit, for which a family may have a quicker way."""
        return self.from_tau(tau)

    def sample_terms(self, u: Array, v: Array) -> Callable[..., Arrays]:
        """`terms` of one sample as a function of the constants, for a fit to call many times."""
        return partial(self.terms, u, v)

    def to_states(self, *params: Values) -> tuple[Values, ...]:
        return params[: len(self.states)]

    def from_states(self, *states: Array) -> Arrays:
        return states

    def moving_density(
        self, terms: Arrays, states: Arrays, *constants: Values, rough: bool = False
    ) -> tuple[Array, Callable[[], Arrays]]:
        """log c along a path of the states, and a function that gives its slope in each state.

        With `rough`, four or five digits will do.
        """

        def at(*values: Array) -> Array:
            return self.log_density(terms, *self.from_states(*values), *constants)

        here = at(*states)
        return here, lambda: tuple(
            (at(*states[:i], state + STEP, *states[i + 1 :]) - here) / STEP
            for i, state in enumerate(states)
        )

    def fixed_density(self, terms: Arrays, *params: Values) -> tuple[Array, Callable[[], Arrays]]:
        """log c, and a function that gives its slope in each parameter that has a state."""
        count = len(self.states)
        return self.moving_density(terms, cast(Arrays, params[:count]), *params[count:])

    def forcing(self, u: Array, v: Array, terms: Arrays) -> Array:
        """What each date tells the recursion about dependence (Patton 2006)."""
        return np.abs(u - v)

    def clip_tau(self, tau: Values) -> Array:
        return np.asarray(np.minimum(np.maximum(tau, self.tau_range[0]), self.tau_range[1]))


def solve_cdf(cdf_and_slope: Callable[[Array], tuple[Array, Array]], p: Values, v: Values) -> Array:
    """Solve C(u, v) = p in logs, given C and ∂C/∂u, between the Fréchet bounds' solutions."""
    log_p = np.log(inside(p))

    def gap_and_slope(log_u: Array) -> tuple[Array, Array]:
        u = np.exp(log_u)
        cdf, slope = cdf_and_slope(u)
        return np.log(cdf) - log_p, u * slope / cdf

    highest = np.log(inside(p + (1 - v)))
    return np.exp(increasing_root(gap_and_slope, log_p, log_p, highest))


def no_tail(parameter: Values) -> Array:
    return np.zeros(np.shape(parameter))
