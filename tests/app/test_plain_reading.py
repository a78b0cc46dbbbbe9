"""What a reader could take for a finding, though it is none."""

import riskcore
from benchmarks.false_alarms import steady_losses
from pages import shortfall, warning
from pages.contagion import page as contagion
from tests.app.drawing import Drawn
from tests.measures.test_warning import prices_of
from tests.samples import weekly_prices, with_balance_sheets


def with_an_exit(institutions, days):
    """The first institution crashes on 14 Jan 2002, and is never traded again."""
    losses = steady_losses(3, days, institutions).set_axis(list("ABCD")[:institutions], axis=1)
    losses.iloc[530, 0] = 60
    prices = prices_of(losses)
    prices.iloc[531:, 0] = None
    return riskcore.load({"prices": prices})


def test_the_timeline_has_no_row_for_an_institution_that_left_before_it_starts():
    dataset = with_an_exit(4, 1100)
    for search, names in {"as-of=2002-09-01": "ABCD", "": "BCD"}.items():
        drawn = Drawn(warning.PAGE, dataset, search)
        assert sorted(drawn.figure("warning")["layout"]["yaxis"]["ticktext"]) == list(names)
        assert "The warning stops" not in drawn.text


def test_a_timeline_too_short_for_all_has_only_the_flagged(monkeypatch):
    monkeypatch.setattr("components.figures.warning.MOST_ROWS", 3)
    drawn = Drawn(warning.PAGE, with_an_exit(4, 1100), "as-of=2002-02-01")
    assert drawn.figure("warning")["layout"]["yaxis"]["ticktext"] == ["A"]
    assert "the others had no flag" in drawn.text


def test_without_debt_the_shortfalls_history_is_not_the_flat_average():
    drawn = Drawn(shortfall.PAGE, riskcore.load(weekly_prices()), "preset=recommended")
    leaders = [row["Institution"] for row in drawn.rows("shortfall")[:3]]
    assert [line["name"] for line in drawn.figure("shortfall-history")["data"]] == leaders


def test_a_warning_that_stops_before_the_data_says_so():
    assert "stops on 28 Jan 2002, though" in Drawn(warning.PAGE, with_an_exit(3, 600)).text


def test_a_shock_without_exposures_gives_no_all_clear():
    dataset = riskcore.load(with_balance_sheets(weekly_prices()))
    text = Drawn(contagion.PAGE, dataset, "fail=Hub").text
    assert "does not show that the other banks would be safe" in text
    assert "loses all its outside assets" in text


def test_a_fund_that_nobody_gave_is_called_assumed():
    dataset = riskcore.load(with_balance_sheets(weekly_prices()))
    quick = "years=2000&volatility-from=assumed"
    assert "(assumed: 1% of outside debt)" in Drawn(contagion.PAGE, dataset, quick).text
    given = Drawn(contagion.PAGE, dataset, f"{quick}&fund=250").text
    assert "if it holds 250" in given
    assert "outside debt" not in given


def test_every_tab_that_names_a_likely_failure_says_when_volatility_is_assumed():
    dataset = riskcore.load(with_balance_sheets(weekly_prices()))
    for tab in ("year", "pairs", "banks"):
        search = f"years=2000&volatility-from=assumed&tab={tab}"
        assert "no credit rating" in Drawn(contagion.PAGE, dataset, search).text
