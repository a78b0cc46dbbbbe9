"""The empirical estimator of one pair, on a window that moves over its common days.

Only the worst tenth or so of each series' losses carry weight, so only their ranks are followed.
A day that moves none of them keeps the estimate of the day before. On any other, the root search
starts from the last root, and mostly ends after one step.

The last bits of an estimate therefore depend on where the window began to move. They never depend
on where it stops, nor on later losses.
"""

from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from riskcore.measures.empirical import MAX_STEPS, NEWTON_STEPS, quantile_of, terms_by_rank
from riskcore.models.compiling import compiled
from riskcore.models.numerics import Array, Integers

#: The columns of an estimate: ΔCoVaR, ΔES, the target's own ES, ω, and its losses beyond ω.
FIGURES = ("delta_covar", "delta_es", "es", "omega", "beyond_omega")
#: One series by date: its losses, and its dates from the worst loss down.
Ranked = tuple[Array, Integers]
#: Places and ranks.
Counts = NDArray[np.uint32]

# Terms and binomial probabilities under about this are left out.
_NEGLIGIBLE = 1e-12
# Steps are measured in standard deviations of the binomial count. The series for the root holds
# up to the first size; under the second its error, of the fifth order, is about `_NEGLIGIBLE`.
_SHORT_STEP, _LAST_STEP = 0.5, 0.02
# Stands for the rank of a loss too small to be followed.
_UNRANKED = 2**31

# Without checks for division by zero, which take longer here than the divisions.
_unchecked = partial(compiled, error_model="numpy")


def worst_first(losses: Array) -> Integers:
    """Each row's dates from the worst loss down, the missing ones last."""
    # A stable sort orders tied losses by date, so that no later loss can move a last bit.
    return np.argsort(-losses, kind="stable")


@lru_cache(maxsize=2)
def summed_terms(longest: int, alpha: float) -> Array:
    """At [n, r], the sum of B_R(1 − α) over the r worst of n losses. It is flat past the table."""
    rows = [terms_by_rank(n, alpha) for n in range(longest + 1)]
    rows = [terms[terms > _NEGLIGIBLE] for terms in rows]
    table = np.zeros((longest + 1, max(map(len, rows)) + 1))
    for n, terms in enumerate(rows):
        table[n, 1 : len(terms) + 1] = terms
    return table.cumsum(axis=1)


@_unchecked
def rolling_estimates(
    source: Ranked,
    target: Ranked,
    days: Integers,
    first_stop: int,
    length: int,
    terms: Array,
    alpha: float,
    beta: float,
) -> Array:
    """Window × `FIGURES`, in the unit of the losses.

    The windows are `days[:stop][-length:]`, for each stop from `first_stop` to the end. `days`
    are the dates on which both series have a loss, and `terms` is from `summed_terms`.
    """
    estimates = np.empty((len(days) - first_stop + 1, len(FIGURES)))
    # The first and last date of any window, and of the stretch that all windows share.
    span = days[max(first_stop - length, 0)], days[-1]
    core = days[max(len(days) - length, 0)], days[first_stop - 1]
    followed = _worst(source, target[0], span, core, terms.shape[1])
    places = _places(source[0], followed)
    depth = 2 * int(min(length, len(days)) * beta) + 32
    while True:
        worst = _worst(target, source[0], span, core, depth)
        ranks = _ranks(places, followed, (span[0], core[1]))
        # 1/k, for any count of either series' losses: dividing in the inner loops is slow.
        shares = np.ones(max(len(worst), len(followed)) + 1)
        for k in range(1, len(shares)):
            shares[k] /= k
        if _slide(
            estimates, target[0], worst, places, ranks, days, length, terms, shares, alpha, beta
        ):
            return estimates
        depth *= 2


@compiled
def _worst(
    series: Ranked, other: Array, span: tuple[int, int], core: tuple[int, int], count: int
) -> Integers:
    """The span's worst common dates, until `count` lie in the core, and any tied with the last.

    They hold the `count` worst of every window.
    """
    losses, order = series
    dates, found, in_core = np.empty(len(order) + 1, np.int64), 0, 0
    for date in order:
        if in_core >= count and losses[date] != losses[dates[found - 1]]:
            break
        # Written without branches, which the processor could not predict.
        common = not np.isnan(losses[date] + other[date])
        dates[found] = date
        found += common & (date >= span[0]) & (date <= span[1])
        in_core += common & (date >= core[0]) & (date <= core[1])
    return dates[:found]


@compiled
def _places(losses: Array, worst: Integers) -> Counts:
    """By date, the loss's place among the `worst`, from 1 and equal for ties; 0 for the rest."""
    places, place, previous = np.zeros(len(losses), np.uint32), 0, np.nan
    for date in worst:
        place += losses[date] != previous
        places[date], previous = place, losses[date]
    return places


@_unchecked
def _slide(
    estimates: Array,
    target: Array,
    worst: Integers,
    places: Counts,
    ranks: Counts,
    days: Integers,
    length: int,
    terms: Array,
    shares: Array,
    alpha: float,
    beta: float,
) -> bool:
    """Fill `estimates`; or give False, if the target's `worst` dates prove too few.

    `places` are the source's. `ranks[place]` counts its losses in the window down to that place.
    """
    first_stop = len(days) - len(estimates) + 1
    # The window's worst losses of the target, their running total, and the source's on those days.
    losses, totals = np.empty(len(worst)), np.zeros(len(worst) + 1)
    partners, weights = np.empty(len(worst), np.uint32), np.empty(len(worst))
    products = np.empty(len(worst) + 1)
    # Of those losses, the first `held` are at hand, and the first `weighed` entered the last root.
    n, held, weighed, tail = 0, 0, 0, alpha * beta
    for row in range(len(estimates)):
        stop = first_stop + row
        start = max(stop - length, 0)
        stale, reordered, n = stop - start != n, row == 0, stop - start
        if row > 0:
            new, old = days[stop - 1], days[start - 1]
            moved, highest = target[new], _count_in(ranks, places[new], 1)
            if start > 0:
                moved = max(moved, target[old])
                highest = min(highest, _count_in(ranks, places[old], -1))
            reordered = moved >= losses[held - 1]
            stale |= moved >= losses[weighed - 1]
            stale |= terms[n, min(highest, terms.shape[1] - 1)] < terms[n, -1]
        if not (stale or reordered):
            for figure in range(len(FIGURES)):
                estimates[row, figure] = estimates[row - 1, figure]
            continue
        # The Fréchet bounds on 1 − ω, which hold for every copula.
        low, high = alpha * beta, 1 - alpha + alpha * beta
        for attempt in range(MAX_STEPS):
            if attempt >= NEWTON_STEPS:
                tail = (low + high) / 2
            deepest = min(int(n * tail) + _reach(n, tail), n) if stale else weighed
            needed = min(max(deepest, int(n * beta) + 2), n)
            if reordered or needed > held:
                window, reordered = (days[start], days[stop - 1]), False
                held = _gather(losses, totals, partners, target, places, worst, window, needed)
                if needed > held:
                    return False
            if not stale:
                break
            if attempt == 0 or deepest > weighed:
                weighed = deepest
                while weighed < held and losses[weighed] == losses[weighed - 1]:
                    weighed += 1
                if _weigh(weights, weighed, losses, partners, ranks, terms, n, shares):
                    _share_ties(weights, weighed, losses)
            first, last = _fill_products(products, weights, shares, n, tail, n * alpha * beta)
            tail, low, high = _step(_moments(products, first, last, n * tail), n, tail, low, high)
            if high - low < _NEGLIGIBLE:
                break
        covar, beyond_omega = quantile_of(losses, held, n, tail)
        var, beyond_var = quantile_of(losses, held, n, beta)
        es = totals[beyond_var] / beyond_var
        estimates[row, 0] = covar - var
        estimates[row, 1] = totals[beyond_omega] / beyond_omega - es
        estimates[row, 2] = es
        estimates[row, 3] = 1 - tail
        estimates[row, 4] = beyond_omega
    return True


@compiled
def _ranks(places: Counts, worst: Integers, window: tuple[int, int]) -> Counts:
    """By place, how many of the window's losses have that place or a worse one."""
    last_place = places[worst[-1]]
    ranks = np.zeros(last_place + 1, np.uint32)
    for date in worst:
        ranks[places[date]] += (date >= window[0]) & (date <= window[1])
    for place in range(last_place):
        ranks[place + 1] += ranks[place]
    return ranks


@compiled
def _count_in(ranks: Counts, place: int, change: int) -> int:
    """Add a loss to the ranks, or take it out, and give the number of worse ones."""
    if place == 0:
        return _UNRANKED
    # Unsigned indices spare numba its check for negative ones, so that it can vectorise.
    for lower in range(len(ranks) - place):
        ranks[np.uint64(place + lower)] += change
    return int(ranks[place - 1])


@compiled
def _gather(
    losses: Array,
    totals: Array,
    partners: Counts,
    target: Array,
    places: Counts,
    worst: Integers,
    window: tuple[int, int],
    count: int,
) -> int:
    """List the window's `count` worst losses and any tied with the last, and give their number."""
    held, total, previous = 0, 0.0, np.nan
    for k in range(len(worst)):
        date = worst[k]
        loss, slot = target[np.uint64(date)], np.uint64(held)
        if held >= count and loss != previous:
            break
        losses[slot], partners[slot], totals[slot] = loss, places[np.uint64(date)], total
        inside = (date >= window[0]) & (date <= window[1])
        total += loss if inside else 0.0
        held, previous = held + inside, loss
    totals[held] = total
    return held


@_unchecked
def _weigh(
    weights: Array,
    count: int,
    losses: Array,
    partners: Counts,
    ranks: Counts,
    terms: Array,
    n: int,
    shares: Array,
) -> bool:
    """Set `weights` to the source's terms on the target's `count` worst days, and say whether any
    of those are tied. Tied losses of the source share their terms."""
    widest, one = np.uint32(terms.shape[1] - 1), np.uint32(1)
    for k in range(count):
        place = partners[k]
        above, down_to = ranks[np.uint32(max(place, one) - one)], ranks[place]
        weight = terms[n, min(down_to, widest)] - terms[n, min(above, widest)]
        weights[k] = weight * shares[np.uint32(down_to - above)]
    ties = 0
    for k in range(count - 1):
        ties += losses[k] == losses[k + 1]
    return ties > 0


@_unchecked
def _share_ties(weights: Array, count: int, losses: Array) -> None:
    """Give each run of equal losses its mean weight. Runs are rare, so only they are summed."""
    start, total = 0, 0.0
    for k in range(count - 1):
        if losses[k] == losses[k + 1]:
            if k == 0 or losses[k - 1] != losses[k]:
                start, total = k, weights[k]
            total += weights[k + 1]
            if k + 2 == count or losses[k + 2] != losses[k]:
                for tied in range(start, k + 2):
                    weights[tied] = total / (k + 2 - start)


@compiled
def _reach(n: int, tail: float) -> int:
    """Binomial counts further than this from the mean have a negligible probability."""
    return int(7 * np.sqrt(n * tail * (1 - tail))) + 9


@partial(_unchecked, fastmath={"contract"})
def _fill_products(
    products: Array, weights: Array, shares: Array, n: int, tail: float, goal: float
) -> tuple[int, int]:
    """P(K = k)·(W(k) − goal), from the first count k returned to the second.

    K ~ Binomial(n, tail), and W sums the weights. The probabilities lack a constant factor, which
    moves no root.
    """
    mean, odds, reach = int(n * tail), tail / (1 - tail), _reach(n, tail)
    first, last = max(mean - reach, 0), min(mean + reach, n)
    excess = -goal
    for k in range(first):
        excess += weights[k]
    probability, rest = 1.0, odds * (n - first)
    for k in range(np.uint64(first), np.uint64(last)):
        products[k] = probability * excess
        excess += weights[k]
        probability *= rest * shares[k + np.uint64(1)]
        rest -= odds
    products[last] = probability * excess
    return first, last


@partial(_unchecked, fastmath={"contract", "reassoc"})
def _moments(products: Array, first: int, last: int, mean: float) -> tuple[float, ...]:
    """Σ products[k]·(k − mean)^j for j up to 4, in a loop of its own so that it is vectorised."""
    m0 = m1 = m2 = m3 = m4 = 0.0
    for k in range(np.uint64(first), np.uint64(last + 1)):
        deviation, term = np.int32(k) - mean, products[k]
        square = deviation * deviation
        second = term * square
        m0 += term
        m1 += term * deviation
        m2 += second
        m3 += second * deviation
        m4 += second * square
    return m0, m1, m2, m3, m4


@partial(_unchecked, fastmath={"contract"})
def _step(
    moments: tuple[float, ...], n: int, tail: float, low: float, high: float
) -> tuple[float, float, float]:
    """The next guess at the root of E[W(K)] = goal, and its bounds, which meet once it is found.

    Adding δ to the log odds of `tail` multiplies the probability of k by a constant times
    exp(kδ). So δ is the root of Σ m_j·δ^j/j!, with m_j = E[(W(K) − goal)·(K − EK)^j], and five
    moments give it to the fourth order.
    """
    m0, m1, m2, m3, m4 = moments
    mean, odds = n * tail, tail / (1 - tail)
    low, high = (tail, high) if m0 < 0 else (low, tail)
    newton = -m0 / m1 if m1 > 0 else np.copysign(np.inf, -m0)
    size = abs(newton) * (1 + np.sqrt(mean * (1 - tail)))
    if size < _SHORT_STEP:
        a2, a3, a4 = m2 / (2 * m1), m3 / (6 * m1), m4 / (24 * m1)
        b3, b4 = 2 * a2 * a2 - a3, 5 * a2 * (a3 - a2 * a2) - a4
        odds *= np.exp(newton * (1 + newton * (-a2 + newton * (b3 + newton * b4))))
    else:
        # A longer step would call for far more of the target's losses than the root does.
        odds *= 1 + min(max(newton, -0.5), 0.5)
    guess = odds / (1 + odds)
    if size < _LAST_STEP:
        return guess, guess, guess
    return guess if low < guess < high else (low + high) / 2, low, high
