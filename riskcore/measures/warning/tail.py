"""One institution looked at closely: SlideCoVaR, one added loss, and its figures' memory."""

import numpy as np
import pandas as pd

from riskcore.measures.empirical import shortfalls
from riskcore.measures.warning.paths import Window, tail_index
from riskcore.measures.warning.rolling import FIGURES, rolling_estimates, summed_terms, worst_first
from riskcore.models.numerics import Array

#: From this ξ on, losses have no finite variance, and our rule gives CoES all the weight.
FULL_PRUDENCE_XI = 0.5
_LOSSES_TRIED = 61
PERSISTENCE_DAYS = 252
_LONGEST_LAG = 60


def tail_levels(windows: list[Window], alpha: float, beta: float) -> dict[str, float]:
    """The target's VaR and Hill index, and its mean incoming CoES and ΔCoES, in % a day.

    CoES is the mean loss beyond CoVaR given distress. It is not the ES_ω behind ΔES and ξ.
    """
    coes, es = np.mean([shortfalls(*window, alpha, beta) for window in windows], axis=0)
    var = np.mean([np.quantile(target, 1 - beta) for _, target in windows])
    index = hill(max((target for _, target in windows), key=len), beta)
    return {"var": float(var), "hill_index": index, "coes": coes, "delta_coes": coes - es}


def slide(figures: pd.DataFrame, prudence: float | None) -> pd.DataFrame:
    """Add (1 − w)·CoVaR + w·CoES, and the same mix of the Δs (Leeuwenkamp 2023, §2.7).

    With no `prudence`, w = ξ/0.5 within [0, 1], and 0 where there is no ξ. That rule is ours.
    """
    by_rule = (figures["tail_index"] / FULL_PRUDENCE_XI).clip(0, 1).fillna(0)
    weight = by_rule if prudence is None else pd.Series(prudence, figures.index)
    table = figures.assign(prudence=weight, covar=figures["var"] + figures["delta_covar"])
    for prefix in ("", "delta_"):
        mixed = (1 - weight) * table[f"{prefix}covar"] + weight * table[f"{prefix}coes"]
        table[f"slide_{prefix}covar"] = mixed
    return table.drop(columns="var")


def sensitivity(windows: list[Window], alpha: float, beta: float) -> pd.DataFrame:
    """The mean incoming figures with one more day in each window, by the size of its loss.

    As in Leeuwenkamp's simulation, the loss is joint: the source's ranks as high among its own
    losses as the target's does. The sizes run to twice the highest that CoVaR can be.
    """
    highest = max(np.quantile(target, 1 - alpha * beta) for _, target in windows)
    sizes = np.linspace(0, 2 * highest, _LOSSES_TRIED)
    terms = summed_terms(max(len(target) for _, target in windows) + 1, alpha)
    estimates = [_with_each_loss(*window, sizes, terms, alpha, beta) for window in windows]
    means = pd.DataFrame(np.mean(estimates, axis=0), pd.Index(sizes, name="added_loss"), FIGURES)
    xi = tail_index(means["delta_covar"], means["delta_es"], means["es"])
    return means[["delta_covar", "delta_es", "omega"]].assign(tail_index=xi)


def persistence(path: pd.DataFrame) -> pd.DataFrame:
    """The autocorrelations of the latest year's ΔCoVaR and ΔES (Leeuwenkamp 2023, Figure 5).

    NaN for a figure that never moved.
    """
    figures = path[["delta_covar", "delta_es"]].tail(PERSISTENCE_DAYS)
    centred = (figures - figures.mean()).loc[:, figures.nunique() > 1]
    lags = pd.RangeIndex(min(_LONGEST_LAG + 1, len(figures)), name="lag")
    sums = pd.DataFrame([(centred * centred.shift(lag)).sum() for lag in lags], lags)
    return (sums / sums.iloc[0]).reindex(columns=figures.columns)


def hill(losses: Array, beta: float) -> float:
    """Hill's (1975) tail index of the losses beyond the VaR at β, which needs no second series."""
    worst = np.sort(losses)[-int(beta * len(losses)) - 1 :]
    return float(np.log(worst[1:] / worst[0]).mean()) if len(worst) > 1 and worst[0] > 0 else np.nan


def _with_each_loss(
    source: Array, target: Array, sizes: Array, terms: Array, alpha: float, beta: float
) -> Array:
    # Only the source's rank matters, so a loss between two neighbours stands for all such.
    ordered = np.sort(source)
    between = np.concatenate([[ordered[0] - 1], (ordered[:-1] + ordered[1:]) / 2, [np.inf]])
    partners = between[np.searchsorted(np.sort(target), sizes)]
    n, estimates = len(target) + 1, []
    for other, own in zip(partners, sizes, strict=True):
        longer = np.append(source, other), np.append(target, own)
        first, second = ((losses, worst_first(losses)) for losses in longer)
        whole, _ = rolling_estimates(first, second, np.arange(n), n, n, 0, terms, alpha, beta)
        estimates.append(whole)
    return np.concatenate(estimates)
