"""The institutions as markets see them on one date, before and after a scenario."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from riskcore.errors import InputError
from riskcore.measures.defaults import joint, merton
from riskcore.measures.defaults.dependence import ASSUMED_TAU, moved_tau, share_of_pairs
from riskcore.measures.defaults.probabilities import LGD
from riskcore.measures.names import named
from riskcore.measures.shortfall import lrmes
from riskcore.models.numerics import Array
from riskcore.options.scenario import Scenario

# Market cap over debt, where either is unknown. A fall's effect hardly depends on it.
_USUAL_CUSHION = 0.1


@dataclass(frozen=True, eq=False)
class Market:
    #: None for a data set with no dates.
    date: pd.Timestamp | None
    #: `Priced.on` the date: only those with a default probability.
    priced: pd.DataFrame
    #: Those that have not exited: `group`, `weight` in the mean τ, and `beta` (1 if unknown).
    members: pd.DataFrame
    #: None with less than a year of returns.
    fitted_tau: float | None

    def tau(self, scenario: Scenario, start: float | None = None) -> float:
        """The mean τ under the scenario, from `start` or else from the fitted one."""
        if start is None:
            start = ASSUMED_TAU if self.fitted_tau is None else self.fitted_tau
        return moved_tau(start, scenario, self._covered(scenario))

    def value_lost(self, scenario: Scenario) -> "pd.Series[float]":
        """The share of its market value that each institution loses in the market's fall."""
        beta = self.members["beta"]
        return pd.Series(lrmes(beta.to_numpy(), scenario.market_drop), beta.index)

    def probabilities(self, scenario: Scenario) -> "pd.Series[float]":
        """After the market's fall, and before any named failure."""
        priced = self.priced
        if not scenario.market_drop:
            return priced["probability"]
        cushion = (priced["market_cap"] / priced["debt"]).fillna(_USUAL_CUSHION).to_numpy()
        lost = np.asarray(self.value_lost(scenario)[priced.index], np.float64)
        distance = merton.after_fall(cushion, -ndtri(priced["probability"].to_numpy()), lost)
        return pd.Series(ndtr(-distance), priced.index)

    def probabilities_given(self, scenario: Scenario) -> "pd.Series[float]":
        """In the years of the named failures, if there are any."""
        if not scenario.fail:
            return self.probabilities(scenario)
        given = self._mixture(scenario).probabilities[: len(self.priced)]
        return pd.Series(given.clip(0, 1), self.priced.index)

    def _mixture(self, scenario: Scenario) -> joint.Mixture:
        """Over those priced, then any others that are named: their failure tells nothing."""
        failed = named(scenario.fail, self.members.index, "in the system on this date")
        names = self.priced.index.union(failed, sort=False)
        chances = self.probabilities(scenario).reindex(names, fill_value=1.0)
        return joint.mixture(np.asarray(chances), self.tau(scenario), names.isin(failed))

    def two_or_more(self, scenario: Scenario) -> float:
        """The chance that two or more fail within a year. A named failure is one of them."""
        return joint.two_or_more(self._mixture(scenario))

    def premium(self, scenario: Scenario) -> "pd.Series[float]":
        """Each one's part of the distress insurance premium, in currency; NaN without its debt."""
        debt = self.priced["debt"]
        return pd.Series(premium(self._mixture(scenario), debt.to_numpy()), debt.index)

    def _covered(self, scenario: Scenario) -> float:
        if not (scenario.only or scenario.only_group):
            return 1.0
        members = self.members
        chosen = members.index.isin(scenario.only) | members["group"].isin(scenario.only_group)
        if not chosen.any():
            message = "None of the chosen institutions is in the system on this date."
            raise InputError(message, "only" if scenario.only else "only-group")
        return share_of_pairs(members["weight"].to_numpy(), np.asarray(chosen))


def premium(model: joint.Mixture, debt: Array) -> Array:
    """The parts of the model's first institutions, whose `debt` this is."""
    known = np.isfinite(debt)
    if known.sum() < 2:
        return np.full(len(debt), np.nan)
    losses, threshold = LGD * np.nan_to_num(debt), joint.DISTRESS_SHARE * np.nansum(debt)
    own = joint.Mixture(model.weights, model.chances[:, : len(debt)].copy())
    return np.where(known, joint.premium_shares(own, losses, threshold), np.nan)
