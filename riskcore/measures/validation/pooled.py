"""All institutions' breaches as one test, in which a bad date that they share counts once."""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
from scipy.special import gammainc, gammaincc, gammaincinv

from riskcore.measures.validation.outcomes import AMBER, Result, light
from riskcore.models.numerics import Array
from riskcore.options.settings import Settings

# A standard error from fewer independent dates is itself uncertain by more than an eighth.
_AMPLE_DATES = 30
# As for one institution: finding no fault says little while a doubled rate is not ruled out.
_LARGE_FAULT = 2


@dataclass(frozen=True)
class Pooled:
    """A forecast's breaches over all institutions. The defaults say that it was not tested."""

    #: The dates on which any institution's forecast was on trial.
    dates: int = 0
    hits: int = 0
    expected: float = 0.0
    #: `hits` over `expected`, with its standard error and its 95% interval.
    ratio: float = np.nan
    std_error: float = np.nan
    ratio_low: float = np.nan
    ratio_high: float = np.nan
    #: The dates with any breach, and how many dates with equal breaches they are worth.
    breach_dates: int = 0
    effective_dates: float = 0.0
    #: Whether those are too few for the error to be trusted.
    rough: bool = True
    p_value: float = np.nan
    light: str = "untested"
    reason: str = ""


def pooled_count(hits: Array, trials: Array, level: float) -> Pooled:
    """From each date's breaches bₜ among nₜ forecasts that promise the chance `level`.

    The variance of Σbₜ is Σ(bₜ − level·nₜ)², clustered by date. A few crashes make up the total,
    so it is skewed, and a sample that was spared them also has a small variance: ±1.96 errors
    would often call a correct model too cautious. So the interval is Fay and Feuer's gamma
    interval for a weighted Poisson sum, in its mid-p form. It adds half of one more date on which
    the most forecasts ever on trial together are all breached.
    """
    total, expected = float(hits.sum()), float(level * trials.sum())
    if not expected:
        return Pooled(reason="No institution was ever in distress.")
    variance, unseen = float(np.square(hits - level * trials).sum()), float(trials.max())
    mean, spread = total + unseen / 2, variance + unseen**2 / 2
    shape, scale = mean**2 / spread, spread / mean / expected
    low, high = scale * gammaincinv(shape, np.array([AMBER / 2, 1 - AMBER / 2]))
    ratio = total / expected
    # Half an unseen date must not push the interval off the ratio that was seen.
    tail = gammainc(shape, 1 / scale) if ratio > 1 else gammaincc(shape, 1 / scale)
    effective = total**2 / float(np.square(hits).sum()) if total else 0.0
    rough = effective < _AMPLE_DATES
    outcome = Result(ratio, min(2 * float(tail), 1.0), rough or bool(high >= _LARGE_FAULT))
    return Pooled(
        dates=int((trials > 0).sum()),
        hits=int(total),
        expected=expected,
        ratio=ratio,
        std_error=variance**0.5 / expected,
        ratio_low=min(float(low), ratio),
        ratio_high=min(float(high), 1 / level),
        breach_dates=int((hits > 0).sum()),
        effective_dates=effective,
        rough=rough,
        p_value=outcome.p_value,
        light=light(outcome),
    )


def pooled_counts(
    forecasts: "pd.Series[int]", distress: pd.DataFrame, settings: Settings
) -> dict[str, Pooled]:
    """The tests of `var` and, where `distress` has a `breach`, of `covar`.

    `forecasts` counts the institutions on each date. `distress` has a row, with its `date`, for
    each of them that passed its VaR.
    """

    def by_date(rows: pd.DataFrame) -> Array:
        counts = rows["date"].value_counts().reindex(forecasts.index, fill_value=0)
        return np.asarray(counts, np.float64)

    trials = np.asarray(forecasts, np.float64)
    found = {"var": pooled_count(by_date(distress), trials, settings.alpha)}
    if "breach" in distress:
        breached = by_date(distress[distress["breach"]])
        found["covar"] = pooled_count(breached, by_date(distress), settings.beta)
    return found


def as_table(found: dict[str, Pooled]) -> pd.DataFrame:
    return pd.DataFrame({"forecast": forecast} | asdict(one) for forecast, one in found.items())
