"""What is refitted when, and that neither the cache nor the workers change a number."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import wraps

import pandas as pd
import psutil
import pytest

import riskcore
from riskcore import FitError, Scenario, Settings
from riskcore.measures.methods import copula, paired
from riskcore.service.engine import Engine
from tests.samples import weekly_prices

STATIC = Settings(dynamics="static")


def quiet(*progress):
    pass


@pytest.fixture(scope="module")
def dataset():
    return riskcore.load(weekly_prices())


@pytest.fixture
def calls(monkeypatch):
    """The stages that really ran, in order."""
    seen = []

    def counted(name, real):
        return wraps(real)(lambda *arguments: (seen.append(name), real(*arguments))[1])

    for module, name in ((paired, "fit_margin"), (copula, "fit_pair")):
        monkeypatch.setattr(module, name, counted(name, getattr(module, name)))
    return seen


def test_each_setting_refits_only_its_own_stage(dataset, tmp_path, calls):
    def ran(**changes):
        calls.clear()
        engine = Engine(tmp_path, 0, quiet)  # A new one, so that only the disk remembers.
        engine.stress_test(dataset, STATIC.replace(**changes)).apply(Scenario(tau_shift=0.1))
        return calls.count("fit_margin"), calls.count("fit_pair")

    assert ran() == (8, 4)
    assert ran(alpha=0.01, as_of="2014-01-01", conditioning="at", family="frank") == (0, 0)
    assert ran(dynamics="patton") == (0, 4)
    assert ran(system="all") == (1, 4)
    assert ran(margins="t") == (8, 4)
    assert ran(method="dcc") == (0, 0)


def test_a_cached_result_is_never_served_for_other_settings_or_data(dataset, tmp_path):
    engine = Engine(tmp_path, 0, quiet)
    baseline = engine.ranking(dataset, STATIC).values
    changes = {
        "alpha": 0.1, "beta": 0.1, "conditioning": "at", "benchmark": "unconditional",
        "family": "frank", "margins": "normal", "system": "all", "start": "2010-06-01",
        "end": "2015-06-01", "as_of": "2014-01-01", "window": 3, "measure": "covar",
    }  # fmt: skip
    for field, value in changes.items():
        changed = engine.stress_test(dataset, STATIC.replace(**{field: value})).ranking.values
        assert (changed != baseline[changed.index]).all(), field
    prices = weekly_prices()
    prices.iloc[-5, 0] *= 1.1
    changed = engine.ranking(riskcore.load(prices), STATIC).values
    assert (changed != baseline[changed.index]).all()


def test_equal_requests_share_one_computation(dataset, tmp_path, calls):
    def ask(_):
        return Engine(tmp_path, 0, quiet).ranking(dataset, STATIC).values

    with ThreadPoolExecutor(4) as threads:
        answers = list(threads.map(ask, range(4)))
    assert calls.count("fit_pair") == 4
    assert all(answer.equals(answers[0]) for answer in answers)


def test_a_damaged_or_deleted_cache_costs_only_time(dataset, tmp_path):
    expected = Engine(tmp_path, 0, quiet).ranking(dataset, STATIC).table
    for number, entry in enumerate(sorted((tmp_path / "cache").iterdir())):
        entry.write_bytes(entry.read_bytes()[:40] if number % 2 else b"\0\0\0\0cnowhere\nx\n.")
    engine = Engine(tmp_path, 0, quiet)
    pd.testing.assert_frame_equal(engine.ranking(dataset, STATIC).table, expected)
    engine = Engine(tmp_path, 0, quiet)
    shutil.rmtree(tmp_path)
    pd.testing.assert_frame_equal(engine.ranking(dataset, STATIC).table, expected)


def test_one_failure_leaves_the_rest_ranked(dataset, monkeypatch):
    real = paired.fit_margin

    def failing(returns, *model):
        if returns.equals(dataset.returns["Far"].dropna()):
            raise FitError("Nothing converged.")
        return real(returns, *model)

    monkeypatch.setattr(paired, "fit_margin", failing)
    table = riskcore.rank(dataset, STATIC, cache=False)
    assert set(table["institution"]) == {"Hub", "Near", "Middle"}
    assert any("Far is left out" in n and "Nothing converged" in n for n in table.attrs["notices"])


def test_spawned_workers_give_the_same_numbers_and_end(dataset):
    before = set(psutil.Process().children())
    with Engine(None, 1, quiet) as engine:
        spawned = engine.ranking(dataset, Settings()).table
    here = Engine(None, 0, quiet).ranking(dataset, Settings()).table
    pd.testing.assert_frame_equal(spawned, here, rtol=1e-6)
    left = set(psutil.Process().children()) - before
    assert not [child for child in left if "spawn_main" in " ".join(child.cmdline())]
