"""Scenarios measured from the data: dependence and volatility as they were in each crisis."""

import pandas as pd
from scipy.stats import kendalltau

from riskcore.measures.stress.pairwise import StressTest
from riskcore.options.scenario import Scenario

#: With fewer, a sample τ has a standard error above 0.2 even for unrelated series.
FEWEST_PERIODS = 12
_FIGURES = ("periods", "tau_then", "tau_now", "volatility_then", "volatility_now")
_COLUMNS = ("crisis", "start", "end", "institutions", *_FIGURES, "tau_shift", "volatility")


def crisis_levers(test: StressTest, events: pd.DataFrame | None) -> pd.DataFrame:
    """A row for each crisis with enough dates, averaged over the ranked institutions of the time.

    `tau_then` is the sample τ of the probability transforms in the crisis, since a fitted τ may be
    unable to move; `tau_now` is the fitted τ in the ranking's window, which a shift is added to.
    The volatilities are the system's mean σₜ, in percent. The levers are rounded to 0.01.
    A crisis's volatility already has its lost diversification, so what feed-through adds is taken
    out of that lever.
    """
    rows = []
    for event in [] if events is None else events.dropna(subset="end").to_dict("records"):
        span = {"start": event["start"], "end": event["end"]}
        each = pd.DataFrame(
            filter(None, (_figures(test, name, **span) for name in test.ranking.table.index)),
            columns=_FIGURES,
        ).dropna()
        if len(each):
            mean = each.mean()
            shift = round(min(max(mean["tau_then"] - mean["tau_now"], -1), 1), 2)
            now = mean["volatility_now"] * test.mean_factor(Scenario(tau_shift=shift))
            levers = {
                "periods": int(each["periods"].max()),
                "tau_shift": shift,
                "volatility": round(mean["volatility_then"] / now, 2),
            }
            rows.append(
                {"crisis": event["name"], "institutions": len(each), **span, **mean} | levers
            )
    return pd.DataFrame(rows, columns=_COLUMNS)


def _figures(
    test: StressTest, name: str, start: pd.Timestamp, end: pd.Timestamp
) -> tuple[float, ...] | None:
    pair = test.pairs[name]
    crisis = pair.dates.slice_indexer(start, end)
    if (periods := len(pair.dates[crisis])) < FEWEST_PERIODS:
        return None
    sigma = pair.system.on(pair.dates).volatility
    taus = kendalltau(pair.u[crisis], pair.v[crisis]).statistic, test.ranking.table["tau"][name]
    return periods, *taus, sigma[crisis].mean(), sigma[test.windows[name]].mean()
