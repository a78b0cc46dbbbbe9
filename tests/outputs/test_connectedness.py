"""Spillover and Granger networks of a data set, and its connectedness over time."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import riskcore
from pages import series as series_page
from riskcore import InputError, Settings, Spillover
from riskcore.measures.connectedness import history
from riskcore.measures.connectedness.volatility import range_variances
from riskcore.options.network import SampleOptions
from riskcore.service.analyses import connectedness
from tests.app.drawing import Drawn

NAMES = ["Leader", "Follower", "Other", "Gone"]


@pytest.fixture(scope="module")
def dataset():
    """Follower repeats much of Leader's return a day later. Gone exits in 2011."""
    returns = np.random.default_rng(0).standard_normal((640, 4))
    returns[1:, 1] += 0.7 * returns[:-1, 0]
    dates = pd.bdate_range("2010-01-01", periods=len(returns), name="date")
    prices = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0) / 100), dates, NAMES)
    prices.loc["2011-07-01":, "Gone"] = None
    groups = pd.DataFrame({"institution": NAMES, "group": ["A", "B", "B", "A"]})
    return riskcore.load({"prices": prices, "institutions": groups})


def notices(table):
    return " ".join(table.attrs["notices"])


def test_the_network_is_the_estimators_table(dataset):
    options = {"edges": "spillover", "spillover_of": "returns", "lags": 1, "horizon": 5}
    edges, fit = riskcore.network(dataset, **options), Spillover(1, 5).fit(dataset.returns)
    assert list(edges.weight) == [fit.table[s][t] for s, t in edges.to_numpy()[:, :2]]
    assert edges.loc[edges.weight.idxmax(), ["source", "target"]].tolist() == NAMES[:2]
    assert "Gone is left out. Its values end on 2011-06-30" in notices(edges)
    nodes = riskcore.network(dataset, **options, table="nodes").set_index("institution")
    assert nodes.net.to_dict() == pytest.approx(fit.directional.net.to_dict())
    groups = riskcore.network(dataset, **options, table="groups").set_index("group")
    assert groups.net["A"] == pytest.approx(nodes.net["Leader"]) == -groups.net["B"]
    with pytest.raises(InputError, match="No institution has a country"):
        riskcore.network(dataset, **options, table="countries")


def test_volatility_is_each_whole_weeks_mean_square(dataset):
    # A Wednesday, whose week is not over.
    edges = riskcore.network(dataset, Settings(as_of="2011-06-15"), edges="spillover")
    weekly = (dataset.returns[:"2011-06-10"] ** 2).resample("W-FRI").mean()
    table = Spillover().fit(np.log(weekly)).table
    assert list(edges.weight) == pytest.approx([table[s][t] for s, t in edges.to_numpy()[:, :2]])
    assert edges.attrs["title"].endswith("weekly realized volatility, 2010-01-22 to 2011-06-10")


def test_a_days_range_gives_the_variance_of_a_random_walk(dataset):
    shape = (*dataset.returns.shape, 1000)
    paths = np.random.default_rng(0).standard_normal(shape).cumsum(axis=2) * 2 / 1000**0.5
    opens, highs, lows = (
        pd.DataFrame(np.exp((price - paths[..., -1]) / 100), dataset.returns.index, NAMES)
        for price in (0, paths.max(axis=2).clip(min=0), paths.min(axis=2).clip(max=0))
    )
    # A finite number of trades narrows the range by a few percent.
    for known in (opens, None):
        ranged = replace(dataset, opens=known, highs=highs, lows=lows)
        assert range_variances(ranged).mean(axis=None) == pytest.approx(4, rel=0.08)
    partly = riskcore.network(replace(ranged, highs=highs[NAMES[1:]]), edges="spillover")
    assert "too many are missing for Leader" in notices(partly)
    assert "weekly realized volatility" in partly.attrs["title"]


def test_real_highs_and_lows_give_spillovers_of_range_volatility(shared):
    variances = {}
    for file in sorted((shared / "data/ohlc").glob("*.csv")):
        bars = pd.read_csv(file, index_col=0).rename(columns=str.lower).iloc[1:]
        u, d, c = (np.log(bars[field] / bars["open"]) for field in ("high", "low", "close"))
        variances[file.stem] = (
            0.511 * (u - d) ** 2 - 0.019 * (c * (u + d) - 2 * u * d) - 0.383 * c**2
        )
    table = Spillover().fit(np.log(pd.DataFrame(variances))).table
    edges = riskcore.network(riskcore.load(shared / "data/ohlc"), edges="spillover")
    assert "daily range volatility" in edges.attrs["title"]
    wanted = [table[s][t] for s, t in edges.to_numpy()[:, :2]]
    assert list(edges.weight) == pytest.approx(wanted, rel=1e-3)


def test_only_significant_granger_links_are_kept(dataset):
    edges = riskcore.network(dataset, edges="granger", strongest=1.0, horizon=3)
    assert edges.loc[edges.kept, ["source", "target"]].to_numpy().tolist() == [NAMES[:2]]
    assert edges.weight[edges.kept].item() == pytest.approx(100 * 0.49 / 1.49, abs=5)
    assert len(edges) == 12 and edges.p_value.notna().all()
    assert "strongest is ignored" in notices(edges) and "horizon is ignored" in notices(edges)


def test_what_cannot_be_measured_is_said(dataset):
    still = replace(dataset, returns=dataset.returns.assign(Other=0.1))
    assert "Other is left out. It is constant" in notices(
        riskcore.network(still, edges="spillover")
    )
    with pytest.raises(InputError, match="Too few dates for spillovers"):
        riskcore.network(dataset, Settings(end="2010-07-30"), edges="spillover")
    with pytest.raises(InputError, match="window of 700 days is longer than these 639 days"):
        riskcore.series(dataset, table="connectedness", lookback=700)
    with pytest.raises(InputError, match="the first window ends on 2010-12-21"):
        riskcore.series(dataset, Settings(as_of="2010-12-01"), table="connectedness")
    short = riskcore.series(dataset, table="connectedness")
    assert short.total_spillover.isna().all() and short.turbulence.notna().all()
    assert "window of 156 weeks is longer than these 127 weeks" in notices(short)


def test_later_data_changes_no_figure_and_repeats_only_its_year(dataset, monkeypatch):
    asked = {"table": "connectedness", "lookback": 60}
    earlier = riskcore.series(dataset, Settings(end="2012-03-14"), **asked)
    years, path = [], history.comovement_path

    def comovement_path(returns, window):
        years.append(returns.index[-1].year)
        return path(returns, window)

    monkeypatch.setattr(history, "comovement_path", comovement_path)
    later = riskcore.series(dataset, **asked)
    assert years == [2012]
    assert earlier.iloc[-1].notna().all()
    pd.testing.assert_frame_equal(later.iloc[: len(earlier)], earlier, rtol=1e-9)
    assert list(later.institutions.iloc[[0, -1]]) == [4, 3]


def test_the_page_draws_the_commands_table(dataset):
    table = riskcore.series(dataset, table="connectedness", spillover_of="returns")
    table = table.set_index("date")
    search = "tab=connectedness&spillover-of=returns&as-of=2012-01-31"
    drawn = Drawn(series_page.PAGE, dataset, search)
    now = table.total_spillover["2012-01-31"]
    assert drawn.headline.startswith(f"Total spillover stood at {now:.0f}% on 31 Jan 2012")
    for column, trace in (("total_spillover", 0), ("granger_share", 1), ("turbulence", 0)):
        line = drawn.figure(column.replace("_", "-"))["data"][trace]["y"]
        np.testing.assert_allclose(line, table[column], atol=1e-5)
    assert drawn.rows("connectedness")[0]["Absorption ratio"] == table.absorption_ratio.iloc[-1]


def test_choosing_the_largest_over_all_dates_is_called_hindsight(dataset, monkeypatch):
    def told(**settings):
        return notices(riskcore.series(dataset, Settings(**settings), table="connectedness"))

    assert "hindsight" not in told(end="2011-02-01")
    monkeypatch.setattr(connectedness, "SampleOptions", lambda: SampleOptions(largest=3))
    assert "With hindsight: the largest institutions are chosen" in told(end="2011-02-02")
