"""Shapley values: a change split among its causes, in parts that add up to it."""

from collections.abc import Callable, Sequence
from itertools import combinations
from math import comb

import pandas as pd


def shapley_values(
    causes: Sequence[str], outcome: Callable[[frozenset[str]], "pd.Series[float]"]
) -> dict[str, "pd.Series[float]"]:
    """What each cause adds, averaged over every order in which the n causes could act.

    That is Σ_S (v(S + cause) − v(S)) / (n·C(n − 1, |S|)), over the sets S of other causes.
    `outcome` is v, and is asked once for each set.
    """
    n = len(causes)
    sets = (frozenset(some) for size in range(n + 1) for some in combinations(causes, size))
    v = {acting: outcome(acting) for acting in sets}
    return {
        cause: sum(
            ((v[s | {cause}] - v[s]) / (n * comb(n - 1, len(s))) for s in v if cause not in s),
            start=0 * v[frozenset()],
        )
        for cause in causes
    }
