"""The stores on disk, in Redis and in memory: their bounds, damage, and their locks."""

import errno
import os
import pickle
import shutil
import signal
import threading
from contextlib import closing
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import redis
from hypothesis import given, settings
from hypothesis import strategies as st

from riskcore.errors import Unavailable
from riskcore.service.backends import disk_store, parts, redis_store
from riskcore.service.backends.disk_store import on_disk
from riskcore.service.backends.memory import Memory
from riskcore.service.backends.redis_store import in_redis
from tests.service.processes import redis_server, until

LIMIT = 1_000_000


@pytest.fixture(scope="module")
def server():
    service = redis_server()
    yield service
    service.kill()


@pytest.fixture
def client(server):
    with closing(redis.Redis("127.0.0.1", server.start().port)) as client:
        client.flushall()
        yield client


@pytest.fixture
def url(server, client):
    return f"redis://127.0.0.1:{server.port}"


@pytest.fixture(params=["disk", "redis"])
def place(request, tmp_path):
    """A way to open the shared stores as another process would, and one to list their bytes."""
    if request.param == "disk":
        return (
            lambda: on_disk(tmp_path, LIMIT),
            lambda: [path.stat().st_size for path in (tmp_path / "cache").iterdir()],
        )
    url, client = map(request.getfixturevalue, ("url", "client"))
    return lambda: in_redis(url, LIMIT), lambda: list(map(client.strlen, client.keys("*results*")))


def test_several_writers_stay_within_the_limit_and_keep_what_is_used(place, monkeypatch):
    monkeypatch.setattr(parts, "_PART_BYTES", 25_000)
    connect, sizes = place
    writers = [connect().results for _ in range(3)]
    rng = np.random.default_rng(1)
    writers[0].set("used", 1)
    for number in range(120):
        assert writers[number % 3].set(f"entry-{number}", bytes(int(rng.integers(1, 40_000))))
        assert sum(sizes()) <= LIMIT
        assert writers[1].get("used") == 1
    assert sum(sizes()) > 0.7 * LIMIT
    assert writers[0].get("entry-0") is None
    assert not writers[0].set("too-large", bytes(LIMIT))
    assert writers[0].get("entry-119") is not None


def test_a_full_store_does_not_list_its_files_at_every_write(tmp_path, monkeypatch):
    """Listing all that fit once in a fiftieth of them makes 50 an entry, whatever the size."""
    store, seen = on_disk(tmp_path, 4096 * 400).results, []
    real = store._stock
    monkeypatch.setattr(store, "_stock", lambda: [seen.append(s) or s for s in real()])
    for number in range(800):
        store.set(str(number), number)
    assert 0 < len(seen) <= 50 * 800


def test_no_changed_byte_and_no_other_entry_is_taken_for_a_value(tmp_path):
    store = on_disk(tmp_path, LIMIT).results
    store.set("key", [1.5, 2.5])
    (path,) = (tmp_path / "cache").iterdir()
    whole = path.read_bytes()
    for at in range(len(whole)):
        for damaged in (whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :], whole[:at]):
            path.write_bytes(damaged)
            assert store.get("key") in (None, [1.5, 2.5])
    path.unlink()
    store.set("other", [3.5])
    next((tmp_path / "cache").iterdir()).rename(path)
    assert store.get("key") is None


def test_a_write_to_a_full_disk_leaves_nothing_behind(tmp_path, monkeypatch):
    def run_out(self, value, file):
        file.write(value[:10])
        raise OSError(errno.ENOSPC, "No space left on device")

    store = on_disk(tmp_path, LIMIT).results
    with monkeypatch.context() as full:
        full.setattr(disk_store._AsIs, "dump", run_out)
        assert not store.set("key", 1)
    assert not list((tmp_path / "cache").iterdir())
    assert store.set("key", 1)


def test_results_leave_the_last_of_the_disk_to_others(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=50_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage)
    shared = on_disk(tmp_path, LIMIT)
    assert not shared.results.set("key", 1)
    assert shared.notes.set("key", 1)


def test_a_lock_has_one_holder_and_leaves_no_trace(place, tmp_path):
    connect, _ = place
    inside, most = [], []

    def take_turns():
        shared = connect()
        for _ in range(25):
            release = until(lambda: shared.lock("job", 0))
            inside.append(1)
            assert shared.lock("job", 0) is None
            most.append(len(inside))
            inside.pop()
            release()

    threads = [threading.Thread(target=take_turns) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert most == [1] * 75
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_a_redis_lock_expires_unless_its_holder_renews_it(url, client, monkeypatch):
    monkeypatch.setattr(redis_store, "_LEASE_SECONDS", 0.5)
    release = in_redis(url, LIMIT).lock("job", 0)
    assert client.pttl("sifi:locks:job") != -1
    client.persist("sifi:locks:job")
    until(lambda: client.pttl("sifi:locks:job") > 0)
    client.flushall()
    until(lambda: client.exists("sifi:locks:job"))
    release()
    assert not client.exists("sifi:locks:job")


@given(st.integers(1, 3000), st.integers(0, 30_000), st.sampled_from("CF"))
@settings(max_examples=25)
def test_a_value_comes_back_from_its_parts_and_from_no_others(part_bytes, rows, order):
    ours, value = {}, np.arange(2.0 * rows).reshape((rows, 2), order=order)
    with patch.object(parts, "_PART_BYTES", part_bytes + rows):
        pieces = parts.pickled(value)
        assert parts.dump("key", pieces, lambda name, part: bool(ours.setdefault(name, part)))
    np.testing.assert_array_equal(parts.load("key", ours.get), value)
    assert sum(map(len, ours.values())) == sum(map(len, pieces)) + 32 * len(ours)
    for name in list(ours)[1:4]:
        for other in (None, ours["key"]):
            with pytest.raises((pickle.UnpicklingError, EOFError)):
                parts.load("key", (ours | {name: other}).get)


def test_a_redis_that_is_frozen_or_locked_is_named_without_its_password(
    url, server, client, monkeypatch
):
    with pytest.raises(Unavailable, match="refuses the password") as refusal:
        in_redis(url.replace("//", "//nobody:secret@"), LIMIT).results.get("key")
    assert "secret" not in str(refusal.value)
    monkeypatch.setattr(redis_store, "_TIMEOUT_SECONDS", 0.1)
    server.process.send_signal(signal.SIGSTOP)
    try:
        with pytest.raises(Unavailable, match="does not answer"):
            in_redis(url, LIMIT).results.get("key")
    finally:
        server.process.send_signal(signal.SIGCONT)


def table():
    """400,000 bytes."""
    return pd.DataFrame(np.ones((5000, 10)))


def test_memory_is_bounded_in_bytes_also_for_what_was_unpickled():
    memory = Memory(LIMIT)
    for key in "abc":
        memory.set(key, pickle.loads(pickle.dumps({"nested": [table()]}, protocol=5)))
        memory.get("a")
    assert [memory.get(key) is not None for key in "abc"] == [True, False, True]
    memory.set("huge", np.ones(LIMIT))
    assert [memory.get(key) is not None for key in ("a", "c", "huge")] == [False, False, True]


def test_memory_counts_a_shared_table_once_and_keeps_it_while_it_is_used():
    memory, shared = Memory(LIMIT), table()
    memory.set("shared", shared)
    for key in "abcd":
        memory.set(key, [shared.iloc[:10]])
    assert memory.get("a") is not None
    for key in "xyz":
        memory.set(key, table())
        memory.get("d")
    assert [key for key in ("shared", *"adxyz") if memory.get(key) is not None] == [
        *("shared", "d", "z")
    ]


def test_reading_an_entry_on_disk_marks_it_as_used(tmp_path):
    """This leans on how cachelib names its files."""
    store = on_disk(tmp_path, LIMIT).results
    store.set("key", 1)
    (entry,) = (tmp_path / "cache").iterdir()
    os.utime(entry, (0, 0))
    assert store.get("key") == 1
    assert entry.stat().st_mtime > 0
