"""The tables of `sifi backtest`, against the other tables of the library."""

import numpy as np
import pandas as pd
import pytest

import riskcore
from riskcore import InputError, Settings
from riskcore.service.analyses import intervals, largest, validation
from tests.samples import weekly_prices

WIDE = Settings(alpha=0.25, beta=0.2, dynamics="static")


@pytest.fixture(scope="module")
def dataset():
    return riskcore.load(weekly_prices())


@pytest.mark.parametrize("changes", [{}, {"out_of_sample": True}, {"as_of": "2013-06-28"}])
def test_the_counts_are_those_of_the_series(dataset, changes):
    settings = WIDE.replace(**changes)
    record = riskcore.backtest(dataset, settings).set_index("institution").loc["Hub"]
    series = riskcore.series(dataset, settings).query("institution == 'Hub'").set_index("date")
    gains = weekly_prices().pct_change().loc[series.index]
    distress = -100 * np.log1p(gains["Hub"]) > series["var"]
    breach = -100 * np.log1p(gains.drop(columns="Hub").mean(axis=1)) > series["covar"]
    counts = record[["var_dates", "var_hits", "covar_dates", "covar_hits"]]
    assert list(counts) == [len(series), distress.sum(), distress.sum(), (distress & breach).sum()]
    hits = riskcore.backtest(dataset, settings, table="hits").query("institution == 'Hub'")
    assert list(hits["date"]) == list(series.index[distress])


def test_mes_is_tested_on_the_systems_own_bad_dates(dataset):
    settings = Settings(method="empirical")
    record = riskcore.backtest(dataset, settings)
    # The empirical MES is the mean loss on those dates.
    assert list(record["mes_hits"]) == [16] * 4
    np.testing.assert_allclose(record["mes_excess"], 0, atol=1e-12)


@pytest.mark.parametrize("changes", [{"conditioning": "at"}, {"method": "quantile"}])
def test_at_cannot_be_backtested_and_says_so(dataset, changes):
    tests = riskcore.backtest(dataset, WIDE.replace(**changes), table="tests")
    assert (tests["p_value"].isna() == (tests["reason"] != "")).all()
    conditional = tests[tests["forecast"].isin(["covar", "coes"])]
    assert conditional["reason"].str.contains("cannot be backtested").all()
    assert "own VaR had" in tests.attrs["title"]
    with pytest.raises(InputError, match="cannot be backtested"):
        riskcore.backtest(dataset, WIDE.replace(**changes), table="comparison")


def test_models_that_share_margins_are_compared_on_covar_alone(dataset):
    rows = riskcore.backtest(dataset, WIDE, table="comparison")
    tests = rows[rows["pooled"]].set_index("rival")["test"]
    assert tests.pop("empirical") == "fissler-hoga"
    assert set(tests) == {"diebold-mariano"}
    assert "Quantile regression is not compared" in " ".join(rows.attrs["notices"])


def test_ranks_and_their_stability_are_those_of_the_rankings(dataset):
    def places(**changes):
        return riskcore.rank(dataset, WIDE.replace(**changes)).set_index("institution")["rank"]

    ranks = riskcore.backtest(dataset, WIDE, table="ranks").set_index("institution")
    assert ranks["frank"].to_dict() == places(family="frank").to_dict()
    assert ranks["quantile"].to_dict() == places(method="quantile").to_dict()
    years = riskcore.backtest(dataset, WIDE, table="stability")
    for before, now, correlation in zip(
        years["date"], years["date"][1:], years["correlation"][1:], strict=False
    ):
        assert correlation == pytest.approx(
            places(as_of=now.date()).corr(places(as_of=before.date()))
        )
    assert len(years) == 6


def test_what_has_no_table_is_refused(dataset):
    with pytest.raises(InputError, match="no margins or copula"):
        riskcore.backtest(dataset, Settings(method="empirical"), table="diagnostics")
    with pytest.raises(InputError, match="choose from record"):
        riskcore.backtest(dataset, table="lights")


def test_the_summary_counts_the_tests(dataset):
    tests = riskcore.backtest(dataset, WIDE, table="tests").query("forecast == 'covar'")
    summary = riskcore.backtest(dataset, WIDE, table="summary").set_index(["forecast", "test"])
    kupiec, row = tests.query("test == 'kupiec'"), summary.loc["covar", "kupiec"]
    assert row["mean_p_value"] == pytest.approx(kupiec["p_value"].mean())
    assert row["green"] == (kupiec["light"] == "green").sum() > 0
    assert (summary.drop(columns="mean_p_value").sum(axis=1) == 4).all()


def test_a_comparison_counts_each_models_own_breaches(dataset):
    rows = riskcore.backtest(dataset, WIDE, table="comparison").query("rival == 'frank'")
    for whose, settings in (("chosen", WIDE), ("rival", WIDE.replace(family="frank"))):
        record = riskcore.backtest(dataset, settings)
        for figure in ("hits", "expected"):
            each = record[f"covar_{figure}"]
            assert list(rows[f"{whose}_{figure}"]) == pytest.approx([each.sum(), *each])


@pytest.mark.parametrize("changes", [{"as_of": "2013-06-28"}, {"out_of_sample": True}])
def test_the_pooled_counts_add_up_the_record_and_make_the_headline(dataset, changes):
    settings = WIDE.replace(**changes)
    record, hits = (riskcore.backtest(dataset, settings, table=t) for t in ("record", "hits"))
    pooled = riskcore.backtest(dataset, settings, table="pooled").set_index("forecast")
    for forecast, row in pooled.iterrows():
        assert row["hits"] == record[f"{forecast}_hits"].sum()
        assert row["expected"] == pytest.approx(record[f"{forecast}_expected"].sum())
    surplus = (hits["breach"] - settings.beta).groupby(hits["date"]).sum()
    assert row["std_error"] == pytest.approx(np.linalg.norm(surplus) / row["expected"])
    assert f"interval {row['ratio_low']:.2f} to {row['ratio_high']:.2f}" in record.attrs["title"]
    weeks = hits.loc[hits["breach"], "date"].nunique()
    assert f"fell in {weeks} weeks" in " ".join(record.attrs["notices"])


def test_the_presets_table_holds_each_presets_own_forecasts(dataset):
    rows = riskcore.backtest(dataset, WIDE, table="presets")
    for preset, found in rows.groupby("preset"):
        settings = WIDE.replace(preset=preset, out_of_sample=True)
        own = riskcore.backtest(dataset, settings, table="pooled").set_index("forecast")
        found = found.set_index("forecast").loc[own.index, own.columns]
        pd.testing.assert_frame_equal(found, own)
    alike = riskcore.backtest(dataset, WIDE.replace(method="empirical"), table="presets")
    assert set(alike["score_reason"]) == {"Both models give the same forecasts."}
    with pytest.raises(InputError, match="cannot be backtested"):
        riskcore.backtest(dataset, WIDE.replace(conditioning="at"), table="presets")


@pytest.mark.parametrize("method", ["copula", "dcc", "empirical"])
def test_under_recommended_the_other_methods_follow_the_preset(method):
    rivals = validation._rivals(Settings(preset="recommended", method=method, out_of_sample=True))
    families = {"copula": "tail-dependent", "dcc": "student", "empirical": "auto"}
    del families[method]
    assert {n: rival["family"] for n, rival in rivals.items() if n != "quantile"} == families


def test_the_mean_regressions_are_the_mean_of_the_coefficients(dataset):
    settings = Settings(method="quantile", states="market")
    each = riskcore.coefficients(dataset, settings).groupby(["part", "coefficient"], sort=False)
    rows = riskcore.backtest(dataset, settings, table="regressions")
    np.testing.assert_allclose(rows["t_statistic"], each["t_statistic"].mean())
    assert set(rows["institutions"]) == {4}


def test_a_whole_system_is_backtested_in_parts_and_compared_among_its_largest(dataset, monkeypatch):
    whole = {name: riskcore.backtest(dataset, WIDE, table=name) for name in ("tests", "comparison")}
    for module in (largest, intervals):
        monkeypatch.setattr(module, "MOST_COVERED", 3)
    monkeypatch.setattr(validation, "_SHARE", 3)
    # Settings that no other test has, and the same results.
    same = WIDE.replace(end="2030-01-01")
    pd.testing.assert_frame_equal(riskcore.backtest(dataset, same, table="tests"), whole["tests"])
    rows = riskcore.backtest(dataset, same, table="comparison")
    assert "Only the 3 largest" in " ".join(rows.attrs["notices"])
    some, every = (
        t[~t["pooled"]].set_index(["rival", "institution"]) for t in (rows, whole["comparison"])
    )
    assert len(some.index.unique("institution")) == 3
    pd.testing.assert_frame_equal(some, every.loc[some.index])
    ranks = riskcore.rank(dataset, same, intervals=True)
    assert list(ranks["tier"].isna()) == [False, False, False, True]
    assert "Only the 3 highest are compared" in " ".join(ranks.attrs["notices"])
