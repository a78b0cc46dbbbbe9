"""A full disk, a kill or a second writer leaves a data set whole."""

import errno
import os
import shutil
import subprocess
import sys
from itertools import count

import pytest

from riskcore import InputError
from riskcore.service.stored import store_format, updates
from tests.service.updating import CAPS, PRICES, assert_holds, latest
from tests.service.updating import files as files
from tests.service.updating import home as home
from tests.service.updating import id as id


def test_a_full_disk_at_any_step_leaves_the_old_state_or_the_new(files, home, monkeypatch):
    id = updates.add("Banks", files(prices=PRICES[:180]))
    sent, fsync = files(prices=PRICES[180:]), os.fsync

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="disk is full"):
        patch.setattr(shutil, "copyfileobj", full)
        updates.update(id, sent)
    for step in count():
        calls = count()
        monkeypatch.setattr(os, "fsync", lambda f: fsync(f) if next(calls) < step else full())  # noqa: B023
        with pytest.raises(InputError, match="disk is full"):
            updates.update(id, sent)
        store_format._read.cache_clear()
        assert_holds(id, PRICES[: 180 if latest(id).number == 1 else 200])
        assert not list(home.glob("drafts/*"))
        if latest(id).number == 2:
            break
    assert step > 5


_IN_PROCESSES = """
import os, signal, sys
from itertools import count
from multiprocessing import get_context
from pathlib import Path
from shutil import copytree
from riskcore.service import sources
from riskcore.service.stored import store, store_format, updates

id, *sent = sys.argv[1:]
save, fork = store.save, get_context("fork")

def state():
    dataset = sources.chosen_dataset(id)
    return dataset.revision, len(dataset.returns), len(dataset.market_caps)

def killed(step):
    calls, fsync = count(), os.fsync
    os.fsync = lambda f: fsync(f) if next(calls) < step else os.kill(os.getpid(), 9)
    updates.update(id, sent[0])

def racing(path, both):
    def once_both_are_prepared(*arguments):
        store.save = save
        both.wait(60)
        return save(*arguments)
    store.save = once_both_are_prepared
    updates.update(id, path)

# Each child would otherwise read the files again.
prepared, prepare = Path(sent[0]).parent / "prepared", updates.prepare
prepared.mkdir()
made = prepare(id, sent[0], prepared)
updates.prepare = lambda id, paths, into, *_: copytree(prepared, into, dirs_exist_ok=True) and made
for step in count():
    (child := fork.Process(target=killed, args=[step])).start()
    child.join()
    assert child.exitcode == -signal.SIGKILL
    print(*state(), flush=True)
    if state()[0] == 2:
        break
    store_format.sweep(store.folder_of(id))
both, updates.prepare = fork.Barrier(2), prepare
children = [fork.Process(target=racing, args=[path, both]) for path in sent[1:]]
for act in ("start", "join"):
    for child in children:
        getattr(child, act)()
print(*state())
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_a_kill_at_any_step_and_two_updates_at_once_lose_nothing(id, files):
    sent = [*files(prices=PRICES[180:190]), *files(prices=PRICES[190:], market_caps=CAPS[180:])]
    command = [sys.executable, "-c", _IN_PROCESSES, id, *sent]
    states = subprocess.run(command, capture_output=True, check=True, text=True).stdout.splitlines()
    assert len(states) > 10 and set(states[:-2]) == {"1 180 180"}
    assert states[-2:] == ["2 190 180", "4 200 200"]
    assert_holds(id, PRICES, CAPS)
