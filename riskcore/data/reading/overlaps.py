"""Newer figures for dates that a series already has: the same but for rounding or scale, or not."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from riskcore.data.reading.table import Floats

_MOST_DIGITS, _SAMPLE = 9, 5000
# The noise of a 32-bit float, in which vendors compute adjusted prices.
_NOISE = 1e-6
# However few digits are written, a difference of this share of the usual size is no rounding.
_MOST_ROUNDING = 0.02
# The first of the repeated prices show the scale; a later dividend may lie among the others.
_TELLING = 5


@dataclass(frozen=True)
class Precision:
    """The most decimals, and the most significant digits, that a table's numbers are written in."""

    decimals: int
    digits: int

    @classmethod
    def of(cls, values: Floats) -> Self:
        values = values[np.abs(values) > 0][-_SAMPLE:]
        return cls(_places(values), _places(values / _magnitude(values)))

    def error(self, values: Floats) -> Floats:
        """Half a unit of the last place."""
        unit = np.maximum(10.0**-self.decimals, _magnitude(values) * 10.0**-self.digits)
        usual = np.maximum(np.abs(values), np.median(np.abs(values)))
        return np.asarray(np.minimum(unit / 2, _MOST_ROUNDING * usual))


def laid_over(
    old: Floats, new: Floats, written: tuple[Precision, Precision], are_prices: bool
) -> tuple[Floats, float]:
    """One series on the dates of both, and the factor by which its old prices were rescaled.

    The new values win, except that the old stay where only rounding parts them.
    """
    rows = np.flatnonzero(~np.isnan(old) & ~np.isnan(new))
    merged = np.where(np.isnan(new), old, new)
    if (old[rows] == new[rows]).all():
        return merged, 1.0
    was, now = old[rows], new[rows]
    errors = written[0].error(was), written[1].error(now)
    same = np.abs(now - was) <= np.maximum(*errors) + _NOISE * np.abs(now)
    factor = 1.0
    # An adjustment holds for all earlier prices. Other figures for some dates are a correction.
    if are_prices and np.isnan(old[np.flatnonzero(~np.isnan(new))[-1] + 1 :]).all():
        factor, same = _rescaling(was, now, errors, same)
    merged = np.where(np.isnan(new), old * factor, new)
    merged[rows[same]] = was[same] * factor
    return merged, factor


def _rescaling(
    was: Floats, now: Floats, errors: tuple[Floats, Floats], same: np.ndarray
) -> tuple[float, np.ndarray]:
    """The factor, and the rows that agree under it. It takes two prices to show a return."""
    first = np.flatnonzero((was > 0) & (now > 0))[:_TELLING]
    if len(first) < 2 or same[first].mean() >= 0.5:
        return 1.0, same
    factor = float(np.median(now[first] / was[first]))
    slack = errors[1] + factor * errors[0] + _NOISE * np.abs(now)
    # The factor is itself made of rounded prices.
    slack += np.abs(now) * np.median(slack[first] / now[first])
    fits = np.abs(now - factor * was) <= slack
    if fits[first].sum() < max(2, len(first) / 2):
        return 1.0, same
    return float(now[fits].sum() / was[fits].sum()), fits


def _magnitude(values: Floats) -> Floats:
    return np.asarray(10.0 ** np.floor(np.log10(np.maximum(np.abs(values), 1e-30))))


def _places(values: Floats) -> int:
    exact = (
        places
        for places in range(_MOST_DIGITS)
        if (np.abs(values - values.round(places)) <= 1e-12 * np.abs(values)).all()
    )
    return next(exact, _MOST_DIGITS)
