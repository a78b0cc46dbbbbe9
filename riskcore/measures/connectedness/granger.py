"""Granger networks: whose past helps to forecast whom, beyond the target's own past."""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from numbers import Real

import numpy as np
import pandas as pd
from scipy.special import fdtrc, fdtri

from riskcore.errors import InputError
from riskcore.measures.connectedness import flows
from riskcore.measures.connectedness.inputs import (
    MIN_DATES,
    checked_table,
    ended_after,
    refuse_constant,
    require_whole,
)
from riskcore.measures.connectedness.windows import candidates, windowed
from riskcore.models.autoregression import with_lags
from riskcore.models.numerics import Array
from riskcore.models.summary import Summary
from riskcore.options.base import quoted

# A regressor with less than this share of its variance left repeats the earlier ones.
_COLLINEAR = 1e-10


@dataclass(frozen=True, eq=False, repr=False)
class GrangerFit:
    """The result of `Granger.fit`.

    Each table has the source in its rows and the target in its columns. NaN marks the diagonal,
    and pairs with too few common dates.

    Attributes
    ----------
    f_statistics, p_values : DataFrame
        Each pair's test on its own.
    q_values : DataFrame
        The lowest false discovery rate at which the link counts.
    explained : DataFrame
        The percent of what the target's own lags leave unexplained that the source's explain.
    observations : DataFrame
        The dates behind each test.
    links : DataFrame of bool
        Whether the link counts after the correction.
    share, uncorrected_share : float
        The share of tested pairs that are links, and that have a p-value under the level.
    directional : DataFrame
        Each series' number of links `to` others and `from` them, and the `net`.
    """

    estimator: "Granger"
    f_statistics: pd.DataFrame
    p_values: pd.DataFrame
    q_values: pd.DataFrame
    explained: pd.DataFrame
    observations: pd.DataFrame

    @property
    def links(self) -> pd.DataFrame:
        return self.q_values <= self.estimator.level

    @property
    def share(self) -> float:
        return share_under(self.q_values.to_numpy(), self.estimator.level)

    @property
    def uncorrected_share(self) -> float:
        return share_under(self.p_values.to_numpy(), self.estimator.level)

    @property
    def directional(self) -> pd.DataFrame:
        return flows.directional(self.links.astype(float))

    def summary(self) -> Summary:
        level = f"{100 * self.estimator.level:g}%"
        facts = {
            "Lags": str(self.estimator.lags),
            "Pairs tested": f"{self.p_values.count().sum():,}",
            "Links": f"{self.share:.1%} of them, at a false discovery rate of {level}",
            "Uncorrected": f"{self.uncorrected_share:.1%}, where chance gives {level}",
        }
        return Summary("Granger links", facts, self.directional.rename_axis("series").reset_index())

    def __repr__(self) -> str:
        return repr(self.summary())


@dataclass(frozen=True)
class Granger:
    """F tests between all pairs of series (Billio, Getmansky, Lo and Pelizzon 2012).

    One test in twenty passes by chance, so links are chosen to control the false discovery rate.
    A link is a lead in time, and no proof of cause.

    Parameters
    ----------
    lags : int
        Of both series, in a regression with a constant.
    level : float
        The false discovery rate.

    Examples
    --------
    >>> fit = Granger(lags=1).fit(returns / volatility)
    >>> fit.links, fit.share, fit.p_values
    """

    lags: int = 1
    level: float = 0.05

    def __post_init__(self) -> None:
        require_whole("lags", self.lags, 1)
        if not isinstance(self.level, Real) or not 0 < self.level < 1:
            raise InputError(f"level cannot be {quoted(self.level)}: it lies between 0 and 1.")

    def fit(self, table: pd.DataFrame) -> GrangerFit:
        """Test every ordered pair on its common dates.

        Parameters
        ----------
        table : DataFrame
            Date × series, in any units; NaN is a gap. The test assumes a steady variance, so
            divide returns by their volatility first, such as that of `fit_margin`.

        Raises
        ------
        InputError
            If no pair has enough common dates, or a series is constant.
        """
        table = checked_table(table)
        refuse_constant(table)
        tests = pair_tests(with_lags((table - table.mean()).to_numpy(), self.lags))
        if np.isnan(tests.f).all():
            raise InputError(
                f"Too few dates for Granger tests: no two distinct series share "
                f"{fewest_dates(self.lags)} that have {self.lags} before them. "
                "Choose a longer span."
            )
        p = fdtrc(self.lags, tests.freedom, tests.f)
        names = table.columns
        q = q_values(p, int((~np.isnan(p)).sum()))
        squares = (tests.f, p, q, 100 * tests.explained, tests.dates.astype(int))
        labelled = (
            pd.DataFrame(s, names.rename("source"), names.rename("target")) for s in squares
        )
        return GrangerFit(self, *labelled)

    def rolling(self, table: pd.DataFrame, window: int) -> pd.DataFrame:
        """The share of links in each run of `window` dates, from those dates alone.

        Returns
        -------
        DataFrame
            By each window's last date: `share` and `uncorrected_share`, among the series that
            have half of its dates and have not ended.
        """
        table = windowed(table, window, fewest_dates(self.lags) + self.lags)
        stacked = with_lags((table - table.bfill().iloc[0]).to_numpy(), self.lags)
        members = candidates(table, window, ended_after(table.index))
        shares = np.full((len(members), 2), np.nan)
        # No smaller F passes at any degrees of freedom, which spares most of the p-values.
        least = fdtri(self.lags, np.arange(1, window), 1 - self.level).min()
        for place, chosen in enumerate(members):
            tests = pair_tests(stacked[place : place + window - self.lags].compress(chosen, axis=2))
            if count := int((~np.isnan(tests.f)).sum()):
                large = tests.f >= least
                p = fdtrc(self.lags, tests.freedom[large], tests.f[large])
                shares[place] = [(v <= self.level).sum() / count for v in (q_values(p, count), p)]
        return pd.DataFrame(shares, table.index[window - 1 :], ["share", "uncorrected_share"])


@dataclass(frozen=True, eq=False)
class PairTests:
    """Source × target."""

    f: Array
    freedom: Array
    explained: Array
    dates: Array


def fewest_dates(lags: int) -> int:
    return max(MIN_DATES, 3 * (2 * lags + 1))


def pair_tests(stacked: Array) -> PairTests:
    """F = ((RSS₀ − RSS₁) / p) / (RSS₁ / (T − 2p − 1)) for every pair, from date × lag × series.

    Each pair's sums of products are entries of a few matrix products. Eliminating the regressors
    from them one by one leaves the residual sums of squares.
    """
    lags, count = stacked.shape[1] - 1, stacked.shape[2]
    known = ~np.isnan(stacked)
    as_source, as_target = np.asarray(known[:, 1:].all(axis=1)), np.asarray(known.all(axis=1))
    own, other = np.where(as_target[:, None], stacked, 0), np.where(as_source[:, None], stacked, 0)
    source_dates, target_dates = as_source.astype(float), as_target.astype(float)
    if known.all():  # One column then stands for all, and most products shrink to vectors.
        source_dates = target_dates = np.ones((len(stacked), 1))
    # Each variable is a source's part times a target's: 1, own lags, the source's lags, the target.
    variables = [
        (source_dates, target_dates),
        *((source_dates, own[:, lag]) for lag in range(1, lags + 1)),
        *((other[:, lag], target_dates) for lag in range(1, lags + 1)),
        (source_dates, own[:, 0]),
    ]
    sums = {
        (a, b): (variables[a][0] * variables[b][0]).T @ (variables[a][1] * variables[b][1])
        for a, b in combinations_with_replacement(range(len(variables)), 2)
    }
    last, dates = len(variables) - 1, np.broadcast_to(sums[0, 0], (count, count))
    sizes = [sums[k, k] for k in range(len(variables))]
    sound = (dates >= fewest_dates(lags)) & ~np.eye(count, dtype=bool)
    residuals = []
    with np.errstate(divide="ignore", invalid="ignore"):
        for k in range(last):
            sound &= sums[k, k] > _COLLINEAR * sizes[k]
            for a, b in combinations_with_replacement(range(k + 1, last + 1), 2):
                sums[a, b] = sums[a, b] - sums[k, a] * sums[k, b] / sums[k, k]
            residuals.append(sums[last, last])
        sound &= residuals[lags] > _COLLINEAR * sizes[last]
        explained = np.where(sound, np.clip(1 - residuals[-1] / residuals[lags], 0, 1), np.nan)
        freedom = dates - 2 * lags - 1
        return PairTests(explained / (1 - explained) * freedom / lags, freedom, explained, dates)


def q_values(p: Array, count: int) -> Array:
    """Benjamini and Yekutieli's adjusted p-values, of `count` tests or the smallest of them.

    Tests that share series depend on each other, and fat tails make the smallest p-values too
    small. Benjamini and Hochberg's milder rule then finds too many links among unrelated series.
    """
    tested = np.flatnonzero(~np.isnan(p))
    order = tested[np.argsort(p.flat[tested])]
    ranks = np.arange(1, count + 1)
    scaled = p.flat[order] * count * (1 / ranks).sum() / ranks[: len(order)]
    q = np.full(p.shape, np.nan)
    q.flat[order] = np.minimum.accumulate(scaled[::-1])[::-1].clip(max=1)
    return q


def share_under(values: Array, level: float) -> float:
    return float((values <= level).sum() / (~np.isnan(values)).sum())
