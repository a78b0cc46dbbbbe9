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
# For short loops, which take less time than passing their arrays and counting the references.
_inlined = partial(_unchecked, forceinline=True)


def worst_first(losses: Array) -> Integers:
    """Each row's dates from the worst loss down, the missing ones last."""
    # A stable sort orders tied losses by date, so that no later loss can move a last bit.
    return np.argsort(-losses, kind="stable")


@lru_cache(maxsize=2)
def summed_terms(longest: int, alpha: float) -> Array:
    """At [n, r], the sum of B_R(1 − α) over all but the r worst of n losses; 0 past the table."""
    table = np.zeros((longest + 1, _likely_counts(longest, alpha)[1] + 2))
    for n in range(longest + 1):
        terms = terms_by_rank(n, alpha)[: _likely_counts(n, alpha)[1]]
        terms = terms[terms > _NEGLIGIBLE]
        table[n, : len(terms)] = terms[::-1].cumsum()[::-1]
    return table


@_unchecked
def rolling_estimates(
    source: Ranked,
    target: Ranked,
    days: Integers,
    first_stop: int,
    length: int,
    recent: int,
    terms: Array,
    alpha: float,
    beta: float,
) -> tuple[Array, Array]:
    """Window × `FIGURES` in the unit of the losses, with and without each one's `recent` last days.

    The windows are `days[:stop][-length:]`, for each stop from `first_stop` to the end. `days`
    are the dates on which both series have a loss, and `terms` is from `summed_terms`.
    """
    # While the window grows, leaving out the latest days gives an earlier window over again.
    windows = len(days) - first_stop + 1
    growing = min(max(length + 1 - first_stop, 0), windows)
    earlier = recent if growing else 0
    now, before = np.empty((earlier + windows, len(FIGURES))), np.empty((windows, len(FIGURES)))
    # The first and last date of any window, and of the stretch that all windows share.
    span = days[max(first_stop - length, 0)], days[-1]
    core = days[max(len(days) - length, 0)], days[first_stop - recent - 1]
    longest = min(length, len(days))
    followed = _worst(source, target[0], span, core, _likely_counts(longest, alpha)[1])
    places, depth = _places(source[0], followed), 2 * int(longest * beta) + 32
    while True:
        worst = _worst(target, source[0], span, core, depth)
        # 1/k, for any count of either series' losses: dividing in the inner loops is slow.
        shares = np.ones(max(len(worst), len(followed)) + 1)
        for k in range(1, len(shares)):
            shares[k] /= k
        pair, older = (places, followed, target[0], worst), days[: len(days) - recent]
        if _slide(now, pair, days, length, terms, shares, alpha, beta) and (
            growing == windows
            or _slide(before[growing:], pair, older, length - recent, terms, shares, alpha, beta)
        ):
            break
        depth *= 2
    for row in range(growing):
        for figure in range(len(FIGURES)):
            before[row, figure] = now[row, figure]
    return now[earlier:], before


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
        loss = losses[np.uint64(date)]
        if in_core >= count and loss != losses[dates[found - 1]]:
            break
        # Written without branches, which the processor could not predict.
        common = not np.isnan(loss + other[np.uint64(date)])
        dates[np.uint64(found)] = date
        found += common & _within(date, span)
        in_core += common & _within(date, core)
    return dates[:found]


@compiled
def _within(date: int, stretch: tuple[int, int]) -> bool:
    return (date >= stretch[0]) & (date <= stretch[1])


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
    pair: tuple[Counts, Integers, Array, Integers],
    days: Integers,
    length: int,
    terms: Array,
    shares: Array,
    alpha: float,
    beta: float,
) -> bool:
    """Fill `estimates`; or give False, if the target's worst dates prove too few.

    The `pair` is the source's places and worst dates, and the target's losses and worst dates.
    """
    places, followed, target, worst = pair
    first_stop = len(days) - len(estimates) + 1
    window = days[max(first_stop - length, 0)], days[first_stop - 1]
    worse = _worse_by_place(places, followed, window)
    # The target's `held` worst losses in the window, and the source's places on those days.
    losses, partners = np.empty(len(worst) + 1), np.empty(len(worst) + 1, np.uint32)
    held = _gather(losses, partners, target, places, worst, window)
    weights, products = np.empty(len(worst)), np.empty(len(worst) + 1)
    # The least loss that is held, that entered the last estimate, and that entered its root.
    least_held, least_used, least_weighed = target[worst[-1]], np.inf, np.inf
    n, weighed, tail = 0, 0, alpha * beta
    for row in range(len(estimates)):
        stop = first_stop + row
        start = max(stop - length, 0)
        stale, moved, n = stop - start != n, -np.inf, stop - start
        if row > 0:
            new, old = np.uint64(days[stop - 1]), np.uint64(days[start - 1])
            moved, highest = target[new], _count_in(worse, places[new], 1)
            if moved >= least_held:
                held = _insert(losses, partners, held, moved, places[new])
            if start > 0:
                moved = max(moved, target[old])
                highest = min(highest, _count_in(worse, places[old], -1))
                if target[old] >= least_held:
                    held = _remove(losses, partners, held, target[old])
            stale |= moved >= least_weighed
            stale |= terms[n, np.uint64(min(highest, terms.shape[1] - 1))] > 0
        if not (stale or moved >= least_used):
            for figure in range(len(FIGURES)):
                estimates[row, figure] = estimates[row - 1, figure]
            continue
        # The Fréchet bounds on 1 − ω, which hold for every copula.
        low, high = alpha * beta, 1 - alpha + alpha * beta
        for attempt in range(MAX_STEPS if stale else 0):
            if attempt >= NEWTON_STEPS:
                tail = (low + high) / 2
            first, last = _likely_counts(n, tail)
            if last > held:
                return False
            if attempt == 0 or last > weighed:
                weighed = last
                while weighed < held and losses[weighed] == losses[weighed - 1]:
                    weighed += 1
                _weigh(weights, weighed, losses, partners, worse, terms, n, shares)
            _fill_products(products, weights, shares, first, last, n, tail, n * alpha * beta)
            tail, low, high = _step(_moments(products, first, last, n * tail), n, tail, low, high)
            if high - low < _NEGLIGIBLE:
                break
        used = min(max(weighed, int(n * beta) + 2), n)
        if used > held:
            return False
        least_used, least_weighed = losses[used - 1], losses[weighed - 1]
        covar, beyond_omega = quantile_of(losses, held, n, tail)
        var, beyond_var = quantile_of(losses, held, n, beta)
        es = _mean(losses, beyond_var)
        estimates[row, 0] = covar - var
        estimates[row, 1] = _mean(losses, beyond_omega) - es
        estimates[row, 2] = es
        estimates[row, 3] = 1 - tail
        estimates[row, 4] = beyond_omega
    return True


@compiled
def _worse_by_place(places: Counts, worst: Integers, window: tuple[int, int]) -> Counts:
    """By place, and one past the last, how many of the window's losses have a worse place."""
    worse = np.zeros(places[worst[-1]] + 2, np.uint32)
    for date in worst:
        worse[places[date] + 1] += _within(date, window)
    for place in range(len(worse) - 1):
        worse[place + 1] += worse[place]
    return worse


@_inlined
def _count_in(worse: Counts, place: int, change: int) -> int:
    """Add a loss to the counts, or take it out, and give the number of worse ones."""
    if place == 0:
        return _UNRANKED
    # Unsigned indices spare numba its check for negative ones, so that it can vectorise.
    for lower in range(len(worse) - place - 1):
        worse[np.uint64(place + 1 + lower)] += change
    return int(worse[place])


@compiled
def _gather(
    losses: Array,
    partners: Counts,
    target: Array,
    places: Counts,
    worst: Integers,
    window: tuple[int, int],
) -> int:
    """List the losses on the `worst` dates within the window, and give their number."""
    held = 0
    for date in worst:
        slot = np.uint64(held)
        losses[slot], partners[slot] = target[np.uint64(date)], places[np.uint64(date)]
        held += _within(date, window)
    return held


@_inlined
def _insert(losses: Array, partners: Counts, held: int, loss: float, partner: int) -> int:
    """Put the latest loss in its place, after any equal ones, and give the number now held."""
    slot = 0
    for k in range(held):
        slot += losses[k] >= loss
    for k in range(held, slot, -1):
        losses[np.uint64(k)] = losses[np.uint64(k - 1)]
    for k in range(held, slot, -1):
        partners[np.uint64(k)] = partners[np.uint64(k - 1)]
    losses[slot], partners[slot] = loss, partner
    return held + 1


@_inlined
def _remove(losses: Array, partners: Counts, held: int, loss: float) -> int:
    """Take out the oldest loss, which precedes any equal ones, and give the number now held."""
    slot = 0
    for k in range(held):
        slot += losses[k] > loss
    for k in range(slot, held - 1):
        losses[np.uint64(k)] = losses[np.uint64(k + 1)]
    for k in range(slot, held - 1):
        partners[np.uint64(k)] = partners[np.uint64(k + 1)]
    return held - 1


@_inlined
def _weigh(
    weights: Array,
    count: int,
    losses: Array,
    partners: Counts,
    worse: Counts,
    terms: Array,
    n: int,
    shares: Array,
) -> None:
    """Set `weights` to the source's terms on the target's `count` worst days.

    Tied losses of either series share their terms.
    """
    widest, one = np.uint32(terms.shape[1] - 1), np.uint32(1)
    for k in range(count):
        above, down_to = worse[partners[k]], worse[np.uint32(partners[k] + one)]
        weight = terms[n, min(above, widest)] - terms[n, min(down_to, widest)]
        weights[k] = weight * shares[np.uint32(down_to - above)]
    ties = 0
    for k in range(count - 1):
        ties += losses[k] == losses[k + 1]
    if ties:
        _share_ties(weights, count, losses)


@partial(_inlined, fastmath={"reassoc"})
def _mean(losses: Array, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += losses[k]
    return total / count


@_inlined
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
def _likely_counts(n: int, tail: float) -> tuple[int, int]:
    """The first and last binomial count whose probability is not negligible."""
    mean, reach = int(n * tail), int(7 * np.sqrt(n * tail * (1 - tail))) + 9
    return max(mean - reach, 0), min(mean + reach, n)


@partial(_inlined, fastmath={"contract"})
def _fill_products(
    products: Array,
    weights: Array,
    shares: Array,
    first: int,
    last: int,
    n: int,
    tail: float,
    goal: float,
) -> None:
    """P(K = k)·(W(k) − goal), from the first count k to the last.

    K ~ Binomial(n, tail), and W sums the weights. The probabilities lack a constant factor, which
    moves no root.
    """
    odds, excess = tail / (1 - tail), -goal
    for k in range(first):
        excess += weights[k]
    probability, rest = 1.0, odds * (n - first)
    for k in range(np.uint64(first), np.uint64(last)):
        products[k] = probability * excess
        excess += weights[k]
        probability *= rest * shares[k + np.uint64(1)]
        rest -= odds
    products[last] = probability * excess


@partial(_inlined, fastmath={"contract", "reassoc"})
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


@partial(_inlined, fastmath={"contract"})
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
