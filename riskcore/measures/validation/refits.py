"""Draws of dates for the methods that are quick to refit on each."""

import math

import numpy as np

from riskcore.errors import FitError
from riskcore.measures.methods.sample import Sample
from riskcore.measures.validation.draws import shared_counts
from riskcore.models.numerics import Array, Integers

REFITS = 200
# A draw holds no loss larger than the sample's, so it understates the error of a quantile that
# rests on fewer losses than this.
FEWEST_TAIL_LOSSES = 5


def times_drawn(sample: Sample) -> Integers:
    """Draw × how often it holds each of the sample's dates. The first is the sample itself."""
    counts = shared_counts(len(sample.own))[: 1 + REFITS]
    return counts[:, sample.own.index.searchsorted(sample.dates)].astype(int)


def drawn_rows(rows: Integers, times: Integers) -> list[Integers]:
    """For each draw, each of the rows as often as it was drawn."""
    return [np.repeat(rows, each[rows]) for each in times]


def changes(values: Array) -> Array:
    """From the sample's own value to that of each later draw."""
    return np.asarray(values[1:] - values[0])


def require_returns(returns: int, needed: float) -> None:
    if returns < (least := math.ceil(round(needed, 6))):
        raise FitError(f"Under this method and these levels, an interval takes {least:,} returns.")
