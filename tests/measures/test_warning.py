"""The early warning: its figures against the plain estimator, and that it cannot see ahead."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskcore
from benchmarks.false_alarms import flags, path_of, steady_losses
from riskcore import InputError, Settings
from riskcore.measures.empirical import empirical_measures
from riskcore.measures.warning import paths as warning_paths
from riskcore.measures.warning.flags import FALSE_ALARM_RATE, with_flags
from riskcore.measures.warning.paths import sources_of, windows_on
from riskcore.measures.warning.rolling import rolling_estimates, summed_terms, worst_first
from riskcore.measures.warning.tail import hill, persistence, sensitivity, slide, tail_levels
from riskcore.service.analyses import warning as analysis
from riskcore.service.engine import Engine
from tests.samples import weekly_prices

CRASH = 2100


def prices_of(losses):
    return 100 * np.exp(-losses.cumsum() / 100).rename(columns=str)


def plain(source, target, alpha=0.05, beta=0.05):
    found = empirical_measures(source[:, None], target[:, None], alpha, beta, 2)
    return np.array([found.delta_covar.item(), found.delta_es.item()])


def rolling(source, target, first_stop, length, alpha=0.05, beta=0.05):
    """Each window's estimates, and those without its last 15 days."""
    ranked = ((losses, worst_first(losses)) for losses in (source, target))
    days, terms = np.arange(len(source)), summed_terms(length, alpha)
    return rolling_estimates(*ranked, days, first_stop, length, 15, terms, alpha, beta)


def warn(dataset, table, institution=None, **settings):
    return riskcore.warn(dataset, Settings(**settings), institution=institution, table=table)


@pytest.fixture(scope="module")
def prices():
    """Firm 0 crashes once; Firm 1 has gaps; Firm 2 is halted; Firm 3 exits; Firm 4 lists late."""
    losses = steady_losses(3, 2200, 5)
    losses.iloc[CRASH, 0] = 40
    losses.iloc[1198:1210, 2] = 0
    prices = prices_of(losses)
    prices.iloc[7::50, 1] = prices.iloc[1500:, 3] = prices.iloc[:1300, 4] = np.nan
    return prices


@pytest.fixture(scope="module")
def dataset(prices):
    return riskcore.load({"prices": prices})


@pytest.fixture(scope="module")
def history(dataset):
    return warn(dataset, "history")


@pytest.mark.parametrize(
    ("sign", "decimals", "alpha", "beta"),
    [
        (1, 9, 0.05, 0.05),
        (1, 0, 0.05, 0.05),
        (-1, 1, 0.05, 0.05),
        (1, 9, 0.01, 0.45),
        (-1, 9, 0.45, 0.45),
        (0, 9, 0.05, 0.01),
    ],
)
def test_rolling_equals_estimating_each_window_afresh(sign, decimals, alpha, beta):
    source, target = steady_losses(1, 1200, 2).round(decimals).to_numpy().T.copy()
    stops = np.arange(780, 1201)
    starts = np.maximum(stops - 800, 0)
    for found, left_out in zip(
        rolling(sign * source, target, 780, 800, alpha, beta), (0, 15), strict=True
    ):
        windows = map(slice, starts, stops - left_out)
        expected = [plain(sign * source[days], target[days], alpha, beta) for days in windows]
        np.testing.assert_allclose(found[:, :2], expected, atol=1e-7)


def test_omega_solves_its_equation_where_newtons_method_cycles(shared):
    """Newton's method alone ends on twice αβ for one of this date's sources."""
    losses = -riskcore.load(shared / "data/europe-72").returns
    day = pd.Timestamp("2006-07-31")
    for source, target in windows_on(day, losses["AGS.BB.Equity"], *sources_of(losses)):
        n = len(target)
        r, s = (stats.rankdata(series, "ordinal") for series in (source, target))
        found = empirical_measures(source[:, None], target[:, None], 0.05, 0.05, 2)
        omega = found.omega.item()
        joint = stats.beta.sf(0.95, r, n + 1 - r) @ stats.beta.sf(omega, s, n + 1 - s) / n
        # Ties are broken here, and shared there.
        assert joint == pytest.approx(0.05 * 0.05, rel=0.05)
        assert rolling(source, target, n, 2000)[0][0, 3] == pytest.approx(omega, abs=1e-10)


@pytest.mark.parametrize("row", [530, 900, 1900, 2190])
def test_a_figure_is_the_mean_over_sources_on_their_last_common_days(dataset, history, row):
    losses, now, before = -dataset.returns.iloc[: row + 1], [], []
    for name in losses.columns[1:]:
        pair = losses[[name, "Firm 0"]].dropna().tail(2000)
        if len(pair) >= 500 and pair.index[-1] == losses.index[-1]:
            now.append(plain(*pair.to_numpy().T))
            before.append(plain(*pair.to_numpy()[:-20].T))
    found = history.set_index(["institution", "date"]).loc["Firm 0", losses.index[-1]]
    covar, es = np.mean(now, axis=0)
    expected = [covar, es, 1 - covar / es, np.mean(before, axis=0)[1], 3]
    columns = ["delta_covar", "delta_es", "tail_index", "delta_es_before", "sources"]
    assert list(found[columns]) == pytest.approx(expected)


@pytest.mark.parametrize("cut", [700, 1201, 1503, CRASH + 3])
def test_later_data_moves_no_earlier_figure_or_flag(prices, history, cut):
    """The cuts fall before a listing, early in a halt, just after an exit, and during a flag."""
    changed = prices_of(3 * steady_losses(9, 2300, 6)).rename(columns={"Firm 5": "A new"})
    changed *= (prices.ffill() / changed).iloc[cut - 1].fillna(1)
    later = changed.iloc[cut + np.r_[0:5, 8:130]].drop(columns="Firm 1")
    last = prices.index[cut - 1]
    expected = history[history["date"] <= last].reset_index(drop=True)
    for other in (prices.iloc[:cut], pd.concat([prices.iloc[:cut], later])):
        found = warn(riskcore.load({"prices": other}), "history", as_of=last.date())
        pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_a_year_is_computed_again_only_if_the_losses_up_to_its_end_change(
    prices, tmp_path, monkeypatch
):
    computed, incoming_paths = [], analysis.incoming_paths

    def counted(targets, *more):
        computed.append(targets.index[-1].year)
        return incoming_paths(targets, *more)

    def history_of(table, home):
        computed.clear()
        engine = Engine(tmp_path / home, 0, lambda *progress: None)
        return analysis.early_warning(engine, riskcore.load({"prices": table}), Settings()).history

    monkeypatch.setattr(analysis, "incoming_paths", counted)
    rewritten = prices.copy()
    rewritten.loc["2006-05-02", "Firm 1"] *= 0.7
    # It has its 500 days in 2007.
    joined = prices.assign(New=prices_of(steady_losses(8, 2200, 1))["Firm 0"].loc["2005-06":])
    earlier = history_of(prices.iloc[:-5], "warm")
    assert computed == list(range(2001, 2009))
    for table, first_year in ((prices, 2008), (rewritten, 2006), (joined, 2007)):
        warm = history_of(table, "warm")
        assert computed == list(range(first_year, 2009))
        assert not warm.equals(earlier)
        cold = history_of(table, f"cold-{first_year}")
        pd.testing.assert_frame_equal(warm, cold, check_exact=True)
        earlier = warm


def test_a_large_system_chooses_its_sources_from_the_past_alone(monkeypatch):
    monkeypatch.setattr(warning_paths, "LARGE_SYSTEM", 4)
    monkeypatch.setattr(warning_paths, "SOURCES_OF_LARGE_SYSTEM", 3)
    losses = steady_losses(2, 700, 5)
    losses.iloc[:100, 0] = np.nan
    whole = path_of("Firm 1", losses)
    assert list(whole["sources"]) == [3] * 100 + [2] * 101
    assert list(sources_of(losses)[1].iloc[-1].loc[lambda on: on].index) == list(losses)[1:4]
    early = losses.iloc[:599, 1:]
    part = path_of("Firm 1", early)
    pd.testing.assert_frame_equal(part, whole.iloc[:100], check_exact=True)


def test_a_crash_is_flagged_on_its_day_and_for_four_weeks(prices, dataset):
    days = prices.index
    assert "Firm 0" not in set(warn(dataset, "watch", as_of=days[CRASH - 1].date())["institution"])
    first = warn(dataset, "watch", as_of=days[CRASH + 5].date()).iloc[0]
    assert (first["institution"], first["since"]) == ("Firm 0", days[CRASH])
    assert f"ΔES jumped from {first['delta_es_before']:.1f}% to" in first["reason"]
    spell = warn(dataset, "flags").set_index(["institution", "start"]).loc["Firm 0", days[CRASH]]
    # Firm 1 misses one of these days, so the crash is among that pair's last 20 for a day longer.
    assert (spell["end"], spell["days"]) == (days[CRASH + 20], 21)


def test_a_failed_firm_is_marked_and_its_flag_ends_with_it():
    losses = steady_losses(3, 640, 4)
    losses.iloc[600, :2] = 60, 50
    prices = prices_of(losses)
    prices.iloc[601:, 0] = prices.iloc[601:610, 2] = np.nan
    dataset, days = riskcore.load({"prices": prices}), prices.index
    assert warn(dataset, "watch", as_of=days[600].date())["status"].eq("trading").all()
    latest = warn(dataset, "latest", as_of=days[607].date()).set_index("institution")
    assert latest["status"].to_dict() == {
        "Firm 0": "exited",
        "Firm 1": "trading",
        "Firm 2": "no recent price",
        "Firm 3": "trading",
    }
    failed = latest.iloc[-1]
    assert (failed.name, failed["flagged"], failed["last_traded"]) == ("Firm 0", True, days[600])
    assert failed["reason"].startswith("Exited on 22 Apr 2002")
    spells = warn(dataset, "flags").set_index(["institution", "start"])
    assert list(spells.loc["Firm 0", days[600]][["end", "days"]]) == [days[600], 1]


def test_watching_only_the_largest_changes_none_of_their_figures(dataset, history):
    some = riskcore.warn(dataset, table="history", largest=3)
    assert set(some["institution"]) == {"Firm 0", "Firm 1", "Firm 2"}
    pd.testing.assert_frame_equal(some, history[: len(some)])
    assert any("Only the 3 largest of the 5" in notice for notice in some.attrs["notices"])


def test_persistence_is_the_latest_years_autocorrelation():
    walk = np.random.default_rng(0).normal(size=400).cumsum()
    found = persistence(pd.DataFrame({"delta_covar": 0.1, "delta_es": walk}))
    centred = walk[-252:] - walk[-252:].mean()
    products = np.correlate(centred, centred, "full")[251:312]
    np.testing.assert_allclose(found["delta_es"], products / products[0], atol=1e-12)
    assert found["delta_covar"].isna().all()


def test_hill_recovers_a_pareto_tail():
    losses = np.random.default_rng(0).random(100_000) ** -0.3
    assert hill(losses, 0.05) == pytest.approx(0.3, abs=3 * 0.3 / np.sqrt(5000))
    assert np.isnan(hill(-losses, 0.05))


def test_an_old_loss_leaving_the_window_is_no_news():
    losses = steady_losses(5, 2100, 3)
    losses.iloc[50] = 60
    path = with_flags(path_of("Firm 0", losses))
    around = path.loc[losses.index[2045:2075]]
    assert around["delta_es"].iloc[-1] < 0.6 * around["delta_es"].iloc[0]
    assert not around["flagged"].any()


def test_falls_are_flagged_and_short_windows_need_larger_moves():
    moves = {"delta_es": [8.9, 9.1, 10, 8.9, 7.9], "tail_index": [0.3, 0.3, 0.23, 0.23, 0.3]}
    before = {"delta_es_before": 10.0, "tail_index_before": 0.3, "es_before": 5.0}
    path = pd.DataFrame(moves | before | {"observations": [2000, 2000, 2000, 1000, 1000]})
    assert list(with_flags(path)["flagged"]) == [True, False, True, False, True]


def test_false_alarms_come_at_about_the_stated_rate():
    # Flags come in spells, so 20 runs hold only some 100 independent ones.
    rate = flags(range(2000, 2020), count=6)["flagged"].mean()
    assert rate == pytest.approx(FALSE_ALARM_RATE, rel=0.4)


def test_calm_years_overlap_no_event(dataset, history):
    events = pd.DataFrame({"name": ["Long", "Day"], "start": ["2003-12-31", "2008-01-01"]})
    events = events.assign(
        start=pd.to_datetime(events["start"]), end=pd.to_datetime(["2005", None])
    )
    years = warn(replace(dataset, events=events), "years").set_index("year")
    assert list(years.index[years["calm"]]) == [2001, 2002, 2006, 2007]
    assert years["flagged_days"].sum() == history["flagged"].sum()


def test_one_added_loss_lowers_delta_es_if_intermediate_and_raises_it_if_extreme():
    source, target = steady_losses(4, 2000, 2, correlation=0.8).to_numpy().T.copy()
    table = sensitivity([(source, target)], 0.05, 0.05)
    extreme = plain(np.append(source, 99), np.append(target, table.index[-1]))
    assert list(table.iloc[-1][["delta_covar", "delta_es"]]) == pytest.approx(extreme)
    joint = empirical_measures(
        *np.c_[[source, target], [99, table.index[-1]]][:, :, None], 0.05, 0.05, 2
    )
    assert table["omega"].iloc[-1] == pytest.approx(joint.omega.item())
    middle = table.loc[np.quantile(target, 0.97) : np.quantile(target, 0.99), "delta_es"]
    assert middle.max() < table["delta_es"].iloc[0] < table["delta_es"].iloc[-1]
    assert np.ptp(table["delta_covar"].iloc[-15:]) == 0


def test_coes_of_losses_in_lockstep_is_the_normal_shortfall_at_alpha_beta():
    losses = np.random.default_rng(0).standard_normal(40_000)
    levels = tail_levels([(losses, losses)], 0.1, 0.1)
    expected = {"var": 1.2816, "coes": 2.6652, "delta_coes": 2.6652 - 1.7550}
    assert {name: levels[name] for name in expected} == pytest.approx(expected, abs=0.04)


def test_slide_mixes_by_the_users_prudence_or_by_xi():
    levels = {"date": 0, "var": 2.0, "delta_covar": 3.0, "coes": 9.0, "delta_coes": 5.0}
    figures = pd.DataFrame(levels | {"tail_index": [-0.1, 0.25, 0.7, np.nan]})
    assert list(slide(figures, None)["slide_covar"]) == [5, 7, 9, 5]
    assert list(slide(figures, 0.25)["slide_delta_covar"]) == [3.5] * 4


def test_only_short_windows_carry_the_warning_about_bias(prices):
    dataset = riskcore.load({"prices": prices.iloc[:, :3]})
    for table in ("watch", "latest", "sensitivity"):
        for as_of, warned in (("2004-01-05", True), (None, False)):
            notices = warn(dataset, table, as_of=as_of).attrs["notices"]
            assert any("under 2,000 days" in notice for notice in notices) == warned


def test_what_cannot_be_answered_is_explained(dataset):
    with pytest.raises(InputError, match="needs daily prices, and this data is weekly"):
        riskcore.warn(riskcore.load({"prices": weekly_prices()}))
    with pytest.raises(InputError, match="share 500 daily returns"):
        warn(dataset, "watch", end="2001-06-01")
    with pytest.raises(InputError, match="starts on 2001-12"):
        warn(dataset, "watch", as_of="2001-06-01")
    with pytest.raises(InputError, match="no institution “Firm 4”"):
        warn(dataset, "sensitivity", "Firm 4", as_of="2003-01-01")
