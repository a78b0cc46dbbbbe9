"""The likelihood of one family whose dependence moves as in Patton (2006).

Each state follows sₜ = Λ(ω + b·sₜ₋₁ + a·xₜ), from s₁ = the static estimate.
"""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from scipy.special import logit

from riskcore.models.copulas.base import Arrays
from riskcore.models.likelihood import Peak, Slopes, explore, from_scores, maximise
from riskcore.models.numerics import STEP, Array
from riskcore.models.recursion import chain_rule, lagged_mean, recurse
from riskcore.models.static_copula import StaticModel

# The carry-over b·Λ′ at each start. The likelihood has peaks of short and of long memory.
_STARTS = (0.0, 0.6, 0.97)
# A smaller gain in log-likelihood only slides the estimate along a ridge that is all but level.
_WORTH_MOVING, _MAX_RESTARTS = 0.05, 3


class PattonModel:
    """The coefficients are (ω, b, a) for each state, then the family's constant parameters."""

    def __init__(self, static: StaticModel, estimate: Array) -> None:
        """`estimate` is the static one."""
        copula = self.copula = static.copula
        moving = len(copula.states)
        self.terms, self.constants = static.terms, estimate[moving:]
        self.first = [
            float(np.clip(value, state.low, state.high))
            for value, state in zip(copula.to_states(*estimate), copula.states, strict=True)
        ]
        self.ranges = np.array([(state.low, state.high) for state in copula.states], float)
        self.forcing = lru_cache(maxsize=4)(
            lambda *constants: lagged_mean(
                copula.forcing(static.u, static.v, static.terms(*constants))
            )
        )
        self.labels = [
            f"{state.name}: {role}"
            for state in copula.states
            for role in ("constant ω", "persistence b", "reaction a")
        ] + static.labels[moving:]
        self.low = np.concatenate([np.full(3 * moving, -np.inf), static.low[moving:]])
        self.high = np.concatenate([np.full(3 * moving, np.inf), static.high[moving:]])

    def parameters(self, coefficients: Array, fitted: int) -> Arrays:
        """After the first `fitted` dates, each state is held within the range that it covered on
        them: nothing has tested the recursion outside it."""
        states = self._paths(coefficients, self.ranges)[0]
        if fitted < states.shape[1]:
            covered = np.column_stack([states[:, :fitted].min(1), states[:, :fitted].max(1)])
            states = self._paths(coefficients, covered)[0]
        constants = coefficients[3 * len(states) :]
        return (*self.copula.from_states(*states.copy()), *map(np.asarray, constants))

    def per_date(self, coefficients: Array) -> Array:
        return self._density(self._paths(coefficients, self.ranges)[0], coefficients)[0]

    def fit(self) -> Peak:
        """Explore from each start with the constants fixed, then climb the highest peak in full."""
        peaks: list[Peak] = []
        rough = partial(self._objective, rough=True)
        for carry_over in _STARTS:
            peaks.append(explore(rough, self._start(carry_over), peaks))
        start = np.concatenate([max(peaks, key=lambda peak: peak.loglik).point, self.constants])
        finish = partial(maximise, self._objective, low=self.low, high=self.high, tolerance=1e-3)
        peak = finish(start)
        # On a bending ridge BFGS keeps a curvature that no longer holds, and stops on a slope.
        for _ in range(_MAX_RESTARTS):
            again = finish(peak.point)
            if not again.loglik > peak.loglik + _WORTH_MOVING:
                break
            peak = again
        return Peak(peak.point, self.per_date(peak.point).sum(), peak.converged)

    def _start(self, carry_over: float) -> Array:
        """Coefficients with a = 0 that hold every state at its static estimate."""
        start: list[float] = []
        for first, state in zip(self.first, self.copula.states, strict=True):
            width = state.high - state.low
            share = np.clip((first - state.low) / width, 1e-3, 1 - 1e-3)
            b = carry_over / (width * share * (1 - share))
            start += [logit(share) - b * (state.low + width * share), b, 0.0]
        return np.array(start)

    def _paths(self, coefficients: Array, held: Array) -> tuple[Array, float]:
        """State × date, and the penalty on the carry-over."""
        count = len(self.first)
        x = self.forcing(*coefficients[3 * count :].tolist())
        paths = np.empty((count, len(x)))
        paths[:, 0] = self.first
        table = coefficients[: 3 * count].reshape(count, 3).copy()
        return paths, recurse(table, self.ranges, held, x, paths)

    def _density(
        self, paths: Array, coefficients: Array, rough: bool = False
    ) -> tuple[Array, Callable[[], Arrays]]:
        constants = coefficients[3 * len(paths) :].tolist()
        return self.copula.moving_density(
            self.terms(*constants), tuple(paths), *constants, rough=rough
        )

    def _objective(self, point: Array, rough: bool = False) -> tuple[float, Slopes]:
        """The penalised likelihood. Constants that the point leaves out stay as first estimated."""
        moving = 3 * len(self.first)
        whole = point if len(point) > moving else np.concatenate([point, self.constants])
        paths, penalty = self._paths(whole, self.ranges)
        here, by_state = self._density(paths, whole, rough)

        def slopes() -> tuple[Array, Array]:
            scores, pull = np.empty((len(point), len(here))), np.zeros(len(point))
            stiffening = np.zeros((len(point), len(point)))
            x = self.forcing(*whole[moving:].tolist())
            for i, slope in enumerate(by_state()):
                own, b, found = slice(3 * i, 3 * i + 3), point[3 * i + 1], np.zeros((4, 3))
                slope = slope.astype(np.float64, copy=False)
                chain_rule(b, self.ranges[i], x, paths[i], slope, scores[own], found)
                pull[own], stiffening[own, own] = found[0], found[1:]
            for i in range(moving, len(point)):
                near = point + STEP * np.eye(len(point))[i]
                near_paths, near_penalty = self._paths(near, self.ranges)
                scores[i] = (self._density(near_paths, near)[0] - here) / STEP
                pull[i] = (near_penalty - penalty) / STEP
            gradient, curvature = from_scores(scores)
            return gradient - pull, curvature + stiffening

        return here.sum() - penalty, slopes
