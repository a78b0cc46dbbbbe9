"""Every lever and answer of the stress test, against calculations that share no code with it."""

from dataclasses import replace
from functools import partial
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.univariate import SkewStudent, StudentsT
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar

import riskcore
from pages.stress.headline import rank_moves
from riskcore import InputError, Scenario, Settings
from riskcore.catalogue import FAMILIES, MEASURES
from riskcore.measures.stress import pairwise
from riskcore.measures.stress.crises import crisis_levers
from riskcore.measures.stress.reverse import default_target, reverse
from riskcore.measures.stress.waterfall import waterfall
from riskcore.outputs.stress_wording import explanation
from riskcore.service import stress_tables as service
from riskcore.service.engine import waiting_engine
from tests.samples import weekly_prices

NAMES = ("Hub", "Near, Inc.", "Middle", "Far")
YEAR = slice(-52, None)
ONE_PARAMETER = ("gaussian", "clayton", "gumbel", "survival-gumbel", "frank")

scenarios = st.builds(
    Scenario,
    tau_shift=st.sampled_from([0, -0.5, -0.1, 0.2, 0.5]),
    to_family=st.sampled_from([None, "clayton", "bb7"]),
    volatility=st.sampled_from([1, 0.5, 2.5]),
    price_fall=st.sampled_from([0, 0.15]),
    to_margins=st.sampled_from([None, "normal"]),
    to_beta=st.sampled_from([None, 0.01]),
    only_group=st.sampled_from([(), ("Banks",)]),
)


@pytest.fixture(scope="module")
def lab():
    """Gives the stress test for some settings; all share one set of fits."""
    prices = weekly_prices(NAMES)
    loaded = riskcore.load({"prices": prices, "market_caps": prices * [1, 2, 3, 4]})
    groups = loaded.institutions.assign(group=["Banks", "Other", "Banks", None])
    dataset = replace(loaded, institutions=groups)
    with waiting_engine(1, True, lambda *_: None) as engine:
        yield lambda **given: engine.stress_test(dataset, Settings(dynamics="static", **given))


def quantile(margin, level):
    return SkewStudent().ppf(level, np.array(margin.innovations.shape))


def covar(margin, level):
    return -(margin.mean + margin.volatility * quantile(margin, level))[YEAR].mean()


def clayton_level(tau, alpha=0.05, beta=0.05):
    theta = 2 * tau / (1 - tau)
    return ((alpha * beta) ** -theta - alpha**-theta + 1) ** (-1 / theta)


def stressed(test, **levers):
    return test.apply(Scenario(**levers)).table["stressed"]


@pytest.mark.parametrize("measure", ["auto", "coes", "mes", "distress-probability"])
def test_the_untouched_scenario_is_the_baseline(lab, measure):
    test = lab(measure=measure)
    for scenario in (Scenario(), Scenario(only="Hub", to_margins="skewt", to_alpha=0.05)):
        result = test.apply(scenario)
        assert result.table["stressed"].tolist() == test.ranking.values.tolist()
        assert result.history.tolist() == test.baseline.tolist()


@pytest.mark.parametrize(("alpha", "beta"), [(None, None), (0.01, None), (0.1, 0.02)])
def test_family_tau_and_levels_follow_claytons_closed_form(lab, alpha, beta):
    test, levers = (
        lab(measure="covar"),
        {"to_alpha": alpha, "to_beta": beta, "to_family": "clayton"},
    )
    pair, levels = test.pairs["Middle"], (alpha or 0.05, beta or 0.05)
    (theta,) = pair.select("clayton", "aic").parameters
    fitted = theta / (theta + 2)
    for strength, tau in (({}, fitted), ({"tau": 0.2}, 0.2), ({"tau_shift": -0.1}, fitted - 0.1)):
        expected = covar(pair.system, clayton_level(tau, *levels))
        assert stressed(test, **levers, **strength)["Middle"] == pytest.approx(expected, rel=1e-4)


def test_nu_gives_the_bivariate_t_with_the_same_correlation(lab):
    test, nu = lab(measure="covar"), 3.5
    pair = test.pairs["Far"]
    rho = float(pair.select("student", "aic").parameters[0])

    def joint(x):
        def density(y):
            scale = np.sqrt((nu + y**2) * (1 - rho**2) / (nu + 1))
            return stats.t.pdf(y, nu) * stats.t.cdf((x - rho * y) / scale, nu + 1)

        return quad(density, -np.inf, stats.t.ppf(0.05, nu))[0]

    level = stats.t.cdf(brentq(lambda x: joint(x) - 0.05**2, -8, -2, xtol=1e-7), nu)
    found = stressed(test, to_family="student", to_nu=nu)["Far"]
    assert found == pytest.approx(covar(pair.system, level), rel=1e-4)


def test_nu_alone_leaves_other_families_and_says_so(lab):
    test = lab(family="clayton")
    assert stressed(test, to_nu=3).tolist() == test.ranking.values.tolist()
    assert "only the 0 of 4" in explanation(test, Scenario(to_nu=3))[0]


def test_a_price_fall_is_archs_forecast_after_that_return(lab):
    last = {"window": 1}
    pair, fall = lab().pairs["Hub"], 100 * np.log(0.8)

    def next_period(margin):
        model = arch_model(
            np.append(margin.returns[:-1], fall), mean="AR", lags=1, o=1, dist="skewt"
        )
        # Start arch's recursion where the fit's was, since a persistent one never forgets.
        c = margin.estimates
        start = (margin.volatility[1] ** 2 - c["omega"]) / (c["alpha"] + c["gamma"] / 2 + c["beta"])
        model.volatility.backcast = lambda _: start
        forecast = model.fix(list(margin.estimates.values())).forecast(horizon=1)
        return forecast.mean.iloc[-1, 0], np.sqrt(forecast.variance.iloc[-1, 0])

    mean, sigma = next_period(pair.system)
    expected = -(mean + 1.5 * sigma * quantile(pair.system, clayton_level(0.4)))
    levers = {"price_fall": 0.2, "volatility": 1.5, "to_family": "clayton", "tau": 0.4}
    assert stressed(lab(measure="covar", **last), **levers)["Hub"] == pytest.approx(
        expected, rel=1e-3
    )
    mean, sigma = next_period(pair.own)
    expected = -(mean + sigma * quantile(pair.own, 0.05))
    assert stressed(lab(measure="var", **last), **levers)["Hub"] == pytest.approx(
        expected, rel=1e-3
    )


def test_a_new_distribution_is_fitted_to_the_same_shocks(lab):
    test = lab(measure="covar")
    system, level = test.pairs["Hub"].system, clayton_level(0.4)
    shocks = (system.returns - system.mean) / system.volatility
    eta = minimize_scalar(
        lambda eta: -StudentsT().loglikelihood([eta], shocks, np.ones_like(shocks)),
        bounds=(2.1, 99),
    ).x
    for distribution, z in (
        ("normal", stats.norm.ppf(level)),
        ("t", StudentsT().ppf(level, [eta])),
    ):
        found = stressed(test, to_margins=distribution, to_family="clayton", tau=0.4)["Hub"]
        assert found == pytest.approx(-(system.mean + system.volatility * z)[YEAR].mean(), rel=1e-3)
    back = system.with_distribution("normal").with_distribution("skewt")
    assert back.innovations.shape == pytest.approx(system.innovations.shape, rel=0.01, abs=1e-3)


def test_only_the_chosen_move(lab):
    test = lab()
    table = test.apply(Scenario(volatility=2, only="Near, Inc.", only_group="Banks")).table
    ratios = (table["stressed"] / table["baseline"])[list(NAMES)]
    assert ratios.tolist() == pytest.approx([2, 2, 2, 1])
    assert table["stressed_rank"].tolist() == table["stressed"].rank(ascending=False).tolist()
    with pytest.raises(InputError, match="Try “Banks”"):
        test.apply(Scenario(only_group="Bank"))


@settings(max_examples=20)
@given(scenarios)
def test_the_waterfall_adds_up(lab, scenario):
    test = lab()
    parts, table = waterfall(test, scenario), test.apply(scenario).table.loc[test.covered(scenario)]
    shares = parts.drop(columns=["baseline", "stressed"]).sum(axis=1)
    np.testing.assert_allclose(shares, table["change"], atol=1e-10)
    np.testing.assert_allclose(parts[["baseline", "stressed"]], table[["baseline", "stressed"]])
    assert ("levels" in parts) == (scenario.to_beta is not None)


def test_each_part_is_its_mean_effect_over_all_orders(lab):
    test = lab()
    levers = {"to_family": "frank", "tau_shift": 0.2, "volatility": 2, "to_alpha": 0.1}
    effects = dict.fromkeys(levers, 0)
    for order in permutations(levers):
        steps = [test.averages(Scenario(**{k: levers[k] for k in order[:n]})) for n in range(5)]
        for position, lever in enumerate(order):
            effects[lever] += (steps[position + 1] - steps[position]) / 24
    found = waterfall(test, Scenario(**levers))[["family", "strength", "margins", "levels"]]
    np.testing.assert_allclose(found, pd.DataFrame(effects))


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_is_finite_along_the_slider_and_beyond_never_falls(lab, family):
    shifts = np.linspace(-1, 1, 41)
    for conditioning in ("at", "beyond"):
        test = lab(measure="covar", conditioning=conditioning)
        values = np.array([test.averages(Scenario(to_family=family, tau_shift=s)) for s in shifts])
        assert np.isfinite(values).all()
    if family in ONE_PARAMETER:
        # The tables' accuracy is 1 part in 10,000; they waver by far less on the plateau.
        assert (np.diff(values, axis=0) >= -1e-5 * np.abs(values[1:])).all()
        assert (values[-1] > values[0]).all()


def test_the_distress_probability_and_the_beta_curve_follow_clayton(lab):
    test, scenario = lab(), Scenario(to_family="clayton", tau=0.5, to_alpha=0.1)
    expected = (0.05**-2 + 0.1**-2 - 1) ** -0.5 / 0.1
    assert test.distress(scenario)["stressed"].tolist() == pytest.approx([expected] * 4, rel=1e-4)
    curves = test.beta_curves("Far", scenario)
    assert (curves.index[0], curves.index[-1], list(curves)) == (0.01, 0.8, list(FAMILIES))
    closed = [covar(test.pairs["Far"].system, clayton_level(0.5, 0.1, b)) for b in curves.index]
    assert curves["clayton"].tolist() == pytest.approx(closed, rel=1e-4)
    assert (curves.diff().iloc[1:] < 0).all(axis=None)


def test_the_beta_curve_of_coes_is_the_mean_of_claytons_covars(lab):
    test = lab(measure="delta-coes")
    curve = test.beta_curves("Far", Scenario(tau=0.5))["clayton"]
    system = test.pairs["Far"].system
    for beta in (0.01, 0.4):
        # With q = β·t⁴ the integrand has no singularity.
        mean = quad(
            lambda t, b=beta: 4 * t**3 * covar(system, clayton_level(0.5, 0.05, b * t**4)), 0, 1
        )
        assert curve[beta] == pytest.approx(mean[0], rel=2e-4)


@pytest.mark.parametrize("measure", ["auto", "var", "coes", "distress-probability"])
def test_tables_built_by_workers_give_the_same_numbers(lab, monkeypatch, measure):
    here, built = lab(measure=measure), []
    scenario = Scenario(tau_shift=0.1, to_family="bb7", to_margins="t", price_fall=0.1, to_beta=0.1)
    expected = here.apply(scenario)
    monkeypatch.setattr(pairwise, "LARGE", 3)
    monkeypatch.setattr(service, "_PAIRS_A_TASK", 3)
    with waiting_engine(1, False, lambda *progress: built.append(progress)) as engine:
        tabulate = partial(service.tabulate, engine.batches, "key", here.pairs, here.settings)
        large = pairwise.StressTest(here.pairs, here.results, here.settings, tabulate)
        large.apply(scenario.replace(tau_shift=0))
        monkeypatch.delattr("riskcore.measures.covar.TauTable")  # No slider may build another.
        found = large.apply(scenario)
    assert built[-1] == ("Preparing the scenario", 2, 2)
    pd.testing.assert_frame_equal(found.table, expected.table)
    pd.testing.assert_series_equal(found.history, expected.history)


def test_equal_values_share_a_rank_and_drawing_level_is_no_rise(lab):
    test, names = lab(family="clayton"), pd.Series(NAMES, NAMES)
    table = test.apply(Scenario(tau=0)).table
    assert table["stressed_rank"].tolist() == [1] * 4
    assert rank_moves(names, table) == "No institution would rise in the ranking."
    first, second, third, _ = table.index
    table = test.apply(Scenario(tau=0, only=(first, second))).table
    assert table["stressed_rank"].tolist() == [3, 3, 1, 2]
    assert rank_moves(names, table) == f"{third} would rise most, from 3rd to 1st."


def test_a_rise_among_nearly_equal_values_is_not_told():
    ranks = np.arange(1, 9)
    table = pd.DataFrame({"baseline_rank": ranks, "stressed_rank": ranks[::-1]}, list("ABCDEFGH"))
    names = table.index.to_series()
    assert "nearly level" in rank_moves(names, table.assign(stressed=5 + ranks / 100))
    assert "H would rise most" in rank_moves(names, table.assign(stressed=5 + ranks / 10))


@pytest.mark.parametrize(
    ("measure", "baseline", "target"),
    [
        ("delta-covar", 3.23, 4.8),
        ("size-weighted-delta-covar", 81_234, 120_000),
        ("covar", -2, -1),
        ("distress-probability", 0.2, 0.3),
        ("tau", 0.8, 0.9),
        ("ceiling-share", 0.994, 0.997),
    ],
)
def test_the_default_target_is_a_round_loss_above_the_baseline(measure, baseline, target):
    assert default_target(baseline, MEASURES[measure]) == pytest.approx(target)


@settings(max_examples=10)
@given(scenarios, st.sampled_from(["tau", "volatility"]), st.floats(0.05, 0.3))
def test_the_reverse_test_hits_its_target(lab, scenario, lever, value):
    test = lab()
    base = scenario.replace(tau_shift=0 if lever == "tau" else 0.2)
    target = test.apply(base.replace(**{lever: value})).table["stressed"][test.covered(base)].sum()
    found = reverse(test, scenario if lever == "tau" else base, lever, target)
    assert (found.outcome, found.value) == ("reached", pytest.approx(value, abs=1e-6))


def test_under_at_the_reverse_test_finds_the_peak_and_both_crossings(lab):
    test = lab(measure="covar", conditioning="at", family="clayton")

    def loss(tau):
        return test.averages(Scenario(tau=tau)).mean()

    peak = max(map(loss, np.linspace(0.1, 0.7, 301)))
    assert peak > 1.02 * loss(0.95)
    for target in ((peak + loss(0.95)) / 2, peak * (1 - 1e-6)):
        found = reverse(test, Scenario(), "tau", target)
        assert found.value < found.most_at < found.until
        assert [loss(found.value), loss(found.until)] == pytest.approx([target] * 2)
    beyond_reach = reverse(test, Scenario(), "tau", 1.01 * peak)
    assert (beyond_reach.outcome, beyond_reach.most) == (
        "out of reach",
        pytest.approx(peak, rel=1e-5),
    )
    assert reverse(test, Scenario(), "tau", -1).outcome == "already"


def test_the_ceiling_and_the_fall_are_explained_only_when_they_show(lab):
    beyond, at = (
        lab(measure="covar", family="clayton", conditioning=name) for name in ("beyond", "at")
    )
    assert "100% of its ceiling" in explanation(beyond, Scenario(tau=0.9))[0]
    assert (
        explanation(beyond, Scenario(tau=0.05)) == explanation(at, Scenario(volatility=0.5)) == []
    )
    lower = (at.apply(Scenario(tau=0.9)).table["change"] < 0).sum()
    assert f"for {lower} of 4" in explanation(at, Scenario(tau=0.9, volatility=2))[0]


def test_the_levers_recover_a_crisis_that_a_static_fit_cannot_see():
    rng, weeks, crisis = np.random.default_rng(3), 600, slice(200, 350)
    rho, scale = np.full((weeks, 1), 0.2), np.ones((weeks, 1))
    rho[crisis], scale[crisis] = 0.85, 2
    shocks = np.sqrt(rho) * rng.normal(size=(weeks, 1)) + np.sqrt(1 - rho) * rng.normal(
        size=(weeks, 3)
    )
    dates = pd.date_range("2005-01-07", periods=weeks, freq="W-FRI", name="date")
    prices = pd.DataFrame(np.exp((0.02 * scale * shocks).cumsum(axis=0)), dates, list("ABC"))
    events = pd.DataFrame(
        {"name": ["Long", "Brief", "A day"], "start": dates[[200, 400, 450]]}
    ).assign(end=[dates[349], dates[405], pd.NaT])
    with waiting_engine(1, False, lambda *_: None) as engine:
        chosen = Settings(dynamics="static", margins="normal")
        test = engine.stress_test(riskcore.load({"prices": prices}), chosen)
    (preset,) = crisis_levers(test, events).to_dict("records")
    # One series against the mean of two others.
    true_tau = 2 / np.pi * np.arcsin(0.85 / np.sqrt(1.85 / 2))
    assert (preset["crisis"], preset["periods"]) == ("Long", 150)
    assert preset["tau_then"] == pytest.approx(true_tau, abs=0.06)
    assert preset["volatility"] == pytest.approx(2 * np.sqrt(1.85 / 1.2), rel=0.25)
    replayed = test.averages(Scenario(tau_shift=preset["tau_shift"]), "tau").mean()
    assert replayed == pytest.approx(preset["tau_then"], abs=0.005)
    assert crisis_levers(test, None).empty
