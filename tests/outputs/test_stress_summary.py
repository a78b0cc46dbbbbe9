"""A scenario's four figures are those that each one's own question gives."""

import numpy as np
import pytest

import riskcore
from pages.stress.summary import _change
from riskcore import InputError, Scenario, Settings
from riskcore.outputs.numbers import chance
from riskcore.outputs.stress_summary import KeyFigure
from tests.samples import weekly_prices, with_balance_sheets

SETTINGS = Settings(preset="recommended", dynamics="static", volatility_model="garch")


@pytest.fixture(scope="module")
def dataset():
    return riskcore.load(with_balance_sheets(weekly_prices()))


def summary(dataset, **levers):
    table = riskcore.stress(dataset, SETTINGS, scenario=Scenario(**levers), table="summary")
    return table.set_index("figure")


def srisk(dataset, fall):
    settings = SETTINGS.replace(measure="srisk", window=1, market_fall=fall)
    return riskcore.rank(dataset, settings).set_index("institution")


def test_the_untouched_scenario_is_the_baseline(dataset):
    assert summary(dataset)["change"].tolist() == [0] * 4


def test_each_figure_is_that_of_its_own_question(dataset):
    levers = {"tau_shift": 0.2, "volatility": 1.5, "market_drop": 0.2}
    found, cases = summary(dataset, **levers), ["baseline", "stressed"]
    ranking = riskcore.stress(dataset, SETTINGS, scenario=Scenario(**levers))
    for column in (*cases, "feed_through"):
        assert found[column].iloc[0] == pytest.approx(ranking[column].sum())
    system = riskcore.system_stress(dataset, SETTINGS, scenario=Scenario(**levers))
    var = system.set_index("measure").loc["var", cases]
    assert found.loc["system_var", cases].tolist() == var.tolist()
    # A fall of 20% and then of 40% is one of 52%.
    lacking = [srisk(dataset, fall)["srisk"].clip(lower=0).sum() for fall in (0.4, 0.52)]
    assert found.loc["capital_shortfall", cases].tolist() == pytest.approx(lacking)
    assert (summary(dataset, market_drop=0.2)["change"] > 0).tolist() == [False, False, True, True]


@pytest.mark.parametrize("measure", ["srisk", "default-probability"])
def test_a_measure_that_only_the_summary_moves_is_pointed_there(dataset, measure):
    with pytest.raises(riskcore.InputError, match="its summary shows what the scenario does"):
        riskcore.stress(dataset, SETTINGS.replace(measure=measure), scenario=Scenario(tau=0.5))


def test_a_failure_wipes_out_its_value_and_drags_the_others_down(dataset):
    found, table = summary(dataset, fail="hub")["stressed"], srisk(dataset, 0.4)
    lacking = table["srisk"].drop("Hub").clip(lower=0).sum() + 0.08 * table["debt"]["Hub"]
    assert found["capital_shortfall"] == pytest.approx(lacking)
    system = riskcore.system_stress(
        dataset, SETTINGS, scenario=Scenario(fail="Hub"), distressed="Hub"
    )
    system = system.set_index("measure")["stressed"]
    caps = dataset.market_caps.iloc[-2]
    left = (1 - caps["Hub"] / caps.sum()) * np.exp(-system["covar_all"] / 100)
    assert found["system_var"] == system["var_with_failure"] == pytest.approx(-100 * np.log(left))
    with pytest.raises(InputError, match=r"fail cannot be “Hubb”.*Try “Hub”"):
        riskcore.stress(dataset, SETTINGS, scenario=Scenario(fail="Hubb"))


def test_a_figure_that_cannot_be_given_says_why(dataset):
    found = summary(riskcore.load(weekly_prices()), tau_shift=0.2)
    assert (found["change"] > 0).tolist() == [True, True, False, False]
    assert (
        found["note"][found["baseline"].isna()].str.contains("market caps").tolist() == [True] * 2
    )
    limited = summary(dataset, tau_shift=0.2, only="Far").loc["system_var"]
    assert np.isnan(limited["stressed"])
    assert "only some" in limited["note"]


@pytest.mark.parametrize(("after", "told"), [(1, "up 100 points"), (3e-7, "up 0.00003 points")])
def test_a_chances_change_is_written_without_an_exponent(after, told):
    assert _change(KeyFigure("two_or_more", "", "share", chance, 0, after)) == told
