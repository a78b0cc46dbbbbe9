"""The state of the system, from 0 to 100. It describes the present and forecasts nothing."""

import numpy as np
import pandas as pd

from riskcore.measures.overview.signals import (
    CDS,
    LEVERAGE,
    YEAR_DAYS,
    Signals,
    drawdown,
    volatility,
    warm_up,
    whole_periods,
)

_HALF_LIFE_DAYS = 21
_SHORTEST_PAST_DAYS = 2 * YEAR_DAYS
#: Each level with the state at which it starts: the calmer half of the past, and its top fifth.
LEVELS = {"calm": 0, "unsettled": 50, "stressed": 80}
PARTS = {
    "portfolio_volatility": "the volatility of all shares together",
    "median_volatility": "the typical share's volatility",
    "portfolio_drawdown": "their fall from the past year's high",
    "median_leverage": "the typical market leverage",
    "median_cds": "the typical CDS spread",
}


def system_state(signals: Signals) -> pd.DataFrame:
    """By date: `state`, its `level`, and each of `PARTS` with its percentile in its own past.

    Mean correlation is no part of it: that falls when single firms collapse.
    """
    frequency, portfolio = signals.frequency, signals.portfolio.to_frame()
    swings = volatility(portfolio, _HALF_LIFE_DAYS, frequency).iloc[:, 0]
    parts = pd.DataFrame(
        {
            "portfolio_volatility": swings.iloc[warm_up(frequency) - 1 :],
            "median_volatility": signals.medians["volatility"],
            "portfolio_drawdown": drawdown(portfolio, frequency).iloc[:, 0],
        },
        signals.dates,
    )
    from_prices = list(parts.columns)
    for part, signal in {"median_leverage": LEVERAGE, "median_cds": CDS}.items():
        if signal in signals.raw:
            parts[part] = signals.medians[signal]
    past = parts.round(10).expanding(whole_periods(_SHORTEST_PAST_DAYS, frequency))
    ranks = 100 * past.rank(pct=True)
    state = ranks.mean(axis=1).where(ranks[from_prices].notna().all(axis=1))
    # Rounded as it is shown, so that the figure and the word never disagree.
    level = pd.cut(state.round(), [*LEVELS.values(), np.inf], right=False, labels=list(LEVELS))
    summary = pd.DataFrame({"state": state, "level": level.astype("str")})
    return pd.concat([summary, parts, ranks.add_suffix("_percentile")], axis=1)
