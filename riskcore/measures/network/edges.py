"""The kinds of link between two institutions. A new kind is a function and a line in `EDGES`."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from riskcore.catalogue import METHODS
from riskcore.data.panel import MIN_RETURNS
from riskcore.measures.empirical import (
    RELIABLE_OBSERVATIONS,
    EmpiricalMeasures,
    common_dates,
    empirical_measures,
)
from riskcore.measures.kendall import kendall_matrix
from riskcore.measures.network.tail_dependence import tail_matrix
from riskcore.models.numerics import Array
from riskcore.models.quantile_regression import coefficients, design_of
from riskcore.options.settings import Settings

# With fewer, at the default levels, one or two losses lie beyond ω.
USABLE_OBSERVATIONS = 500
# With fewer, one or two dates decide the slope of a quantile regression.
_USABLE_TAIL_LOSSES = 10
_AT_CEILING = 0.99
# With this share of all links at the ceiling, so are most of the 15% that are kept by default.
_CROWDED = 0.1


@dataclass(frozen=True, eq=False)
class Links:
    """Arrays of source × target."""

    directed: bool
    weight: Array
    #: The weight on a scale that is the same for every target.
    strength: Array
    #: Further columns for the table of edges.
    details: dict[str, Array] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    #: Whether so many links are at their ceiling that chance decides which are the strongest.
    saturated: bool = False


def delta_covar_links(returns: Array, settings: Settings) -> Links:
    """ΔCoVaR in percent. Raw values mostly reflect how volatile the target is, so the strength
    is their share of the value in perfect lockstep."""
    if METHODS[settings.method].regression:
        return _quantile_links(returns, settings)
    found, notices = _empirical(returns, settings, "ΔCoVaR")
    more = {"delta_es": found.delta_es, "tail_index": found.tail_index}
    return _under_ceiling(found.delta_covar, found.ceiling, _rests_on(found) | more, notices)


def delta_es_links(returns: Array, settings: Settings) -> Links:
    """ΔES in percent, with its share of the target's ceiling, ES_{1−αβ} − ES_{1−β}."""
    found, notices = _empirical(returns, settings, "ΔES")
    return _under_ceiling(found.delta_es, found.es_ceiling, _rests_on(found), notices)


def _under_ceiling(
    weight: Array, ceiling: Array, details: dict[str, Array], notices: tuple[str, ...]
) -> Links:
    share = weight / np.where(ceiling > 0, ceiling, np.nan)
    measured = share[np.isfinite(share) & ~np.eye(len(share), dtype=bool)]
    crowd = (measured >= _AT_CEILING).sum() / max(len(measured), 1)
    saturated = bool(crowd > _CROWDED)
    if saturated:
        notices = (
            f"{crowd:.0%} of the links are within {1 - _AT_CEILING:.0%} of their ceiling, so "
            "chance decides which are the strongest, and short histories get there most easily. "
            "Do not rely on the centrality: keep all links, or use Kendall's τ.",
            *notices,
        )
    details = {"ceiling_share": share, "ceiling": ceiling} | details
    return Links(True, weight, share, details, notices, saturated)


def _rests_on(found: EmpiricalMeasures) -> dict[str, Array]:
    return {"omega": found.omega, "beyond_omega": found.beyond_omega}


def _quantile_links(returns: Array, settings: Settings) -> Links:
    """Adrian and Brunnermeier's constant ΔCoVaR, b·(VaR − median), on each pair's common dates.

    In lockstep it is the target's own VaR at α less its median.
    """
    losses = np.ascontiguousarray(-returns.T)
    present, common = ~np.isnan(losses), common_dates(returns, returns)
    measured = (common >= MIN_RETURNS) & ~np.eye(len(losses), dtype=bool)
    slope, gap = np.full((2, *common.shape), np.nan)
    for i, source in enumerate(losses):
        dates = None
        for j in np.flatnonzero(measured[i]):
            shared = present[i] & present[j]
            if dates is None or (shared != dates).any():
                dates, design = shared, design_of(source[shared, None])
                levels = [0.5, 1 - settings.alpha]
                median, var = np.quantile(source[shared], levels, method="inverted_cdf")
            gap[i, j] = var - median
            if design.kept.all():
                slope[i, j] = coefficients(design, losses[j][shared], 1 - settings.beta)[0, 1]
    weight, lockstep = slope * gap, gap.T
    share = weight / np.where(lockstep > 0, lockstep, np.nan)
    tail = min(settings.alpha, settings.beta) * np.median(common[measured])
    notice = (
        f"A typical link rests on about {tail:.2g} tail losses. Kendall's τ uses every date and "
        "is the safer guide here."
    )
    details = {"lockstep_share": share, "lockstep": lockstep, "slope": slope}
    return Links(True, weight, share, details, (notice,) if tail < _USABLE_TAIL_LOSSES else ())


def _empirical(
    returns: Array, settings: Settings, label: str
) -> tuple[EmpiricalMeasures, tuple[str, ...]]:
    found = empirical_measures(-returns, -returns, settings.alpha, settings.beta, MIN_RETURNS)
    measured = ~np.isnan(found.omega) & ~np.eye(returns.shape[1], dtype=bool)
    counts, beyond = found.observations[measured], found.beyond_omega[measured]
    notices = []
    if short := int((counts < RELIABLE_OBSERVATIONS).sum()):
        which = "Every link rests" if short == counts.size else f"{short:,} of the links rest"
        notices.append(
            f"{which} on fewer than {RELIABLE_OBSERVATIONS:,} common dates. With so few, {label} "
            "is noisy and tends to come out too low."
        )
    if np.median(counts) < USABLE_OBSERVATIONS or np.median(beyond) <= 2:
        typical = int(np.median(beyond))
        notices.append(
            f"A typical link has only {typical} {'loss' if typical == 1 else 'losses'} as large "
            "as its CoVaR. Kendall's τ uses every date and is the safer guide here."
        )
    return found, tuple(notices)


def kendall_links(returns: Array, settings: Settings) -> Links:
    taus = kendall_matrix(returns)
    return Links(False, taus, taus)


def pearson_links(returns: Array, settings: Settings) -> Links:
    correlations = pd.DataFrame(returns).corr().to_numpy()
    return Links(False, correlations, correlations)


def tail_links(returns: Array, settings: Settings) -> Links:
    """Lower tail dependence, with the number of worst dates behind it, and the upper tail's."""
    lower, threshold = tail_matrix(returns, MIN_RETURNS)
    dates = common_dates(returns, returns)
    notice = (
        "With so few dates, each link rests on a handful of joint losses and is noisy. Kendall's τ "
        "uses every date and is the safer guide here."
    )
    short = np.median(dates[dates >= MIN_RETURNS]) < USABLE_OBSERVATIONS
    details = {"tail_dates": threshold, "upper_tail": tail_matrix(-returns, MIN_RETURNS)[0]}
    return Links(False, lower, lower, details, (notice,) if short else ())


#: Each takes returns in percent, date × institution, of which some pair has enough common dates.
EDGES: dict[str, Callable[[Array, Settings], Links]] = {
    "delta-covar": delta_covar_links,
    "delta-es": delta_es_links,
    "kendall": kendall_links,
    "pearson": pearson_links,
    "tail": tail_links,
}
