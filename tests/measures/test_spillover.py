"""Spillovers, Granger links, absorption and turbulence, against published and simulated truth."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control
from statsmodels.tsa.stattools import grangercausalitytests

from riskcore import (
    FitError,
    Granger,
    InputError,
    Spillover,
    absorption_ratio,
    turbulence,
)
from riskcore.measures.connectedness.history import filtered
from riskcore.models.autoregression import elastic_net, penalised_slopes, with_lags


def simulated(dates, count, lead=0.0, seed=0):
    """Independent AR(1) series, but that all follow the first one's last value by `lead`."""
    values = np.random.default_rng(seed).standard_normal((dates, count))
    slopes = 0.3 * np.eye(count)
    slopes[1:, 0] = lead
    for date in range(1, dates):
        values[date] += slopes @ values[date - 1]
    return pd.DataFrame(
        values, pd.bdate_range("2010", periods=dates), [f"S{n}" for n in range(count)]
    )


def ragged():
    """S1 exits, S2 lists late and S3 is halted."""
    table = simulated(260, 5, lead=0.4)
    table.iloc[150:, 1] = table.iloc[:120, 2] = table.iloc[170:176, 3] = np.nan
    return table


@pytest.mark.parametrize(
    ("year", "estimator", "total"),
    [(2012, Spillover(4, 10), 12.592), (2009, Spillover(2, 10, "cholesky"), 35.528)],
)
def test_diebold_and_yilmazs_tables(shared, year, estimator, total):
    fit = estimator.fit(pd.read_csv(shared / f"data/spillover/dy{year}.csv", index_col=0))
    reference = pd.read_csv(shared / f"reference/spillover_{year}.csv", index_col=0)
    np.testing.assert_allclose(
        fit.table.loc[reference.index, reference.columns], reference, 0, 1e-5
    )
    assert fit.total == pytest.approx(total, abs=5e-4)


def test_three_dates_of_us20(shared):
    book = shared / "data/us-20/Example_Large.xlsx"
    prices = pd.read_excel(book, index_col=0, engine="calamine").iloc[:, 1:]
    prices.index = pd.to_datetime(prices.index, dayfirst=True)
    returns = np.log(prices[:"2008-09-12"]).diff()["2005-12":]
    dates = ["2006-12-29", "2007-12-31", "2008-09-12"]
    shares = [Granger().fit(returns[:date].tail(252)).uncorrected_share for date in dates]
    assert shares == pytest.approx([0.039474, 0.189474, 0.2], abs=1e-6)
    ratios, distances = absorption_ratio(returns)[dates], turbulence(returns)[dates]
    assert list(ratios) == pytest.approx([0.693513, 0.839453, 0.939419], abs=1e-6)
    assert list(distances) == pytest.approx([8.5767, 9.4719, 267.096], rel=1e-5)
    totals = Spillover().rolling(returns, 252).total[dates]
    assert list(totals) == pytest.approx([77.595, 87.056, 84.458], abs=5e-4)


def test_correlated_noise_gives_the_closed_form():
    """With no lead, θᵢⱼ is ρ², and the rows are scaled by 1 + ρ²."""
    noise = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 1.8], [1.8, 9]], 50_000)
    assert Spillover().fit(noise).total == pytest.approx(100 * 0.36 / 1.36, abs=0.5)


@pytest.mark.parametrize(
    ("dates", "count", "method"), [(400, 6, "least squares"), (120, 80, "elastic net")]
)
def test_a_planted_transmitter_is_found(dates, count, method):
    table = simulated(dates, count, lead=0.6)
    fit = Spillover().fit(table)
    assert fit.method == method
    assert fit.directional.index[0] == "S0"
    assert fit.directional.net.iloc[0] > 10 * max(fit.directional.net.iloc[1], 1)
    np.testing.assert_allclose(fit.table.sum(axis=1), 100)
    # Neither the order nor the units of the series matter.
    other = Spillover().fit(table.iloc[:, ::-1] * np.geomspace(1e-4, 1e4, count) + 50)
    np.testing.assert_allclose(other.table.iloc[::-1, ::-1], fit.table, atol=1e-3)
    links = Granger().fit(table).links
    assert links.loc["S0"].sum() >= 0.95 * (count - 1)
    assert not links["S0"].any()


def test_the_elastic_net_meets_its_conditions_for_a_minimum():
    count, values = 30, simulated(50, 30, lead=0.8).to_numpy()
    correlation = np.corrcoef(with_lags(values, 1).reshape(49, -1), rowvar=False)
    gram, cross = correlation[count:, count:].copy(), correlation[:count, count:]
    slopes, penalty = penalised_slopes(gram, cross, 49), np.sqrt(np.log(count) / 49)
    pull = cross - slopes @ gram
    bound = np.broadcast_to(penalty * np.sqrt(1 - np.diag(cross) ** 2)[:, None], pull.shape)
    own, zero = np.eye(count, dtype=bool), slopes == 0
    active = ~own & ~zero
    assert active.any() and (np.abs(pull) <= bound)[zero].all()
    np.testing.assert_allclose(pull[own], 0, atol=1e-6)
    wanted = bound * np.sign(slopes) + penalty * slopes
    np.testing.assert_allclose(pull[active], wanted[active], atol=1e-6)
    refitted = elastic_net(correlation, count, np.asarray(49)).slopes
    np.testing.assert_array_equal(refitted == 0, zero)
    np.testing.assert_allclose((cross - refitted @ gram)[~zero], 0, atol=1e-9)


def test_a_transmitter_stands_out_from_a_common_factor_with_fewer_dates_than_coefficients():
    rng, count = np.random.default_rng(0), 80
    values = rng.standard_normal((156, count)) + rng.standard_normal((156, 1))
    for before, row in pairwise(values):
        row += 0.3 * before + 0.5 * before[0] * (np.arange(count) > 0)
    # The true model's net spillover is 76 points.
    assert Spillover().fit(values).directional.net[0] == pytest.approx(76, rel=0.4)


def test_groups_add_up_what_crosses_between_them():
    fit = Spillover().fit(simulated(300, 4, lead=0.5))
    groups, table = fit.by_group({"S0": "A", "S1": "A", "S2": "B"}), fit.table
    assert groups.members.to_dict() == {"A": 2, "B": 1, "Unknown": 1}
    assert groups.to["A"] == pytest.approx(table.iloc[2:, :2].sum().sum())
    assert groups["from"]["A"] == pytest.approx(table.iloc[:2, 2:].sum().sum())
    assert groups.within["A"] == pytest.approx(table.S0["S1"] + table.S1["S0"])


def test_one_model_takes_the_series_that_cover_its_dates():
    table = ragged()
    fit = Spillover().fit(table)
    assert "end on 2010-07-29" in fit.left_out["S1"]
    assert "only 140 of the 260 dates" in fit.left_out["S2"]
    # The halt costs its six dates and the two that they are lags of.
    assert (list(fit.table), len(fit.dates)) == (["S0", "S3", "S4"], 250)
    assert "250 of 258" in repr(fit)
    assert "S1" in Spillover().fit(table.iloc[:150]).table


def test_a_short_span_gives_up_a_series_before_it_gives_up():
    table = simulated(46, 10)
    table.iloc[10:15, 0] = np.nan
    assert list(Spillover().fit(table).left_out) == ["S0"]


@pytest.mark.parametrize("lags", [1, 3])
def test_granger_tests_are_statsmodels_on_each_pairs_dates(lags):
    table = ragged()
    fit = Granger(lags).fit(table)
    for source, target in [("S0", "S4"), ("S4", "S0"), ("S0", "S2"), ("S2", "S0"), ("S0", "S1")]:
        pair = table[[target, source]].dropna()
        f, p, *_ = grangercausalitytests(pair, [lags])[lags][0]["ssr_ftest"]
        assert fit.f_statistics[target][source] == pytest.approx(f)
        assert fit.p_values[target][source] == pytest.approx(p)
    assert np.isnan(fit.p_values["S1"]["S2"]) and not fit.links["S1"]["S2"]
    p, q = fit.p_values.stack().dropna(), fit.q_values.stack().dropna()
    np.testing.assert_allclose(q, false_discovery_control(p, method="by"))


def test_unrelated_series_give_an_empty_network_nine_times_in_ten():
    """Returns with fat tails and GARCH volatility, through the filter of the rolling windows."""
    shocks = np.random.default_rng(0).standard_t(5, (272, 100 * 20)) * np.sqrt(3 / 5)
    variance = np.ones(shocks.shape[1])
    for row in shocks:
        row *= np.sqrt(variance)
        variance = 0.02 + 0.08 * row**2 + 0.9 * variance
    samples = np.hsplit(filtered(pd.DataFrame(shocks)).to_numpy(), 100)
    fits = [Granger().fit(sample) for sample in samples]
    assert np.mean([fit.share == 0 for fit in fits]) >= 0.9
    assert np.mean([fit.uncorrected_share for fit in fits]) == pytest.approx(0.05, abs=0.005)


@pytest.mark.parametrize("window", [45, 100])
def test_each_window_is_a_fit_to_its_own_dates(window):
    table = ragged()
    if window == 45:  # Too short for least squares, and for any gap.
        table = simulated(260, 8, lead=0.6)
    totals, shares = Spillover().rolling(table, window), Granger().rolling(table, window)
    ratios, distances = absorption_ratio(table, window), turbulence(table, window)
    for last in (100, 149, 160, 181, 230, 259):
        seen, date = table.iloc[last - window + 1 : last + 1], table.index[last]
        fit = Spillover().fit(seen)
        assert (totals.total[date], totals.method[date]) == (pytest.approx(fit.total), fit.method)
        tested = seen.loc[:, (seen.count() >= window / 2) & seen.iloc[-1].notna()]
        granger = Granger().fit(tested)
        assert list(shares.loc[date]) == [granger.share, granger.uncorrected_share]
        values = seen[list(fit.table)].dropna().to_numpy()
        eigenvalues = np.linalg.eigvalsh(np.cov(values.T))[::-1]
        largest = eigenvalues[: round(len(eigenvalues) / 5)]
        assert ratios[date] == pytest.approx(largest.sum() / eigenvalues.sum())
        move = values[-1] - values[:-1].mean(axis=0)
        assert distances[date] == pytest.approx(move @ np.linalg.solve(np.cov(values[:-1].T), move))


def test_an_unstable_model_gives_no_figure():
    table = simulated(200, 3)
    table.iloc[150:, 0] += 1.2 ** np.arange(50)
    with pytest.raises(FitError, match=r"unstable: its largest root is 1\.2"):
        Spillover().fit(table)
    rolled = Spillover().rolling(table, 100)
    assert list(rolled.unstable.iloc[[0, -1]]) == [False, True]
    assert rolled.total.isna().equals(rolled.unstable)


def test_a_repeated_series_shares_its_shocks_equally():
    table = simulated(200, 3).assign(Twin=lambda table: 2 * table.S0)
    shares = Spillover().fit(table).table
    np.testing.assert_allclose(shares.S0, shares.Twin, atol=1e-4)
    assert np.isnan(Granger().fit(table).p_values.S0["Twin"])
    with pytest.raises(FitError, match="no Cholesky factor"):
        Spillover(identification="cholesky").fit(table)
    with pytest.raises(FitError, match="“Echo” follows exactly from earlier values"):
        Spillover().fit(table.assign(Echo=table.S1.shift()))


@pytest.mark.parametrize("estimator", [Spillover(), Granger()])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.iloc[:30], "Too few dates"),
        (lambda table: table.iloc[:0], "Too few dates"),
        (lambda table: table.assign(S1=0.5), "“S1” is constant"),
        (lambda table: table.assign(S1=-np.inf), "“S1” has an infinite value"),
        (lambda table: table.reset_index(), "Dates belong in the index"),
        (lambda table: table.S0, "two or more series"),
        (lambda table: table[["S0", "S0"]], "“S0” appears twice"),
    ],
)
def test_a_bad_table_is_refused_by_its_cause(estimator, spoil, message):
    with pytest.raises(InputError, match=message):
        estimator.fit(spoil(simulated(60, 3)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: Spillover(lags=0), "lags cannot be “0”"),
        (lambda _: Spillover(horizon=2.5), "horizon cannot be “2.5”"),
        (lambda _: Spillover(identification="other"), "choose from generalized, cholesky"),
        (lambda _: Granger(level=5), "between 0 and 1"),
        (lambda table: Spillover().rolling(table, 20), "window of 20 dates is too short"),
        (lambda table: turbulence(table), "60 dates, too few for a window of 252"),
    ],
)
def test_a_bad_argument_is_refused_by_name(call, message):
    with pytest.raises(InputError, match=message):
        call(simulated(60, 3))
