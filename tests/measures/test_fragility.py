"""Fragility, the state of the system, the falls and the EWMA beta, against plain loops."""

from math import exp, isnan, log, nan, sqrt
from statistics import mean, median

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.stats import spearmanr

import riskcore
from riskcore import Dataset, InputError, Settings
from riskcore.data.demo import FAILURE, FAILURE_DATE
from riskcore.data.panel import build_panel
from riskcore.measures.ewma_betas import betas, ewma_betas
from riskcore.measures.overview import record
from riskcore.measures.overview.signals import signals_of
from riskcore.measures.overview.state import system_state
from riskcore.outputs import overview_wording as wording
from riskcore.service.analyses.overview import Overview
from riskcore.service.engine import waiting_engine
from tests.samples import ODD_NAMES

HALT, EXIT = slice(600, 630), 660
CALENDARS = {"daily": ("B", 252), "weekly": ("W-FRI", 52), "monthly": ("ME", 12)}


def system(frequency="daily", length=720):
    """The second lists late, the third halts, the fourth exits and the fifth has no debt."""
    rng = np.random.default_rng(3)
    dates = pd.date_range("1960-01-04", periods=length, freq=CALENDARS[frequency][0], name="date")
    values = rng.normal(0, 1.5, (length, 1)) * [0.5, 0.8, 1, 1.3, 1.6]
    values += rng.normal(0, 1, values.shape)
    values[:150, 1] = values[HALT, 2] = values[EXIT + 1 :, 3] = nan
    returns = pd.DataFrame(values, dates, ODD_NAMES)
    caps = 100 * np.exp(returns.cumsum() / 100)
    quarters = pd.date_range("1959-06-30", dates[-1], freq="QE", name="date")
    debts = pd.DataFrame(rng.uniform(300, 3000, (len(quarters), 4)), quarters, ODD_NAMES[:4])
    return dataset_of(returns, frequency, market_caps=caps, liabilities=debts)


def dataset_of(returns, frequency="daily", **tables):
    last = returns.apply(pd.Series.last_valid_index)
    described = {"name": list(returns), "group": None, "exited": last[last < returns.index[-1]]}
    return Dataset("test", returns, frequency, pd.DataFrame(described, returns.columns), **tables)


def weighted_mean(values, half_life):
    known = [(0.5 ** (age / half_life), v) for age, v in enumerate(values[::-1]) if not isnan(v)]
    return sum(weight * value for weight, value in known) / sum(weight for weight, _ in known)


def fall_from_high(returns, year):
    prices = [1.0]
    for value in returns:
        prices.append(prices[-1] * (1 if isnan(value) else exp(value / 100)))
    return 1 - prices[-1] / max(prices[-year:])


def portfolio_of(returns):
    rows = returns.to_numpy().tolist()
    return [100 * log(mean(exp(v / 100) for v in row if not isnan(v))) for row in rows]


def beta_of(own, market, half_life, span):
    products, squares, seen = [], [], 0
    for now, value in enumerate(own):
        seen += not isnan(value)
        x = y = nan
        if seen >= span and not isnan(value):
            x = sum(market[now - span + 1 : now + 1])
            y = sum(v for v in own[now - span + 1 : now + 1] if not isnan(v))
        products.append(x * y)
        squares.append(x * x)
    return weighted_mean(products, half_life) / weighted_mean(squares, half_life)


def percentile(value, among):
    return 100 * (sum(v < value for v in among) + (among.count(value) + 1) / 2) / len(among)


@pytest.mark.parametrize("frequency", CALENDARS)
@pytest.mark.parametrize("row", [200, 600, 655, 719])
def test_each_signal_and_fragility_match_plain_loops(frequency, row):
    data, year = system(frequency), CALENDARS[frequency][1]
    date, past = data.returns.index[row], data.returns.iloc[: row + 1]
    market, expected = portfolio_of(past), {}
    sheets = data.liabilities[data.liabilities.index + pd.offsets.QuarterEnd() <= date]
    for name in past:
        own = past[name].tolist()
        if past[name].count() < {252: 100, 52: 21, 12: 12}[year] or past[name][-22:].isna().all():
            continue
        cap = data.market_caps[name][:date].dropna().iloc[-1]
        expected[name] = {
            "volatility": sqrt(year * weighted_mean([v * v for v in own], year / 4)),
            "beta": beta_of(own, market, year / 2, 5 if frequency == "daily" else 1),
            "drawdown": fall_from_high(own, year),
            "market_leverage": (sheets.iloc[-1].get(name, nan) + cap) / cap,
        }
    table = pd.DataFrame(expected).T
    for name, own in expected.items():
        *prices, leverage = (percentile(v, table[s].dropna().tolist()) for s, v in own.items())
        halves = [mean(prices)] if isnan(own["market_leverage"]) else [mean(prices), leverage]
        table.loc[name, "fragility"] = mean(halves)
    pd.testing.assert_frame_equal(signals_of(data, Settings()).on(date), table, atol=1e-9)


def test_the_state_is_the_mean_percentile_of_its_parts_in_their_own_past():
    data = system("weekly", 140)
    signals, market = signals_of(data, Settings()), portfolio_of(data.returns)
    parts = [
        [weighted_mean([v * v for v in market[:n]], 52 / 12) for n in range(21, 141)],
        [fall_from_high(market[:n], 52) for n in range(1, 141)],
        *(
            [median(v for v in row if not isnan(v)) for row in signals.raw[name].to_numpy()[20:]]
            for name in ("volatility", "market_leverage")
        ),
    ]
    state = system_state(signals)["state"]
    # 21 weeks before there is a volatility, and two years of that.
    assert state.isna().tolist() == [True] * 123 + [False] * 17
    for back in range(17):
        pasts = [part[: len(part) - back] for part in parts]
        assert state.iloc[-1 - back] == pytest.approx(mean(percentile(p[-1], p) for p in pasts))


def test_a_fall_runs_from_a_peak_to_a_trough_that_an_equal_rebound_ends():
    prices = np.array([100, 81, 110, 120, 90, 110, 60, 74, 76, 80, 63, 79, 50, 55])
    dates = pd.date_range("2020-01-01", periods=len(prices))
    found = record.falls(pd.Series(100 * np.diff(np.log(prices), prepend=log(100)), dates))
    assert [(f.peak, f.trough) for f in found] == [(dates[3], dates[6]), (dates[9], dates[10])]
    assert [fall.depth for fall in found] == pytest.approx([1 - 60 / 120, 1 - 63 / 80])


def test_one_that_exits_in_a_fall_keeps_its_loss():
    data = system()
    signals, dates = signals_of(data, Settings()), data.returns.index
    at_peak = signals.on(dates[640])
    found = record.correlations(signals, {record.Fall(*dates[[640, 700]], 0.2): at_peak}, ["beta"])
    kept = data.market_caps.ffill().iloc[700] / data.market_caps.iloc[640]
    assert found["institutions"][0] == 5
    assert found["beta"][0] == pytest.approx(spearmanr(at_peak["beta"], 1 - kept).statistic)


def test_planted_betas_are_found_also_where_the_closes_differ():
    rng = np.random.default_rng(5)
    market = pd.Series(rng.normal(0, 1, 3000))
    # One that closes at midday takes half of each day's move a day late.
    returns = pd.DataFrame(
        {"low": 0.5 * market, "high": 2 * market, "early": market + market.shift(fill_value=0)}
    )
    returns += rng.normal(0, 0.5, returns.shape)
    found = betas(returns, pd.DataFrame(dict.fromkeys(returns, market)), "daily")
    # Five-day returns share nine of the ten half days, where daily ones would give a beta of 1.
    assert found[500:].mean().tolist() == pytest.approx([0.5, 2, 1.8], abs=0.05)
    assert found.isna().sum().tolist() == [99] * 3
    for name, span in {"high": 1, "early": 5}.items():
        expected = beta_of(returns[name].tolist(), market.tolist(), 63, span)
        assert found[name].iloc[-1] == pytest.approx(expected)


def outcome(data, chosen):
    signals, daily = signals_of(data, chosen), chosen.replace(frequency="daily")
    beta = ewma_betas(data, build_panel(data, daily), daily)
    return signals.fragility, system_state(signals)["state"], beta


@settings(max_examples=4)
@given(row=st.integers(605, 715), change=st.sampled_from(["cut", "end", "other"]))
@example(row=612, change="cut")  # The halt then looks like an exit.
@example(row=EXIT + 3, change="other")  # The exit then turns out to be a halt.
@example(row=702, change="end")  # A Wednesday.
def test_later_data_moves_nothing_earlier(row, change):
    data = system()
    date, chosen, other = data.returns.index[row], Settings(), data
    tables = {name: getattr(data, name) for name in ("returns", "market_caps", "liabilities")}
    if change == "end":
        chosen = Settings(end=date.date())
    elif change == "cut":
        other = dataset_of(**{name: table[:date] for name, table in tables.items()})
    else:
        later = {name: 3 * table[table.index > date].fillna(1) for name, table in tables.items()}
        other = dataset_of(**{n: pd.concat([t[:date], later[n]]) for n, t in tables.items()})
    (fragility, state, beta), after = outcome(data, Settings()), outcome(other, chosen)
    # One that has no price on a date is shown if it halted, and not if it has gone.
    priced = data.returns[:date].notna()
    pd.testing.assert_frame_equal(after[0][:date][priced], fragility[:date][priced])
    pd.testing.assert_series_equal(after[1][:date], state[:date])
    pd.testing.assert_frame_equal(after[2][:date], beta[:date])
    assert state[date] > 0


def test_a_halt_keeps_its_signals_for_a_month_and_an_exit_does_not():
    shown = signals_of(system(), Settings()).fragility.notna().to_numpy()
    assert np.flatnonzero(~shown[99:, 2]).tolist() == [n - 99 for n in range(621, HALT.stop)]
    assert np.flatnonzero(shown[:, 3])[-1] == EXIT
    assert np.flatnonzero(shown[:, 1])[0] == 249


class WithoutFits(Overview):
    importance = None


@pytest.fixture(scope="module")
def unfitted():
    with waiting_engine(1, False, lambda *progress: None) as engine:
        yield lambda data, **chosen: WithoutFits(engine, data, Settings(**chosen))


def test_twins_share_a_rank_and_attention(unfitted):
    returns = system().returns
    table = unfitted(dataset_of(returns.assign(twin=returns[ODD_NAMES[4]]))).table
    assert table.loc[["twin", ODD_NAMES[4]], "fragility_rank"].tolist() == [1, 1]
    assert set(table.index[table["attention"]]) == {"twin", ODD_NAMES[4]}


def test_short_data_says_what_it_lacks(unfitted):
    returns = system().returns.dropna(axis=1, thresh=600)
    assert "too short to say" in wording.headline(unfitted(dataset_of(returns[:100])))
    with pytest.raises(InputError, match="three institutions with 100 daily returns"):
        _ = unfitted(dataset_of(returns[:99])).table


def test_the_date_is_the_last_on_which_three_trade(unfitted):
    returns = system().returns.iloc[:670, [0, 3, 4]]
    assert unfitted(dataset_of(returns)).as_of == returns.index[EXIT]


def test_the_demo_points_at_its_failure_on_the_day_before(unfitted):
    found = unfitted(riskcore.demo(), end=(FAILURE_DATE - pd.Timedelta(days=1)).date())
    assert found.level == "stressed"
    assert found.table["fragility_rank"][FAILURE] == 1
    assert FAILURE in wording.headline(found)


def test_us20_before_lehman_failed_and_before_the_crisis(unfitted, us20):
    found = unfitted(us20, end="2008-09-12")
    assert {"LEH", "AIG", "FNMA", "FMCC"} <= set(found.attention.index)
    assert len(found.attention) <= 6
    assert found.level == "stressed"
    calm = wording.headline(unfitted(us20, end="2007-06-29"))
    assert "the system is calm" in calm
    assert "Most exposed if a fall came" in calm


def test_fragility_ranked_the_losses_of_past_falls(unfitted, us20, shared):
    for data, falls in ((us20, 12), (riskcore.load(shared / "data/europe-72"), 7)):
        found = unfitted(data).record.loc["fragility"]
        assert found["falls"] == falls
        assert found["rank_correlation"] >= 0.55
