"""Joint defaults under a Gaussian copula in which all pairs have one τ.

Given the common factor, defaults are independent. So each figure is a recursion over the
institutions, summed over a grid of the factor: nothing is simulated.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr, ndtri, softmax

from riskcore.models.compiling import compiled
from riskcore.models.numerics import Array, Integers

#: Distress is a loss of this share of all debt, or more (Huang, Zhou and Zhu 2009).
DISTRESS_SHARE = 0.15
# Losses are counted in steps of the threshold over this. All numbers up to 10 divide it, so that
# equal institutions which just reach the threshold are not rounded below it.
_CELLS = 2520
_FARTHEST_FACTOR, _WIDEST_STEP = 8.5, 0.2
# No model can be trusted this far out, and conditioning on it would leave the grid.
_LEAST_CONDITION = 1e-9


@dataclass(frozen=True, eq=False)
class Mixture:
    #: The chance of each value of the factor.
    weights: Array
    #: Value of the factor × institution: the chance of default.
    chances: Array

    @property
    def probabilities(self) -> Array:
        return self.weights @ self.chances


def mixture(probabilities: Array, tau: float, failed: NDArray[np.bool_] | None = None) -> Mixture:
    """With `failed`, in the years in which all of those fail: bad years for the others too."""
    rho = np.sin(np.pi / 2 * tau)
    # The chances rise from 0 to 1 over about √((1 − ρ)/ρ), which several steps must cover.
    step = min(_WIDEST_STEP, np.sqrt(1 - rho) / 4)
    factor = np.arange(-_FARTHEST_FACTOR, _FARTHEST_FACTOR, step)
    failed = np.zeros(len(probabilities), bool) if failed is None else failed
    thresholds = ndtri(np.maximum(probabilities, np.where(failed, _LEAST_CONDITION, 0)))
    scores = (thresholds - np.sqrt(rho) * factor[:, None]) / np.sqrt(1 - rho)
    weights = softmax(log_ndtr(scores[:, failed]).sum(axis=1) - factor**2 / 2)
    return Mixture(weights, np.where(failed, 1.0, ndtr(scores)))


def two_or_more(model: Mixture) -> float:
    """The chance that at least two institutions fail."""
    none, one, more = np.ones_like(model.weights), *np.zeros((2, len(model.weights)))
    for chance in model.chances.T:
        more = more + one * chance
        one, none = one * (1 - chance) + none * chance, none * (1 - chance)
    return min(float(model.weights @ more), 1.0)


def premium_shares(model: Mixture, losses: Array, threshold: float) -> Array:
    """E[Lᵢ·1(L ≥ threshold)], where institution i's default costs `losses[i]`.

    Their sum is the distress insurance premium, E[L·1(L ≥ threshold)].
    """
    steps = np.minimum(np.rint(_CELLS * losses / threshold), _CELLS).astype(np.int64)
    return losses * _fails_in_distress(model.weights, model.chances, steps, _CELLS)


@partial(compiled, fastmath={"reassoc"})
def _fails_in_distress(weights: Array, chances: Array, steps: Integers, cells: int) -> Array:
    """P(i fails and L ≥ cells): the losses of those before i, with the tail of those after it."""
    count = len(steps)
    found = np.zeros(count)
    # reach[i, k] is the chance that institutions i, i + 1, … lose at least k.
    reach = np.zeros((count + 1, cells + 1))
    reach[count, 0] = 1.0
    for node in range(len(weights)):
        for i in range(count - 1, -1, -1):
            chance, step, later, own = chances[node, i], steps[i], reach[i + 1], reach[i]
            for k in range(step):
                own[k] = (1 - chance) * later[k] + chance
            above, shifted = own[step:], later[step:]
            for k in range(len(above)):
                above[k] = (1 - chance) * shifted[k] + chance * later[k]
        # lacking[k] is the chance that those before i leave k to the threshold; 0 is distress.
        lacking = np.zeros(cells + 1)
        lacking[cells] = 1.0
        for i in range(count):
            chance, step, later = chances[node, i], steps[i], reach[i + 1]
            enough, rest, after = lacking[: step + 1].sum(), lacking[step:], 0.0
            for k in range(1, len(rest)):
                after += rest[k] * later[k]
            found[i] += weights[node] * chance * (enough + after)
            lacking[0] = (1 - chance) * lacking[0] + chance * enough
            for k in range(1, len(rest)):
                lacking[k] = (1 - chance) * lacking[k] + chance * rest[k]
            for k in range(len(rest), cells + 1):
                lacking[k] *= 1 - chance
    return found
