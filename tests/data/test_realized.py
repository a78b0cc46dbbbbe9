import numpy as np
import pandas as pd
import pytest

from riskcore.data.panel import build_panel
from riskcore.data.reading import load
from riskcore.data.realized import own_realized, realized_returns, system_realized
from riskcore.errors import InputError
from riskcore.options.settings import Settings
from tests.data.samples import prices

# A listing, an exit, a halt over a weekend, and a holiday on a Friday.
PRICES = prices(periods=400)
PRICES.iloc[:53, 1] = PRICES.iloc[302:, 2] = PRICES.iloc[103:112, 3] = np.nan
PRICES = PRICES.drop(PRICES.index[PRICES.index.day_of_week == 4][30])
INDEX = prices(["x"], 400, seed=2)["x"].reindex(PRICES.index)
CAPS = PRICES * [10, 20, 30, 40]
CUT = {"start": PRICES.index[12].date(), "end": PRICES.index[-8].date()}


@pytest.fixture(scope="module")
def dataset():
    return load({"prices": PRICES.assign(SP500=INDEX), "market_caps": CAPS})


def by_hand(value):
    moves = 100 * np.log(value.dropna()).diff().iloc[1:]
    return [moves.sum(), (moves**2).sum(), (moves[moves < 0] ** 2).sum()]


@pytest.mark.parametrize("frequency", ["weekly", "monthly"])
def test_an_institution_s_days_are_summed_within_each_period(dataset, frequency):
    settings = Settings(frequency=frequency, **CUT)
    panel = build_panel(dataset, settings, min_returns=5)
    realized = own_realized(dataset, panel, settings)
    for name in PRICES:
        assert realized[name].notna().eq(panel.returns[name].notna(), axis=0).all(axis=None)
        for start, (end, found) in zip(
            panel.previous_dates, realized[name].iterrows(), strict=True
        ):
            if found.notna().all():
                np.testing.assert_allclose(found, by_hand(PRICES[name].ffill()[start:end]))
        alone = realized_returns(
            dataset.returns[name][PRICES.index[12] : PRICES.index[-8]], frequency
        )
        np.testing.assert_allclose(alone, realized[name].dropna())


@pytest.mark.parametrize(
    ("system", "weights"), [("others", "size"), ("all", "equal"), ("index", "auto")]
)
def test_the_system_s_days_are_those_of_the_portfolio_held_through_the_period(
    dataset, system, weights
):
    settings = Settings(frequency="weekly", system=system, weights=weights, **CUT)
    panel, name = build_panel(dataset, settings, min_returns=5), PRICES.columns[0]
    realized = system_realized(dataset, panel, settings)[name]
    for start, (end, found) in zip(panel.previous_dates, realized.iterrows(), strict=True):
        held = panel.returns.loc[end].dropna().index.drop([name] if system == "others" else [])
        stakes = CAPS.ffill().loc[start, held] if weights == "size" else pd.Series(1.0, held)
        days = PRICES.ffill().loc[start:end, held]
        value = INDEX[start:end] if system == "index" else days / days.iloc[0] @ stakes
        np.testing.assert_allclose(found, by_hand(value), atol=1e-9)


@pytest.mark.parametrize(
    ("daily", "frequency", "cause"),
    [
        (INDEX, "daily", "weekly or monthly"),
        (INDEX[::5], "weekly", "not daily"),
        (INDEX[:0], "weekly", "not daily"),
        (INDEX.to_numpy(), "weekly", "Series with dates"),
        (pd.concat([INDEX, INDEX]), "weekly", "a date twice"),
    ],
)
def test_unusable_daily_returns_are_refused_with_the_cause(daily, frequency, cause):
    with pytest.raises(InputError, match=cause):
        realized_returns(daily, frequency)
