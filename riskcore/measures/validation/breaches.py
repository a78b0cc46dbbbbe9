"""Tests of a forecast on its breaches: their number, their clustering and their size.

`hits` says, date by date, whether the loss passed the forecast; `level` is the promised chance.
"""

import numpy as np
from scipy.special import xlogy
from scipy.stats import binom, chi2, hypergeom

from riskcore.measures.validation.outcomes import AMBER, Outcome, Result, Untested, counted
from riskcore.models.numerics import Array, Mask

# With 2.5 expected, Kupiec's χ² p-value rejects a correct model whenever there is no breach,
# which is one time in twelve.
_EXPECTED_FOR_CHI_SQUARED = 5
# With fewer values, most resamples repeat one or two of them.
_FEWEST_FOR_BOOTSTRAP = 5
# A test of clustering or of size that rests on fewer breaches finds only gross faults.
_AMPLE_BREACHES = 30
_RESAMPLES = 1999
_SEED = 0


def exact_count(hits: Mask, level: float, trial: str = "date") -> Outcome:
    """The two-sided binomial test: the chance of all counts no likelier than the one seen.

    It is weak if it would miss, more often than not, a true rate of twice the level.
    """
    dates, count = len(hits), int(hits.sum())
    p_values = _count_p_values(dates, level)
    if dates * level < 1 and p_values[count] >= AMBER:
        return Untested(f"With {counted(dates, trial)}, less than one breach is expected.")
    power = binom.pmf(np.flatnonzero(p_values < AMBER), dates, 2 * level).sum()
    return Result(count, min(float(p_values[count]), 1.0), bool(power < 0.5))


def usual_counts(dates: int, level: float) -> tuple[int, int]:
    """The fewest and the most breaches that `exact_count` lets pass."""
    passing = np.flatnonzero(_count_p_values(dates, level) >= AMBER)
    return int(passing[0]), int(passing[-1])


def kupiec(hits: Mask, level: float) -> Outcome:
    """Kupiec's (1995) likelihood ratio of the observed rate against the level; χ² with 1 degree."""
    return _chi_squared(_coverage_ratio(hits, level), 1, len(hits) * level)


def independence(hits: Mask) -> Outcome:
    """Christoffersen's (1998) likelihood ratio: does a breach make one on the next date likelier?

    The p-value is the exact chance that this many breaches form so few runs, which is
    hypergeometric. With rare breaches χ² is a poor guide, and also rejects for too even a spread.
    """
    dates, count = len(hits), int(hits.sum())
    if count < 2:
        return Untested(f"With {counted(count, 'breach')}, there can be no cluster.")
    if count == dates:
        return Untested("Every date is a breach.")
    runs = count - int((hits[1:] & hits[:-1]).sum())
    p_value = hypergeom.cdf(runs, dates, dates - count + 1, count)
    return Result(_independence_ratio(hits), float(p_value), count < _AMPLE_BREACHES)


def conditional_coverage(hits: Mask, level: float) -> Outcome:
    """Christoffersen's joint test, the sum of both ratios; χ² with 2 degrees."""
    if isinstance(clusters := independence(hits), Untested):
        return clusters
    return _chi_squared(_coverage_ratio(hits, level) + clusters.statistic, 2, len(hits) * level)


def mean_excess(excess: Array) -> Outcome:
    """Is the loss less its forecast mean zero on average (McNeil and Frey 2000)?

    The statistic is the mean, in the losses' unit. Its t-ratio is placed among those of resamples
    of the centred values. Each side has half of the p-value, since tail losses are skewed.
    """
    count = len(excess)
    if count < _FEWEST_FOR_BOOTSTRAP:
        return Untested(
            f"With {counted(count, 'breach')}, there is no mean to test: it takes "
            f"{_FEWEST_FOR_BOOTSTRAP}."
        )
    if np.ptp(excess) == 0:
        return Untested("The excess is the same on every breach, so its spread is unknown.")
    mean = float(excess.mean())
    draws = np.random.default_rng(_SEED).choice(excess - mean, (_RESAMPLES, count))
    # Multiplied out, since a resample may have no spread.
    above = int((draws.mean(axis=1) * excess.std() >= mean * draws.std(axis=1)).sum())
    p_value = 2 * (1 + min(above, _RESAMPLES - above)) / (1 + _RESAMPLES)
    return Result(mean, p_value, count < _AMPLE_BREACHES)


def _count_p_values(dates: int, level: float) -> Array:
    """For each count from 0 to `dates`. Chances that differ only by rounding count as equal."""
    chances = binom.pmf(np.arange(dates + 1), dates, level)
    rising = np.sort(chances)
    return np.asarray(rising.cumsum()[rising.searchsorted(chances * (1 + 1e-7), side="right") - 1])


def _chi_squared(ratio: float, degrees: int, expected: float) -> Outcome:
    if expected < _EXPECTED_FOR_CHI_SQUARED:
        return Untested(
            f"Under {_EXPECTED_FOR_CHI_SQUARED} breaches are expected, too few for a χ² p-value; "
            "see the exact count."
        )
    return Result(ratio, float(chi2.sf(ratio, degrees)), expected < 2 * _EXPECTED_FOR_CHI_SQUARED)


def _coverage_ratio(hits: Mask, level: float) -> float:
    return max(2 * (_best_loglik(hits) - _loglik(hits, level)), 0.0)


def _independence_ratio(hits: Mask) -> float:
    before, after = hits[:-1], hits[1:]
    markov = _best_loglik(after[before]) + _best_loglik(after[~before])
    return max(2 * (markov - _best_loglik(after)), 0.0)


def _best_loglik(hits: Mask) -> float:
    return _loglik(hits, float(hits.sum()) / max(len(hits), 1))


def _loglik(hits: Mask, rate: float) -> float:
    return float(xlogy(hits.sum(), rate) + xlogy((~hits).sum(), 1 - rate))
