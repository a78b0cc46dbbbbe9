"""A small saved data set, and files to update it with."""

from itertools import count

import numpy as np
import pandas as pd
import pytest

from riskcore.service import sources
from riskcore.service.stored import store, store_format, updates

NAMES = ["Alder", "Birch", "Cedar", "Damson"]
DATES = pd.bdate_range("2020-01-06", periods=200, name="date")
_random = np.random.default_rng(15)
MOVES = _random.normal(0, 0.01, (200, 1)) + _random.normal(0, 0.008, (200, 4))
PRICES = pd.DataFrame([30, 50, 70, 90] * np.exp(MOVES.cumsum(axis=0)), DATES, NAMES).round(2)
CAPS = (PRICES * [900, 400, 700, 200]).round(1)


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("SIFI_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture
def files(tmp_path):
    numbers = count()

    def write(**tables):
        (folder := tmp_path / f"sent{next(numbers)}").mkdir()
        for name, table in tables.items():
            table.to_csv(folder / f"{name}.csv")
        return sorted(folder.iterdir())

    return write


@pytest.fixture
def id(files):
    return updates.add("Banks", files(prices=PRICES[:180], market_caps=CAPS[:180]))


def log_returns(prices):
    return 100 * np.log(prices).diff()


def assert_holds(id, prices, caps=None, within=1e-10):
    dataset = sources.chosen_dataset(id)
    assert list(dataset.returns.index) == list(prices.index)
    np.testing.assert_allclose(dataset.returns[prices.columns], log_returns(prices), atol=within)
    if caps is not None:
        np.testing.assert_allclose(dataset.market_caps, caps, rtol=1e-12)


def latest(id):
    return store_format.read_manifest(store.folder_of(id)).latest
