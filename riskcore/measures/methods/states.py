"""The market conditions that let quantile regression move over time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.data.panel import Panel, known_on, whole_system
from riskcore.models.quantile_regression import design_of
from riskcore.options.settings import Settings
from riskcore.wording import listed

# A month of days, as in Adrian and Brunnermeier; longer periods need more than a month.
_VOLATILITY_WINDOW = {"daily": 22, "weekly": 13, "monthly": 12}
# The longest usual wait for a new value: that of quarterly figures.
_USUAL_WAIT = pd.Timedelta(days=95)


def state_variables(
    dataset: Dataset, panel: Panel, settings: Settings
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The state variables on the panel's dates, as known a period earlier, and notices on them.

    The first period has none before it, and so no values. With no column, results are constant.
    """
    dates = panel.returns.index
    if settings.states == "none":
        return pd.DataFrame(index=dates), ()
    table = _stand_ins(panel, settings) if settings.states == "market" else dataset.state_variables
    if table is None:
        table = pd.DataFrame()
    states = known_on(table, panel.previous_dates[1:]).set_axis(dates[1:]).reindex(dates)
    notices = []
    if len(absent := states.columns[states.isna().all()]):
        notices.append(f"State variables left out, with no value in these dates: {listed(absent)}.")
        states = states.drop(columns=absent)
    if len(redundant := _redundant(states)):
        notices.append(
            "State variables left out, being constant or following from the others: "
            f"{listed(redundant)}."
        )
        # A forecast may not know what later dates show: each fit drops these for itself.
        if not settings.out_of_sample:
            states = states.drop(columns=redundant)
    if states.columns.difference(redundant).empty:
        notices.append(
            "With no state variables, quantile regression does not follow market conditions and "
            "gives one figure for each fit. Add a table of them, or set Market conditions "
            "(states) to market, which uses the system's last return and volatility."
        )
    return states, (*notices, *_gaps(table, states, panel))


def _stand_ins(panel: Panel, settings: Settings) -> pd.DataFrame:
    """The return of the whole system, or of the index, and its recent root mean square."""
    returns = whole_system(panel, settings)
    squares = (returns**2).rolling(_VOLATILITY_WINDOW[panel.frequency], min_periods=1)
    return pd.DataFrame({"System's last return": returns, "Volatility": squares.mean() ** 0.5})


def _redundant(states: pd.DataFrame) -> pd.Index:
    """Judged on each variable's own dates, against the earlier ones known on all of those."""
    values = states.to_numpy(float)
    known = np.isfinite(values)
    kept = np.ones(values.shape[1], bool)
    for k, rows in enumerate(known.T):
        earlier = np.flatnonzero(known[rows, :k].all(axis=0))
        kept[k] = design_of(values[rows][:, [*earlier, k]]).kept[-1]
    return states.columns[~kept]


def _gaps(table: pd.DataFrame, states: pd.DataFrame, panel: Panel) -> Iterator[str]:
    """One sentence for all variables that share a gap."""
    found: dict[str, list[str]] = {}
    for name in states.columns:
        known = states[name].notna().iloc[1:]
        stamps = table[name].dropna().index
        last = stamps[stamps <= panel.previous_dates[-1]][-1]
        phrases = []
        if known.mean() < 0.5:
            phrases.append(
                f"known on only {known.mean():.0%} of the dates, so left out of any fit that "
                "has values for under half of its dates"
            )
        elif not known.all():
            missing = known.index[~known]
            phrases.append(
                f"unknown on {len(missing):,} of the dates from {missing[0]:%Y-%m-%d} to "
                f"{missing[-1]:%Y-%m-%d}, which get regressions on the other variables"
            )
        wait = max(_USUAL_WAIT, 1.1 * (stamps[-1] - stamps[0]) / max(len(stamps) - 1, 1))
        if panel.previous_dates[-1] - last > wait:
            phrases.append(f"no value after {last:%Y-%m-%d}; the last stands for up to 400 days")
        if phrases:
            found.setdefault("; ".join(phrases), []).append(name)
    for gap, names in found.items():
        yield f"State variable{'s' if len(names) > 1 else ''} {listed(names)}: {gap}."
