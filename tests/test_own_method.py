"""A user's method in one file gets a ranking, and a named refusal for whatever it lacks."""

import sys
from pathlib import Path

import pandas as pd
import pytest
from scipy.stats import norm

import riskcore
from pages.frame.header import PAGES
from riskcore import InputError, NotSupportedError, Settings
from riskcore.service import config
from tests.app.drawing import Drawn
from tests.samples import weekly_prices

DATA = riskcore.load(weekly_prices())
OWN, SYSTEM = (DATA.returns[name].dropna() for name in ("Hub", "Near"))
SOURCE = Path(__file__).with_name("toy_method.py").read_text("utf-8")


@pytest.fixture
def install(own_methods, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("SIFI_METHODS", str(tmp_path / "my_method.py"))

    def write(source=SOURCE):
        sys.modules.pop("my_method", None)
        (tmp_path / "my_method.py").write_text(source, "utf-8")
        config.import_methods()
        return sys.modules["my_method"].ToyCoVaR

    yield write
    sys.modules.pop("my_method", None)


def deltas(**options):
    table = riskcore.rank(DATA, Settings(method="toy"), **options)
    return table.set_index("institution")["delta_covar"]


def test_it_ranks_in_workers_and_the_cache_follows_its_source(install):
    install()
    first = deltas(jobs=2)
    assert first.equals(deltas(cache=False)) and first.index[-1] == "Far"
    install(SOURCE.replace("sample.system.std()", "2 * sample.system.std()"))
    pd.testing.assert_series_equal(deltas(), 2 * first)


def test_the_library_refuses_what_it_lacks(install):
    fit, toy = install()().fit(OWN, SYSTEM), Settings(method="toy")
    expected = OWN.corr(SYSTEM) * SYSTEM.std() * norm.isf(0.01)
    assert fit.measures(alpha=0.01)["delta_covar"].to_numpy() == pytest.approx(expected)
    assert "Toy &lt;b&gt;" in fit._repr_html_()
    for ask in (
        lambda: riskcore.coefficients(DATA, toy),
        lambda: riskcore.rank(DATA, toy.replace(out_of_sample=True)),
        lambda: riskcore.stress(DATA, toy),
        lambda: riskcore.backtest(DATA, toy, table="diagnostics"),
        lambda: fit.coefficients,
        lambda: fit.copula,
        lambda: fit.forecast(OWN, SYSTEM),
        *(fit.out_of_sample, fit.resample, fit.diagnostics),
    ):
        with pytest.raises(NotSupportedError, match="he method toy"):
            ask()
    ranking = riskcore.rank(DATA, toy, intervals=True)
    assert ranking["value_low"].isna().all()
    assert any("The method toy gives no intervals" in one for one in ranking.attrs["notices"])
    with pytest.raises(InputError, match="The method toy gives no MES"):
        toy.replace(measure="mes")


def test_its_mes_is_untested_without_the_systems_var(install):
    toy = install(SOURCE.replace('{"var"', '{"mes": own, "var"'))
    tests = toy().fit(OWN, SYSTEM).backtest().set_index("forecast")
    assert "no system_var" in tests.loc["mes", "reason"]


def test_the_pages_refuse_what_it_lacks(install):
    install(SOURCE.replace('"at", "median"', '"beyond", "median"'))

    def drawn(path, search="", subject=""):
        page = next(page for page in PAGES if page.path == path)
        return Drawn(page, DATA, f"method=toy&{search}", subject).text

    assert "The method toy gives no intervals" in drawn("/rankings", "compare=empirical")
    assert "The method toy reports no coefficients" in drawn("/institution", "tab=model", "Hub")
    for path, search in (("/stress", ""), ("/rankings", "out-of-sample=true")):
        with pytest.raises(NotSupportedError, match="he method toy"):
            drawn(path, search)
    tests = riskcore.backtest(DATA, Settings(method="toy"), table="tests")
    assert set(tests["reason"][tests["forecast"] == "coes"]) == {"This method gives no CoES."}


def test_it_forecasts_once_it_says_how_but_never_with_fitted_dates(install):
    forecast = """
    def forecast(self, fit, sample):
        paths = self.evaluate(fit).paths
        return riskcore.Estimate(paths.reindex(sample.dates, method="ffill")[len(paths) :], "N")
"""
    paths = install(SOURCE + forecast)().fit(OWN, SYSTEM).out_of_sample()
    expected = [OWN[:seen].std() * norm.isf(0.05) for seen in (260, 312)]
    assert paths.index.equals(OWN.index[260:]) and paths["var"].unique() == pytest.approx(expected)
    install(SOURCE + forecast.replace("[len(paths) :]", ""))
    with pytest.raises(InputError, match="must give measures by date"):
        riskcore.rank(DATA, Settings(method="toy", out_of_sample=True))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"toy"', '"dcc"', "one of the library's methods"),
        ("def evaluate", "def other", "must define evaluate"),
        ('"at"', '"near"', "conditioning cannot be"),
        ('"var": own * z_alpha, ', "", "gave no column var"),
    ],
)
def test_a_faulty_method_is_told_so(install, old, new, message):
    with pytest.raises(InputError, match=message):
        install(SOURCE.replace(old, new))
        deltas()
