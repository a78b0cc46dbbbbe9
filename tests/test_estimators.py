"""One interface over every estimator, checks of what users hand it, and copulas by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import riskcore
from riskcore import InputError, NotSupportedError, Settings
from riskcore.catalogue import FAMILIES, METHODS
from riskcore.measures.methods import empirical, paired, quantile
from riskcore.measures.validation import refits
from riskcore.models.pair import fit_choice
from riskcore.service.engine import Engine
from tests.samples import weekly_prices

PRICES = weekly_prices(("A<b>", "B", "C"), weeks=330)
DATA = riskcore.load(PRICES)
OWN, SYSTEM = (100 * np.log(PRICES[name]).diff().dropna() for name in ("A<b>", "B"))
QUICK = {"copula": {"family": "clayton", "margins": "normal"}}
QUICK["dcc"] = {"family": "gaussian", "margins": "normal"}
LEVELS = {"alpha": 0.2, "beta": 0.15}

every_method = pytest.mark.parametrize("method", list(METHODS))


def estimator(method):
    return getattr(riskcore, METHODS[method].estimator)(**QUICK.get(method, {}))


@pytest.fixture(scope="module", params=list(METHODS))
def fit(request):
    return estimator(request.param).fit(OWN, SYSTEM)


def test_a_fit_gives_the_numbers_of_a_whole_data_set(fit):
    name = fit.estimator.name
    settings = Settings(method=name, **QUICK.get(name, {}))
    with Engine(None, 0, lambda *progress: None) as engine:
        sample = engine.fitting(DATA, settings).sample("C")
        paths = engine.results(DATA, settings.replace(**LEVELS), ("C",)).paths
        coefficients = engine.fitting(DATA, settings, ("C",)).coefficients("C")
    alone = fit.estimator.fit(sample.own, sample.system)
    measures = alone.measures(**LEVELS)
    assert {"var", "covar", "delta_covar"} <= set(measures)
    assert not {name.replace("-", "_") for name in METHODS[name].lacks} & set(measures)
    for column in measures:
        np.testing.assert_array_equal(measures[column], paths[column]["C"].dropna())
    assert_frame_equal(alone.coefficients, coefficients)


def test_a_fit_is_small_and_survives_pickling(fit):
    stored = pickle.dumps(fit)
    assert len(stored) < 250 * len(OWN)
    assert_frame_equal(pickle.loads(stored).measures(), fit.measures())


def test_a_forecast_is_that_of_the_yearly_refit_and_ignores_its_own_date(fit):
    early = fit.estimator.fit(OWN[:260], SYSTEM[:260])
    ahead = early.forecast(OWN[260:312], SYSTEM[260:312], **LEVELS)
    assert ahead.index.equals(OWN.index[260:312])
    assert_frame_equal(ahead, fit.out_of_sample(**LEVELS)[:52], rtol=1e-9, check_freq=False)
    crash = OWN[:312].mask(OWN.index[:312] == OWN.index[311], -40)
    assert_frame_equal(early.forecast(crash, SYSTEM[:312], **LEVELS), ahead, check_freq=False)


def test_draws_surround_the_estimate(fit, monkeypatch):
    monkeypatch.setattr(refits, "REFITS", 40)
    low, high = fit.resample("var", **LEVELS).quantile([0.05, 0.95])
    assert 0 < low < fit.measures(**LEVELS)["var"].mean() < high < 2 * low


def test_a_backtest_counts_the_breaches(fit):
    var = fit.measures(**LEVELS)["var"]
    row = fit.backtest(**LEVELS).set_index(["forecast", "test"]).loc["var", "count"]
    assert row["hits"] == (-OWN[var.index] > var + 1e-9).sum()
    assert row["expected"] == pytest.approx(0.2 * len(var))


def test_a_backtest_covers_the_years_that_have_no_second_opinion(monkeypatch):
    """Only a year whose family rules out joint crashes has one."""
    families = iter(["frank", "clayton", "clayton"])

    def join_chosen(self, own, system, family):
        return fit_choice(own, system, "static", next(families), "aic")

    fit = riskcore.CopulaCoVaR(dynamics="static", margins="normal").fit(OWN, SYSTEM)
    monkeypatch.setattr(riskcore.CopulaCoVaR, "join_chosen", join_chosen)
    tests = fit.backtest(out_of_sample=True).set_index(["forecast", "test"])
    assert tests.loc[("var", "count"), "dates"] == len(OWN) - 260


def test_a_margin_forecasts_only_what_follows_its_sample():
    margin = riskcore.fit_margin(OWN[:260], "normal")
    ahead = margin.forecast(OWN[260:])
    assert ahead.dates.equals(OWN.index[260:])
    for given in (OWN, OWN[::-1], OWN.tz_localize("Asia/Tokyo")):
        found = margin.forecast(given)
        assert found.dates.equals(ahead.dates)
        np.testing.assert_array_equal(found.volatility, ahead.volatility)
    refused = {
        "pandas Series": OWN.to_numpy(),
        "with each date once": pd.concat([OWN, OWN]),
        "by date": OWN.reset_index(drop=True),
        "no return after": OWN[:260],
        "those in between": OWN[262:],
        "infinite": OWN * np.inf,
    }
    for message, given in refused.items():
        with pytest.raises(InputError, match=message):
            margin.forecast(given)


def test_a_copula_and_its_tests_are_given_or_refused(fit):
    if fit.estimator.method.has_copula:
        np.testing.assert_allclose(fit.copula.tau, fit.measures()["tau"])
        assert fit.copula.on("2015-01-01").tau == pytest.approx(fit.measures()["tau"]["2014-12-26"])
        assert set(fit.diagnostics()["part"]) == {"own", "system", "copula"}
        return
    for ask in (lambda: fit.copula, fit.diagnostics):
        with pytest.raises(NotSupportedError, match=f"method {fit.estimator.name} has no"):
            ask()
    other = "at" if fit.estimator.settings.conditioning == "beyond" else "beyond"
    with pytest.raises(NotSupportedError, match="conditioning must be"):
        fit.measures(conditioning=other)


def test_a_name_stays_text_in_a_notebook(fit):
    assert "A&lt;b&gt;" in fit._repr_html_() and "<b>" not in fit._repr_html_()
    assert "A<b>" in str(fit.summary()) and fit.coefficients["coefficient"][0] in str(fit.summary())


@every_method
@pytest.mark.parametrize(
    ("own", "message"),
    [
        (OWN.to_numpy(), "must be a pandas Series"),
        (OWN.reset_index(drop=True), "a date for every row"),
        (OWN[:50], "has 50 returns"),
        (OWN / 100, "looks like decimals"),
        (PRICES["B"], "looks like prices"),
        (OWN.shift(1, "D"), "share 0 dates"),
        (OWN.set_axis(pd.bdate_range("2010", periods=len(OWN))), "daily and system is weekly"),
        (pd.concat([OWN, OWN[:1]]), "2010-01-08 more than once"),
        (OWN.astype(str), "numbers only"),
        (OWN.mask(OWN.min() == OWN, -np.inf), "infinite on"),
    ],
)
def test_bad_series_are_refused(method, own, message):
    with pytest.raises(InputError, match=message):
        estimator(method).fit(own, SYSTEM)


def test_bad_requests_are_refused(fit):
    for message, ask in {
        "you probably mean 0.05": lambda: fit.measures(alpha=0.95),
        "Try alpha": lambda: fit.backtest(alfa=0.1),
        "measure cannot be": lambda: fit.resample("srisk"),
        "share no date after": lambda: fit.forecast(OWN, SYSTEM),
        "those in between": lambda: fit.forecast(
            OWN.shift(400, "W-FRI"), SYSTEM.shift(400, "W-FRI")
        ),
    }.items():
        with pytest.raises(InputError, match=message):
            ask()


def test_state_variables_are_lagged():
    states = OWN.abs().rename("size").to_frame()
    fit = riskcore.QuantileCoVaR().fit(OWN[:300], SYSTEM[:300], states)
    var = pd.concat([fit.measures(), fit.forecast(OWN, SYSTEM, states)])["var"]
    assert abs(var.corr(states["size"].shift())) == pytest.approx(1)
    with pytest.raises(InputError, match=r"those of the fit \(size\)"):
        fit.forecast(OWN, SYSTEM)
    with pytest.raises(NotSupportedError, match="takes no state variables"):
        riskcore.CopulaCoVaR().fit(OWN, SYSTEM, states)


@every_method
def test_new_data_refits_the_last_year_only_and_changes_no_result(method, tmp_path, monkeypatch):
    refitted = []
    kind, name = {
        "quantile": (quantile.QuantileCoVaR, "_regress"),
        "empirical": (empirical.EmpiricalCoVaR, "_count"),
    }.get(method, (paired.PairEstimator, "_forward"))
    real = getattr(kind, name)
    monkeypatch.setattr(kind, name, lambda *given: (refitted.append(1), real(*given))[1])
    settings = Settings(method=method, out_of_sample=True, states="market", **QUICK.get(method, {}))

    def run(home, prices):
        refitted.clear()
        with Engine(home, 0, lambda *progress: None) as engine:
            table = engine.results(riskcore.load(prices), settings, ("B",)).long_table()
        return table, len(refitted)

    assert run(tmp_path, PRICES[:-1])[1] == 2
    (updated, again), (fresh, _) = run(tmp_path, PRICES), run(None, PRICES)
    assert again == 1
    assert_frame_equal(updated, fresh, check_exact=True)
    revised = PRICES.copy()
    revised.iloc[5, 1] *= 0.8
    assert run(tmp_path, revised)[1] == 2


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_is_exported_and_recovers_its_own_draws(family):
    classes = [getattr(riskcore, name) for name in riskcore.__all__ if name.endswith("Copula")]
    (kind,) = (one for one in classes if getattr(one, "family", None) == family)
    given = {"gaussian": (0.3,), "student": (0.3, 5), "bb7": (1.5, 1)}.get(family, (1.5,))
    copula = kind(*given).with_tau(0.5)
    assert copula.tau == pytest.approx(0.5)
    assert copula.h(copula.h_inverse(0.1, 0.3), 0.3) == pytest.approx(0.1)
    fitted = kind.fit(*copula.sample(1000, seed=1))
    assert type(fitted) is kind and fitted.tau == pytest.approx(0.5, abs=0.04)
    assert FAMILIES[family].label in fitted._repr_html_()


def test_a_copula_by_hand_follows_its_closed_form_and_refuses_nonsense():
    clayton = riskcore.ClaytonCopula(2)
    assert clayton.cdf(0.1, 0.2) == pytest.approx((0.1**-2 + 0.2**-2 - 1) ** -0.5)
    assert clayton.pdf(0.1, 0.2) == pytest.approx(3 * 0.02**-3 * 124**-2.5)
    assert riskcore.fit_copula(*clayton.sample(1000, seed=0), criterion="bic").family == "clayton"
    for message, ask in {
        "θ must be a number from 0": lambda: riskcore.ClaytonCopula(-1),
        "takes ρ and ν": lambda: riskcore.StudentCopula(0.5),
        "tau must be": lambda: clayton.with_tau(-0.2),
        "probabilities from 0 to 1": lambda: riskcore.fit_copula(OWN, SYSTEM),
        "one length": lambda: riskcore.fit_copula([0.1] * 30, [0.2] * 40),
        "looks like decimals": lambda: riskcore.fit_margin(OWN / 100),
    }.items():
        with pytest.raises(InputError, match=message):
            ask()
