"""Feed-through against its formula, one system at a time, and against the joint simulation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import riskcore
from riskcore import Scenario, Settings
from riskcore.measures.stress.crises import crisis_levers
from riskcore.measures.stress.feed_through import Portfolios
from riskcore.measures.stress.system import Question, simulate
from riskcore.options.system import SystemOptions
from riskcore.service.analyses.stress import stress_test
from riskcore.service.analyses.system_stress import system_stress
from riskcore.service.engine import waiting_engine
from tests.samples import weekly_prices, with_balance_sheets

TAUS = np.array([[1, 0.5, 0.3, 0.4], [0.5, 1, 0.2, 0.35], [0.3, 0.2, 1, 0.1], [0.4, 0.35, 0.1, 1]])
EXPOSURES = pd.DataFrame([[4.0, 3, 2, 1], [1, 0, 5, 2], [0, 0, 0, 3]], columns=list("ABCD"))
FED = Settings(dynamics="static", feed_through=True)


@pytest.fixture(scope="module")
def dataset():
    return riskcore.load(with_balance_sheets(weekly_prices()))


def variance(exposures, taus):
    rho = np.sin(np.pi / 2 * taus)
    np.fill_diagonal(rho, 1)
    return exposures @ rho @ exposures


@pytest.mark.parametrize("others_only", [True, False])
@pytest.mark.parametrize("chosen", [None, ("C",)])
def test_each_factor_is_its_own_systems_ratio(others_only, chosen):
    found = Portfolios(EXPOSURES, TAUS, others_only).factors(Scenario(tau_shift=0.1), chosen)
    moved = TAUS + 0.1
    if chosen:
        moved = TAUS.copy()
        moved[2] = moved[:, 2] = TAUS[2] + 0.1
    for date, place in np.ndindex(2, 4):
        system = EXPOSURES.iloc[date].to_numpy(copy=True)
        if others_only:
            system[place] = 0
        ratio = variance(system, moved) / variance(system, TAUS)
        assert found[date, place] == pytest.approx(np.sqrt(ratio))
    assert found[2].tolist() == pytest.approx([1] * 4)  # One member has nothing to diversify.


@pytest.mark.parametrize("measure", ["auto", "covar"])
def test_with_no_change_of_tau_nothing_feeds_through(dataset, measure):
    settings = FED.replace(measure=measure)
    untouched = riskcore.stress(dataset, settings)
    assert untouched["stressed"].equals(untouched["baseline"])
    assert not untouched[["change", "direct", "feed_through"]].to_numpy().any()
    turbulent = Scenario(volatility=2, to_family="clayton")
    without = riskcore.stress(dataset, settings.replace(feed_through=False), scenario=turbulent)
    assert riskcore.stress(dataset, settings, scenario=turbulent)[without.columns].equals(without)


@pytest.mark.parametrize("measure", ["auto", "covar"])
def test_the_two_parts_are_the_change_without_it_and_the_rest(dataset, measure):
    def ask(settings, table="ranking", **levers):
        settings = Settings(measure=measure).replace(**settings.changed())
        scenario = Scenario(tau_shift=0.2, **levers)
        found = riskcore.stress(dataset, settings, scenario=scenario, table=table)
        return found.set_index("institution")

    fed, plain = ask(FED, volatility=2), ask(FED.replace(feed_through=False), volatility=2)
    assert list(fed["direct"]) == pytest.approx(list(plain["change"]))
    assert list(fed["direct"] + fed["feed_through"]) == pytest.approx(list(fed["change"]))
    assert (fed["feed_through"] > 0.05 * fed["baseline"]).all()
    steps = ask(FED, "waterfall", volatility=2)
    assert list(steps["feed_through"]) == pytest.approx(list(fed["feed_through"]))
    assert list(steps.drop(columns="stressed").sum(axis=1)) == pytest.approx(list(fed["stressed"]))
    # Far is in every system but its own.
    one = ask(FED, only="Far")
    assert one.loc["Far", "feed_through"] == pytest.approx(0, abs=1e-9)
    assert (one["feed_through"].drop("Far") > 0).all()
    assert not one["direct"].drop("Far").any()
    assert "feed_through" not in ask(FED.replace(measure="mes"))


def test_the_reverse_test_finds_the_tau_that_gives_the_target_with_it(dataset):
    target = riskcore.stress(dataset, FED, scenario=Scenario(tau=0.8))["stressed"].sum()
    found = riskcore.stress(dataset, FED, table="reverse", target=target)
    assert found["value"][0] == pytest.approx(0.8, abs=1e-6)


def test_the_factor_is_within_3_percent_of_the_simulated_ratio_on_us20(us20):
    settings = Settings(preset="recommended", end="2008-09-12", dynamics="static")
    shown = settings.replace(measure="delta-covar", window=1)
    with waiting_engine(1, True, lambda *_: None) as engine:
        test = stress_test(engine, us20, shown)
        system = system_stress(engine, us20, settings, Scenario(), SystemOptions()).members.system
    without_bac = np.where(system.names == "BAC", 0, system.weights)
    system = replace(system, weights=without_bac / without_bac.sum(), scenarios=30_000)

    def volatility(scenario):
        return simulate(system, scenario, Question(0.05, 0.05)).losses.std()

    fitted = volatility(Scenario())
    for shift in (-0.2, -0.1, 0.1, 0.2, 0.3):
        scenario = Scenario(tau_shift=shift)
        fed, direct = (one.average("BAC", "delta_covar", scenario) for one in (test, test.direct))
        assert fed / direct == pytest.approx(volatility(scenario) / fitted, rel=0.03)
        assert abs(fed / direct - 1) > 0.05


def test_a_crisis_replayed_has_its_own_volatility_and_no_more(dataset):
    """A ceiling depends on the copula only through the system's volatility."""
    span = {"name": "Storm", "start": pd.Timestamp("2011-01-01"), "end": pd.Timestamp("2011-05-01")}
    with waiting_engine(1, True, lambda *_: None) as engine:
        fed = stress_test(engine, dataset, FED)
    ceilings = []
    for test in (fed, fed.direct):
        levers = crisis_levers(test, pd.DataFrame([span]))[["tau_shift", "volatility"]].iloc[0]
        ceilings.append(test.averages(Scenario(**levers), "ceiling").mean())
    assert abs(fed.mean_factor(Scenario(tau_shift=levers["tau_shift"])) - 1) > 0.03
    assert ceilings[0] == pytest.approx(ceilings[1], rel=0.01)
