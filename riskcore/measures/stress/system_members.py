"""Who is in the system on the as-of date, with what weight, and joined by what."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskcore.data.panel import Panel, member_sizes, uses_size_weights
from riskcore.errors import InputError
from riskcore.measures.factor.centrality import FactorFit
from riskcore.measures.names import check_names
from riskcore.measures.ranking import Ranking
from riskcore.measures.stress.system import System, shock_table
from riskcore.measures.stress.system_dependence import Dependence, Factor, filled
from riskcore.models.margins import Margin
from riskcore.models.pair import MIN_COMMON_DATES
from riskcore.options.settings import Settings
from riskcore.options.system import SystemOptions
from riskcore.paging import in_turn

# Holidays differ between markets, so a live series may lack the last few dates.
_RECENT_DATES = 5
# The matrix costs the square of the number of institutions in every scenario.
_SCENARIOS, _LARGE, _SCENARIOS_IF_LARGE = 100_000, 300, 20_000
_DEFAULT_GROUP = 3


@dataclass(frozen=True, eq=False)
class Members:
    system: System
    as_of: pd.Timestamp
    by_size: bool
    #: Each one's group, the highest ranked first.
    groups: "pd.Series[str]"
    notices: tuple[str, ...]

    def in_distress(self, options: SystemOptions) -> list[str]:
        """The chosen institutions and the chosen groups' members, or else the highest ranked."""
        ranked = self.groups.index
        kind = f"in the system on {self.as_of:%Y-%m-%d}"
        check_names("distressed", options.distressed, list(ranked), kind)
        check_names("distressed-group", options.distressed_group, list(self.groups.dropna()), kind)
        chosen = ranked.isin(options.distressed) | self.groups.isin(options.distressed_group)
        return list(ranked[chosen] if chosen.any() else ranked[:-1][:_DEFAULT_GROUP])


def members(
    margins: dict[str, Margin],
    panel: Panel,
    ranking: Ranking,
    settings: Settings,
    family: str,
    dependence: Dependence,
    factors: FactorFit | None,
) -> Members:
    """The ranked institutions that have a recent return and a weight, with that date's margins."""
    as_of, ranked = ranking.as_of, ranking.table.index
    recent = panel.returns.loc[:as_of].iloc[-_RECENT_DATES:].notna().any()
    caps = panel.previous_caps if uses_size_weights(panel, settings) else None
    # By name, so that a new order of the ranking gives no one else's random numbers.
    sizes, by_size = member_sizes(sorted(name for name in ranked if recent[name]), caps, as_of)
    names = sizes.index
    if len(names) < 2:
        raise InputError(f"Fewer than two institutions have a return on {as_of:%Y-%m-%d}.", "as-of")
    notices = [
        f"{name} is left out: it has no recent return or no market cap on {as_of:%Y-%m-%d}."
        for name in ranked.difference(names)
    ]
    taus = dependence.taus.loc[names, names].to_numpy()
    if np.isfinite(taus).sum() == len(names):
        raise InputError(f"No two institutions share {MIN_COMMON_DATES} dates.", "as-of")
    if apart := int(np.isnan(taus).sum()) // 2:
        notices.append(
            f"Pairs with fewer than {MIN_COMMON_DATES} dates in common ({apart:,}) are given the "
            "others' typical dependence."
        )
    own = [margins[name] for name in names]
    means, volatilities = np.array([_moments_on(margin, as_of) for margin in in_turn(own)]).T.copy()
    system = System(
        names,
        np.asarray(sizes / sizes.sum(), np.float64),
        means,
        volatilities,
        np.array([shock_table(margin.innovations) for margin in own]),
        family,
        filled(taus),
        dependence.nu,
        _factor(factors, names) if factors else None,
        _SCENARIOS if len(names) <= _LARGE else _SCENARIOS_IF_LARGE,
    )
    groups = ranking.table["group"][ranked.isin(names)]
    return Members(system, as_of, by_size, groups, tuple(notices))


def _moments_on(margin: Margin, date: pd.Timestamp) -> tuple[float, float]:
    row = margin.dates.searchsorted(date, "right") - 1
    return margin.mean[row], margin.volatility[row]


def _factor(fit: FactorFit, names: pd.Index) -> Factor:
    """The most central of the members is the factor."""
    leader = fit.centrality[names].idxmax()
    loadings = fit.loadings.T[leader][names]
    typical = np.nan_to_num(loadings.drop(leader).median())
    return Factor(list(names).index(leader), loadings.fillna(typical).to_numpy(), fit.nu)
