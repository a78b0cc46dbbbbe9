"""What Rankings, Time series, Institution and Validation say and draw, without a browser."""

import numpy as np
import pandas as pd
import pytest

import riskcore
from pages import series
from pages.institution import page as institution
from pages.rankings import page as rankings
from pages.validation import page as validation
from riskcore import Settings
from riskcore.catalogue import MEASURES
from riskcore.outputs.numbers import significant
from riskcore.outputs.style import Style
from tests.app.drawing import Drawn
from tests.samples import weekly_prices, with_balance_sheets


@pytest.fixture(scope="module")
def data():
    return riskcore.load(with_balance_sheets(weekly_prices()))


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([1, 5, 2, 9], "2.00% on 17 Jan 2020, against an earlier peak of 5.00% on 10 Jan 2020."),
        ([1, 2, 5, 9], "5.00% on 17 Jan 2020, its highest until then."),
        ([1, 5.001, 5, 9], "5.00% on 17 Jan 2020, its highest until then."),
        ([3, np.nan, 3, 9], "3.00% on 17 Jan 2020, as on every earlier date."),
        ([1, 5, np.nan, 9], "– on 17 Jan 2020, against an earlier peak of 5.00% on 10 Jan 2020."),
    ],
)
def test_the_series_headline_knows_nothing_after_its_date(data, values, words):
    path = pd.Series(values, pd.date_range("2020-01-03", periods=4, freq="W-FRI"))
    found = series.sentence(path, MEASURES["delta-covar"], path.index[2], Style(data, "weekly"))
    assert found == f"Average ΔCoVaR stood at {words}"


def test_the_series_headline_and_picture_give_the_librarys_total(data):
    totals = riskcore.series(data).groupby("date")["size_weighted_delta_covar"].sum()
    drawn, earlier = Drawn(series.PAGE, data, "as-of=2015-06-26"), totals[:"2015-06-26"]
    assert drawn.headline.startswith(
        f"Total size-weighted ΔCoVaR stood at {significant(earlier.iloc[-1])} on 26 Jun 2015, "
        f"against an earlier peak of {significant(earlier.max())}"
    )
    np.testing.assert_allclose(drawn.figure("combined")["data"][0]["y"], totals, atol=1e-4)


def test_a_family_without_joint_crashes_is_marked_on_its_row_and_its_bar(data):
    def ranked(family):
        return riskcore.rank(data, Settings(family=family)).set_index("institution")

    fitted, second = (ranked(f)["size_weighted_delta_covar"] for f in ("frank", "tail-dependent"))
    drawn = Drawn(rankings.PAGE, data, "family=frank")
    shown = {row["Institution"]: row["If crashes coincide"] for row in drawn.rows("ranking")}
    assert shown == pytest.approx(second.to_dict())
    figure = drawn.figure("bars")
    hatched = figure["data"][1]
    np.testing.assert_allclose(np.add(hatched["base"], hatched["x"]), second[fitted.index], 1e-5)
    assert figure["layout"]["yaxis"]["ticktext"] == [f"⚠ {name}" for name in fitted.index]
    assert drawn.text.count("With one that allows them") == 1

    own = Drawn(institution.PAGE, data, "tab=model&family=frank", "Near")
    value = significant(ranked("tail-dependent")["delta_covar"]["Near"])
    assert f"With one that allows them, its ΔCoVaR is {value}%" in own.text
    assert own.figure("losses")["data"][-1]["name"] == "ΔCoVaR if crashes coincide"

    plain = Drawn(rankings.PAGE, data, "family=student")
    assert "⚠" not in plain.text
    assert "If crashes coincide" not in plain.rows("ranking")[0]


def test_a_ranking_without_intervals_says_why_and_claims_no_leader(data):
    drawn = Drawn(rankings.PAGE, data, "method=empirical")
    assert "an interval takes 2,000 returns" in drawn.text
    assert "the highest estimates" in drawn.headline
    assert "error_x" not in drawn.figure("bars")["data"][0]
    assert "Tier" not in drawn.rows("ranking")[0]


@pytest.mark.parametrize(
    ("search", "words"),
    [
        ("method=empirical", "What the estimate rests on"),
        ("method=dcc", "The families compared"),
        ("method=quantile", "The quantile regressions"),
    ],
)
def test_the_institution_page_shows_what_was_fitted(data, search, words):
    assert words in Drawn(institution.PAGE, data, search, "Near").text


def test_forecasts_are_drawn_beside_the_fit_with_hindsight(data):
    settings = Settings(method="quantile", states="market")
    drawn = Drawn(
        institution.PAGE, data, "method=quantile&states=market&out-of-sample=true", "Near"
    )
    lines = {trace["name"]: trace["y"] for trace in drawn.figure("losses")["data"]}
    for name, ahead in (("ΔCoVaR", True), ("ΔCoVaR with hindsight", False)):
        path = riskcore.series(data, settings.replace(out_of_sample=ahead), institution="Near")
        np.testing.assert_allclose(lines[name], path["delta_covar"], atol=1e-5)
    assert "These are forecasts" in drawn.text


def test_validations_pictures_hold_the_librarys_counts(data):
    lights = riskcore.backtest(data, table="diagnostics")["light"]
    bars = Drawn(validation.PAGE, data, "tab=diagnostics").figure("fit-lights")["data"]
    assert sum(bars[-1]["x"]) == (lights == "green").sum()
    assert list(np.sum([bar["x"] for bar in bars], axis=0)) == [4] * 7

    figure = Drawn(validation.PAGE, data, "tab=comparison").figure("rival-breaches")
    ratios = dict(zip(figure["layout"]["yaxis"]["ticktext"], figure["data"][0]["x"], strict=True))
    for label, family in (("Chosen model", "auto"), ("Frank", "frank")):
        record = riskcore.backtest(data, Settings(family=family))
        ratio = record["covar_hits"].sum() / record["covar_expected"].sum()
        assert ratios[label] == pytest.approx(ratio, abs=1e-4)

    drawn = Drawn(validation.PAGE, data, "tab=diagnostics&method=quantile")
    (slope,) = drawn.figure("fit-t")["data"][0]["x"]
    assert f"a t-statistic of {slope:.1f}" in drawn.headline
