"""ΔCoVaR and ΔES straight from the losses, by the empirical beta copula (Leeuwenkamp 2023, §3.1).

With R and S the ranks of the source's and the target's losses, and B_r the survival function of
Beta(r, n + 1 − r), the level ω solves mean(B_R(1 − α)·B_S(ω)) = αβ.

For the k-th largest loss, B(1 − p) is P(Binomial(n, p) ≥ k). So the mean equals E[W(K)]/n, with
K ~ Binomial(n, 1 − ω) and W(k) the sum of the source's terms over the target's k worst dates.
A step of the root search then takes O(√n) products, where the plain formula takes n incomplete
beta functions. The loops are compiled because every pair may have dates of its own.
"""

from dataclasses import dataclass

import numpy as np

from riskcore.models.compiling import compiled
from riskcore.models.numerics import Array, Integers

# Leeuwenkamp (2023, Table 1): with fewer dates the empirical ΔCoVaR is markedly too low.
RELIABLE_OBSERVATIONS = 2000
_LEVEL_TOLERANCE = 1e-12
#: Newton's method can cycle for ever between two bends of the function. After this many steps
#: bisection takes over, which reaches the tolerance in 40 more.
NEWTON_STEPS, MAX_STEPS = 40, 100


@dataclass(frozen=True, eq=False)
class EmpiricalMeasures:
    """Arrays of source × target. Losses are in the unit of the data; NaN where not estimated."""

    observations: Integers
    #: The level at which the target's own VaR equals its CoVaR given the source's distress.
    omega: Array
    #: VaR_ω − VaR_{1−β} of the target.
    delta_covar: Array
    #: ES_ω − ES_{1−β} of the target.
    delta_es: Array
    #: VaR_{1−αβ} − VaR_{1−β}: the ΔCoVaR of a source in perfect lockstep with the target.
    ceiling: Array
    #: How many of the target's losses are at or above VaR_ω; ES_ω is their mean.
    beyond_omega: Array
    #: ES_{1−αβ} − ES_{1−β}: the ceiling of ΔES.
    es_ceiling: Array

    @property
    def tail_index(self) -> Array:
        """ξ = 1 − ΔCoVaR/ΔES (Leeuwenkamp, equation 10)."""
        return 1 - self.delta_covar / np.where(self.delta_es == 0, np.nan, self.delta_es)

    @property
    def ceiling_share(self) -> Array:
        return self.delta_covar / np.where(self.ceiling == 0, np.nan, self.ceiling)


def empirical_measures(
    sources: Array, targets: Array, alpha: float, beta: float, min_observations: int
) -> EmpiricalMeasures:
    """Estimate every source in distress against every target, each pair on its common dates.

    Both arrays hold losses, date × series, with NaN where missing. Tied losses share the mean of
    their ranks' terms, which is the average over all ways of breaking the ties.
    """
    observations = common_dates(sources, targets)
    wanted = np.where(observations >= max(min_observations, 2), observations, 0)
    estimates = _all_pairs(*_ranked(sources), *_ranked(targets), wanted, alpha, beta)
    return EmpiricalMeasures(observations, *estimates)


def shortfalls(source: Array, target: Array, alpha: float, beta: float) -> tuple[float, float]:
    """The target's CoES given the source's distress, and its own ES. No loss may be missing.

    Each is the mean of a quantile over all levels from 0 to β, with the k-th largest loss
    standing for the levels from (k − 1)/n to k/n. Interpolating between losses would halve the
    weight of the largest, and only a handful lie beyond CoVaR.
    """
    worst_first = np.argsort(-target)
    losses = target[worst_first]
    terms = _distress_terms(np.array(source), np.argsort(-source), alpha)
    in_distress = _conditional_tails(share_among_ties(terms[worst_first], losses), alpha, beta)
    tails = np.stack([in_distress, np.linspace(0, 1, len(losses) + 1)])
    coes, es = np.diff(np.minimum(tails, beta)) @ losses / beta
    return coes, es


def common_dates(first: Array, second: Array) -> Integers:
    """How many dates each column of the first array shares with each column of the second."""
    shared = (~np.isnan(first)).T.astype(float) @ (~np.isnan(second)).astype(float)
    return shared.astype(np.int64)


def _ranked(losses: Array) -> tuple[Array, Integers]:
    """A row per series, and each row's dates from the worst loss down, the missing ones last."""
    rows = np.array(losses.T, dtype=float, order="C")
    return rows, np.argsort(-rows, axis=1)


@compiled
def _all_pairs(
    sources: Array,
    source_orders: Integers,
    targets: Array,
    target_orders: Integers,
    observations: Integers,
    alpha: float,
    beta: float,
) -> Array:
    estimates = np.full((6, len(sources), len(targets)), np.nan)
    for i in range(len(sources)):
        source = sources[i]
        own_dates = _shared_with(source_orders[i], source, source)
        own_terms = _distress_terms(source, own_dates, alpha)
        for j in range(len(targets)):
            target = targets[j]
            if observations[i, j] == 0:
                continue
            terms = own_terms
            if observations[i, j] < len(own_dates):
                dates = _shared_with(source_orders[i], source, target)
                terms = _distress_terms(source, dates, alpha)
            dates = _shared_with(target_orders[j], source, target)
            losses = target[dates]
            tail = _solve_tail(share_among_ties(terms[dates], losses), alpha, beta)
            covar, es_omega, beyond = _tail_of(losses, tail)
            var, es, _ = _tail_of(losses, beta)
            top_var, top_es, _ = _tail_of(losses, alpha * beta)
            estimates[0, i, j] = 1 - tail
            estimates[1, i, j] = covar - var
            estimates[2, i, j] = es_omega - es
            estimates[3, i, j] = top_var - var
            estimates[4, i, j] = beyond
            estimates[5, i, j] = top_es - es
    return estimates


@compiled
def _shared_with(dates: Integers, source: Array, target: Array) -> Integers:
    """Those of the dates on which both series have a loss, in the same order."""
    kept, count = np.empty_like(dates), 0
    for date in dates:
        if not np.isnan(source[date] + target[date]):
            kept[count] = date
            count += 1
    return kept[:count]


@compiled
def _distress_terms(source: Array, worst_first: Integers, alpha: float) -> Array:
    """B_R(1 − α) by date: how far each date counts as one of distress."""
    leading, by_rank = terms_by_rank(len(worst_first), alpha), np.zeros(len(worst_first))
    for rank in range(len(leading)):
        by_rank[rank] = leading[rank]
    terms = np.zeros(len(source))
    for rank, term in enumerate(share_among_ties(by_rank, source[worst_first])):
        terms[worst_first[rank]] = term
    return terms


@compiled
def terms_by_rank(n: int, alpha: float) -> Array:
    """B_R(1 − α) from the worst of n losses down, as far as it is not negligible."""
    first, probabilities = _binomial(n, alpha)
    terms, at_least = np.zeros(first + len(probabilities) - 1), 0.0
    for k in range(len(terms), 0, -1):
        if k >= first:
            at_least += probabilities[k - first]
        terms[k - 1] = at_least
    return terms


@compiled
def share_among_ties(terms: Array, sorted_losses: Array) -> Array:
    """Give each run of equal losses the mean of its terms, in place."""
    start, total = 0, 0.0
    for last in range(len(terms)):
        total += terms[last]
        if last + 1 == len(terms) or sorted_losses[last + 1] != sorted_losses[last]:
            if last > start:
                terms[start : last + 1] = total / (last + 1 - start)
            start, total = last + 1, 0.0
    return terms


@compiled
def _binomial(n: int, p: float) -> tuple[int, Array]:
    """Binomial probabilities from the count returned onwards; those left out sum to under 1e-16."""
    mode = min(int((n + 1) * p), n)
    reach = int(9 * np.sqrt(n * p * (1 - p))) + 20
    first, last = max(mode - reach, 0), min(mode + reach, n)
    probabilities = np.ones(last - first + 1)
    for k in range(mode, last):
        probabilities[k + 1 - first] = probabilities[k - first] * (
            (n - k) * p / ((k + 1) * (1 - p))
        )
    for k in range(mode, first, -1):
        probabilities[k - 1 - first] = probabilities[k - first] * (k * (1 - p) / ((n - k + 1) * p))
    probabilities /= probabilities.sum()
    return first, probabilities


@compiled
def _solve_tail(terms: Array, alpha: float, beta: float) -> float:
    """1 − ω, by Newton's method kept within the Fréchet bounds, which hold for every copula.

    `terms` are the source's, on the target's dates from its worst loss down.
    """
    n = len(terms)
    sums = np.zeros(n + 1)
    for k in range(n):
        sums[k + 1] = sums[k] + terms[k]
    low, high = alpha * beta, 1 - alpha + alpha * beta
    tail = low
    for attempt in range(MAX_STEPS):
        first, probabilities = _binomial(n, tail)
        excess, slope = -n * alpha * beta, 0.0
        for k in range(first, first + len(probabilities)):
            share = probabilities[k - first] * sums[k]
            excess += share
            slope += share * (k - n * tail)
        slope /= tail * (1 - tail)
        low, high = (tail, high) if excess < 0 else (low, tail)
        step = tail - excess / slope if slope > 0 and attempt < NEWTON_STEPS else np.inf
        previous, tail = tail, step if low <= step <= high else (low + high) / 2
        if abs(tail - previous) < _LEVEL_TOLERANCE:
            break
    return tail


@compiled
def _conditional_tails(terms: Array, alpha: float, beta: float) -> Array:
    """P(the target is in its worst k/n | distress), for k from 0; 1 once it is past β."""
    n = len(terms)
    sums, tails = np.zeros(n + 1), np.ones(n + 1)
    for k in range(n):
        sums[k + 1] = sums[k] + terms[k]
    tails[0] = 0.0
    for k in range(1, n):
        first, probabilities = _binomial(n, k / n)
        tails[k] = 0.0
        for count in range(len(probabilities)):
            tails[k] += probabilities[count] * sums[first + count] / (n * alpha)
        if tails[k] >= beta:
            break
    return tails


@compiled
def _tail_of(worst_first: Array, tail: float) -> tuple[float, float, int]:
    """The quantile at 1 − tail; the mean and count of the losses at or above it."""
    var, count = quantile_of(worst_first, len(worst_first), len(worst_first), tail)
    return var, float(worst_first[:count].mean()), count


@compiled
def quantile_of(worst_first: Array, given: int, n: int, tail: float) -> tuple[float, int]:
    """The interpolated quantile of n losses at 1 − tail, and the count at or above it.

    Only the first `given` are read. They must reach below the quantile, or else be all n.
    """
    # Rounded, so that a quantile that falls on a loss counts that loss whatever the last bit.
    position = np.rint(tail * (n - 1) * 1e9) / 1e9
    above = int(position)
    upper, lower = worst_first[above], worst_first[min(above + 1, given - 1)]
    var = upper - (position - above) * (upper - lower)
    count = above + 1
    while count < given and worst_first[count] >= var:
        count += 1
    return var, count
