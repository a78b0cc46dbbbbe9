"""Arrays in files: the same numbers, in less memory."""

import gc
import pickle
import sys
from contextlib import ExitStack

import numpy as np
import pandas as pd
import psutil
import pytest
from pandas.testing import assert_frame_equal

import riskcore
from riskcore import Scenario, Settings, paging
from riskcore.service import batches, engine, workers
from riskcore.service.backends.disk_store import DiskStore
from riskcore.service.backends.memory import Memory
from riskcore.service.cache import library_key
from riskcore.service.engine import Engine
from riskcore.service.spool import spooled
from tests.samples import weekly_prices, with_balance_sheets
from tests.service.processes import until
from tests.service.test_jobs import browse


@pytest.fixture(autouse=True)
def state(monkeypatch):
    monkeypatch.setattr(paging, "_glibc", lambda: None)  # Its settings would outlast the test.
    monkeypatch.setattr(paging, "_state", fresh := paging._State())
    return fresh


def is_paged(table):
    return paging._is_paged(np.asarray(table))


def test_a_web_worker_that_pages_gives_the_numbers_of_one_that_does_not(tmp_path, monkeypatch):
    prices = weekly_prices(weeks=150)
    prices.iloc[:15, 1] = prices.iloc[-12:, 2] = np.nan
    dataset = riskcore.load(with_balance_sheets(prices))
    chosen = [
        Settings(dynamics="static", measure=measure, size="assets", beta_model="ewma")
        for measure in ("importance", "srisk-share", "fragility")
    ]

    def ask(worker):
        tables = {(one.measure,): worker.ranking(dataset, one).table for one in chosen}
        for one in chosen:
            tables |= {(one.measure, n): t for n, t in worker.results(dataset, one).paths.items()}
        test = worker.stress_test(dataset, Settings(dynamics="static"))
        return tables | {("stress",): test.apply(Scenario(tau_shift=0.1, price_fall=0.2)).table}

    expected = ask(Engine(None, 0, lambda *progress: None))
    assert not any(map(is_paged, expected.values()))
    monkeypatch.setattr(engine, "_AT_ONCE", 2)
    monkeypatch.setattr(batches, "_OUTCOMES_A_FILE", 3)
    for name, value in {"LEAST_BYTES": 2000, "_BLOCK": 3, "_RESIDENT_BYTES": -np.inf}.items():
        monkeypatch.setattr(paging, name, value)
    # The second worker reads what the first has stored.
    for found in (browse([Engine(tmp_path, 0)], ask) for _ in range(2)):
        assert found.keys() == expected.keys()
        for key, table in found.items():
            assert_frame_equal(table, expected[key], check_exact=True)
            assert is_paged(table) or len(key) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells what is in memory")
def test_tables_pass_through_the_store_and_a_loop_without_filling_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(paging, "_RESIDENT_BYTES", 8_000_000)
    paging.start(tmp_path)
    before, most = psutil.Process().memory_info().shared, 0
    store = DiskStore(tmp_path / "cache", 10**9)
    store.set("key", [paging.paged(np.full(1_000_000, float(number))) for number in range(8)])
    for number, table in enumerate(paging.in_turn(store.get("key"))):
        assert is_paged(table)
        assert table.mean() == number
        most = max(most, psutil.Process().memory_info().shared - before)
    assert most < 32_000_000


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells what is in memory")
def test_pages_go_back_though_the_loop_that_read_them_never_asks(tmp_path, monkeypatch, state):
    monkeypatch.setattr(paging, "_RESIDENT_BYTES", 8_000_000)
    paging.start(tmp_path)
    before = psutil.Process().memory_info().shared
    tables = [paging.missing((1000, 1000)) for _ in range(6)]
    assert all(np.isnan(table).all() for table in tables)
    until(lambda: psutil.Process().memory_info().shared - before < 24_000_000)
    del tables
    until(lambda: not state.is_swept)


def test_a_file_is_shared_has_no_name_and_goes_with_its_last_array(tmp_path, state):
    paging.start(tmp_path)
    dates = pd.date_range("1990-01-01", periods=1_000_000, freq="min")
    first = paging.paged(pd.Series(1.0, dates))
    second = paging.paged({"old": first, "new": np.ones(1_000_000)})
    assert is_paged(first.index)
    assert first.index.equals(dates)
    assert np.shares_memory(first, second["old"])
    assert (len(state.files), list(tmp_path.iterdir())) == (2, [])
    del first, second
    gc.collect()
    assert not state.files


def test_paged_arrays_take_little_of_the_memory_but_cannot_fill_the_disk(tmp_path):
    paging.start(tmp_path)
    memory = Memory(1_000_000)
    for key in "abcd":
        memory.set(key, paging.paged(np.ones(1_000_000)))
    assert [key for key in "abcd" if memory.get(key) is not None] == ["b", "c", "d"]


@pytest.mark.parametrize("fault", ["no folder", "full disk", "too many files"])
def test_without_room_for_a_file_the_arrays_stay_in_memory(tmp_path, monkeypatch, fault):
    paging.start(tmp_path / "gone" if fault == "no folder" else tmp_path)
    if fault == "full disk":
        monkeypatch.setattr(paging, "SPARED_BYTES", 10**18)
    if fault == "too many files":
        monkeypatch.setattr(paging, "_MOST_FILES", 0)
    assert paging.paged(table := np.ones(1_000_000)) is table
    assert np.isnan(paging.missing((1000, 1000))).all()


@pytest.mark.skipif(sys.platform != "linux", reason="the file is reached through /proc")
def test_a_large_task_reaches_its_process_through_a_file(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_use_one_core", lambda: None)
    paging.start(tmp_path)
    table = pd.DataFrame(np.arange(2_000_000.0).reshape(-1, 4))
    with ExitStack() as files:
        assert pickle.loads(spooled(table[:9], files)).shape == (9, 4)
        path = spooled(table, files)
        call = (library_key("code"), spooled(([], len, table), files))
        assert pickle.loads(workers._perform(*call)) == 500_000
        assert_frame_equal(pickle.loads(path.read_bytes()), table)
    assert not path.exists()
