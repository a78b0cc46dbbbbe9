"""Saved data sets: exact, atomic, and readable by later releases."""

import errno
import json
import os
import shutil
import subprocess
import sys
from dataclasses import fields
from datetime import date
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from riskcore import InputError
from riskcore.data.reading import Overrides, read
from riskcore.options.reading import ReadOptions
from riskcore.service import sources
from riskcore.service.stored import corrections, drafts, store, store_format, store_tables
from tests.samples import ODD_NAMES, weekly_prices

EXAMPLE = Path(__file__).parent / "saved/format-1"
PRICES = weekly_prices(weeks=150).to_csv().encode()


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("SIFI_HOME", str(tmp_path / "home"))
    monkeypatch.delenv("SIFI_DATA", raising=False)
    return tmp_path / "home"


def upload(files, token=None):
    with drafts.receiving(token) as (token, next_file):
        for name, content in files.items():
            next_file(name).write(content)
    return drafts.find(token)


def saved(name="Banks", content=PRICES):
    return drafts.save(upload({"prices.csv": content}).model_copy(update={"name": name}))


def without(draft, *names):
    reading = drafts.examined(draft).reading
    wanted = set(reading.dataset.institutions.index) - set(names)
    overrides = corrections.with_members(draft.overrides, reading, wanted)
    return draft.model_copy(update={"overrides": overrides})


def from_disk(id):
    store_format._read.cache_clear()
    return sources.chosen_dataset(id)


def blocks_of(id, file):
    folder = store.folder_of(id)
    if file == "manifest.json":
        return [folder / file]
    return [folder / "blocks" / digest for digest in store_format.contents_of(folder).files[file]]


def assert_round_trip(reading, tmp_path):
    (tmp_path / "none").mkdir()
    back = sources.chosen_reading(store.save("Copy", reading, tmp_path / "none"))
    assert back.dataset.fingerprint == reading.dataset.fingerprint
    for field in fields(reading):
        assert field.name == "dataset" or getattr(back, field.name) == getattr(reading, field.name)
    for field in fields(reading.dataset)[1:]:
        before, after = (getattr(r.dataset, field.name) for r in (reading, back))
        if isinstance(before, pd.DataFrame | pd.Series):
            pd.testing.assert_frame_equal(
                *map(pd.DataFrame, (before, after)),
                check_exact=True,
                check_freq=False,
                check_column_type=False,
            )
        elif field.name not in ("revision", "id"):
            assert before == after


def test_every_kind_of_table_comes_back_exactly(tmp_path):
    assert_round_trip(sources.chosen_reading(sources.DEMO), tmp_path)


@pytest.mark.parametrize("name", ["german-locale", "yahoo", "eba"])
def test_real_data_comes_back_exactly(name, shared, tmp_path):
    assert_round_trip(read(shared / "data" / name), tmp_path)


def test_numbers_keep_their_bits_and_names_their_text():
    numbers = [-0.0, np.nan, -np.nan, np.inf, 5e-324, 0.1 + 0.2]
    table = pd.DataFrame({"1": numbers, "NA": ["NA", "null", "", "007", None, "=1"]})
    back = store_tables.decode(*store_tables.encode(table))
    assert back["1"].to_numpy().tobytes() == table["1"].to_numpy().tobytes()
    pd.testing.assert_frame_equal(back, table)


def test_the_first_format_still_opens():
    """Never write this example anew: it stands for what users have on their disks."""
    reading = store_format.read(EXAMPLE)
    dataset, originals = reading.dataset, next(EXAMPLE.glob("*/originals"))
    prices = pd.read_csv(originals / "prices.csv", index_col=0, parse_dates=True)
    expected = 100 * np.log(prices).diff()
    np.testing.assert_allclose(dataset.returns["Example A"], expected["Example A"])
    np.testing.assert_allclose(dataset.index, expected["Example index"])
    assert dataset.returns.index.equals(prices.index)
    assert (dataset.name, dataset.frequency, dataset.currency) == ("Example", "weekly", "EUR m")
    assert dataset.simulated
    assert dataset.institutions["name"].iloc[0] == "Société <Exemple> & Cie"
    assert dataset.institutions["exited"].dropna().to_dict() == {"Example C": prices.index[129]}
    assert dataset.exposures.iloc[0].tolist() == ["Example A", "Example B", 18000]
    for file in originals.iterdir():
        assert file.stem == "prices" or len(getattr(dataset, file.stem)) == len(pd.read_csv(file))
    assert reading.coverage[1].halts[0].start == date(2021, 10, 15)
    assert reading.overrides.tables["prices.csv"].values == "prices"


def test_a_saved_data_set_needs_neither_the_reader_nor_its_originals():
    id = saved()
    before = from_disk(id).fingerprint
    parts = blocks_of(id, "originals/prices.csv")
    assert b"".join(part.read_bytes() for part in parts) == PRICES
    for part in parts:
        part.unlink()
    assert from_disk(id).fingerprint == before
    assert sources.chosen_dataset(id) is sources.chosen_dataset(id)


def test_a_name_is_no_path_and_finds_its_data_set(home):
    for name in ODD_NAMES:
        id = saved(name)
        assert sources.open_dataset(Path(id), ReadOptions()).name == name
        assert store.find(name.upper()) == store.folder_of(id)
        assert sources.load(store.folder_of(id)).name == name
    assert {path.name for path in home.iterdir()} == {"datasets", "drafts"}
    assert list((home / "drafts").iterdir()) == []
    for name, words in [(" ", "a name"), ("x" * 81, "at most 80"), ("=1+1", "already called")]:
        with pytest.raises(InputError, match=words):
            store.rename(id, name)
    for unknown in ("..", "../drafts", "0" * 12):
        with pytest.raises(store.NotSaved):
            store.delete(unknown)
    with pytest.raises(InputError, match="already read"):
        sources.load(store.folder_of(id), ReadOptions(values="returns"))


def test_a_change_keeps_the_id_and_never_overwrites_a_colleagues():
    id = saved()
    mine, theirs = (drafts.find(drafts.start_from(id)) for _ in range(2))
    assert drafts.save(without(theirs, "Far")) == id
    assert list(sources.chosen_dataset(id).returns) == ["Hub", "Near", "Middle"]
    assert list(sources.chosen_dataset(id, 1).returns) == ["Hub", "Near", "Middle", "Far"]
    with pytest.raises(InputError, match="changed this data set meanwhile"):
        drafts.save(without(mine, "Hub"))
    copy = sources.chosen_dataset(drafts.save(without(mine, "Hub"), as_copy=True))
    assert (copy.name, list(copy.returns)) == ("Banks (2)", ["Near", "Middle", "Far"])


def test_a_copy_of_the_served_data_or_the_demo_is_the_same_data(tmp_path, monkeypatch):
    (tmp_path / "served").mkdir()
    (tmp_path / "served/prices.csv").write_bytes(PRICES)
    (tmp_path / "served/dataset.toml").write_text('exclude = ["Far"]')
    monkeypatch.setenv("SIFI_DATA", str(tmp_path / "served"))
    copy = sources.chosen_dataset(drafts.save(drafts.find(drafts.start_from(sources.SERVED))))
    assert copy.fingerprint == sources.chosen_dataset(sources.SERVED).fingerprint
    assert (copy.name, list(copy.returns)) == ("Copy of served", ["Hub", "Near", "Middle"])
    copy = sources.chosen_dataset(drafts.save(drafts.find(drafts.start_from(sources.DEMO))))
    demo = sources.chosen_dataset(sources.DEMO)
    assert (copy.simulated, copy.currency) == (True, demo.currency)
    pd.testing.assert_frame_equal(copy.returns, demo.returns)
    pd.testing.assert_frame_equal(copy.institutions, demo.institutions)


@pytest.mark.parametrize(
    ("file", "harm", "words"),
    [
        ("manifest.json", lambda text: text[:30], "damaged: manifest.json"),
        ("manifest.json", lambda text: b"[]", "damaged: manifest.json"),
        ("manifest.json", lambda t: t.replace(b'"version": 2', b'"version": 3'), "later release"),
        ("manifest.json", lambda t: t.replace(b'tents": "', b'tents": "../'), "damaged"),
        ("tables/returns.npy", lambda data: data[:-1] + b"!", "returns.npy is not as it was"),
        ("account.json", None, "account.json is missing"),
    ],
)
def test_a_damaged_data_set_is_explained_and_harms_no_other(file, harm, words):
    sound, id = saved("Sound"), saved("Harmed")
    path = blocks_of(id, file)[-1]
    path.write_bytes(harm(path.read_bytes())) if harm else path.unlink()
    with pytest.raises(InputError, match=words):
        sources.load(store.folder_of(id))
    assert {entry.id for entry in store.entries()} == {sound, id}
    store.delete(id)
    assert [from_disk(entry.id).name for entry in store.entries()] == ["Sound"]


@pytest.mark.parametrize("as_copy", [False, True])
def test_a_disk_that_fills_at_any_step_loses_nothing(as_copy, home, monkeypatch):
    id = saved()
    draft = without(drafts.find(drafts.start_from(id)), "Far")
    before, after = from_disk(id).fingerprint, drafts.examined(draft).reading.dataset.fingerprint

    def filling(function, calls, room):
        def call(*arguments):
            if next(calls) >= room:
                raise OSError(errno.ENOSPC, "No space left on device")
            return function(*arguments)

        return call

    for room in count():
        calls = count()
        with monkeypatch.context() as patch:
            for owner, name in [(Path, "write_bytes"), (Path, "replace"), (os, "fsync")]:
                patch.setattr(owner, name, filling(getattr(owner, name), calls, room))
            with pytest.raises(InputError, match="the disk is full"):
                drafts.save(draft, as_copy)
        assert not list(home.glob("datasets/.unfinished*"))
        found = sorted(from_disk(entry.id).fingerprint for entry in store.entries())
        if found != [before]:
            break
    # Only the very last flush comes after the change has taken effect.
    assert room > 15 and found == (sorted([before, after]) if as_copy else [after])


_KILLED = """
import os, signal, sys
from itertools import count
from riskcore.service import sources
from riskcore.service.stored import drafts, store, store_format

def killed_at(step, work):
    if (child := os.fork()) == 0:
        calls, fsync = count(), os.fsync
        os.fsync = lambda f: fsync(f) if next(calls) < step else os.kill(os.getpid(), 9)
        work()
        os._exit(0)
    return os.waitpid(child, 0)[1]

def cut_off_upload():
    with drafts.receiving(None) as (_, next_file):
        next_file("half.csv").write(bytes(100_000))
        os.kill(os.getpid(), 9)

id, token = sys.argv[1:]
draft = drafts.find(token)
drafts.examined(draft)
assert killed_at(0, cut_off_upload) == signal.SIGKILL
for step in count():
    assert killed_at(step, lambda: drafts.save(draft)) == signal.SIGKILL
    left = sources.chosen_dataset(id).returns.shape[1]
    print(len(store.entries()), left)
    if left == 3:
        break
    # Else the next try would find blocks already written, and leap over a step.
    store_format.sweep(store.folder_of(id))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_a_kill_at_any_step_leaves_the_old_data_set_or_the_new(home):
    id = saved()
    draft = without(drafts.find(drafts.start_from(id)), "Far")
    drafts.update(draft)
    assert sources.chosen_dataset(id).returns.shape[1] == 4
    command = [sys.executable, "-c", _KILLED, id, draft.token]
    steps = subprocess.run(command, capture_output=True, check=True, text=True).stdout.splitlines()
    assert len(steps) > 10 and set(steps[:-1]) == {"1 4"} and steps[-1] == "1 3"
    # This process, which holds the old one in memory, stands for another web worker.
    assert sources.chosen_dataset(id).returns.shape[1] == 3
    store.rename(id, "Survivor")
    assert not list(home.glob("datasets/.unfinished*"))
    assert store.prune(id, keep=1) == [1]
    files = store_format.contents_of(store.folder_of(id)).files
    assert len(list(store.folder_of(id).glob("blocks/*"))) == 1 + len(set().union(*files.values()))


def test_abandoned_drafts_are_swept(home):
    old, recent = upload({"prices.csv": PRICES}), upload({"prices.csv": PRICES})
    os.utime(home / "drafts" / old.token, (0, 0))
    drafts.sweep()
    assert drafts.find(recent.token) == recent
    with pytest.raises(InputError, match="draft is gone"):
        drafts.find(old.token)


def test_an_upload_stays_in_its_folder_or_leaves_nothing(home):
    draft = upload({"../../up.csv": PRICES, "C:\\x\\caps.csv": PRICES})
    kept = {path.relative_to(home / "drafts" / draft.token) for path in home.parent.rglob("*.csv")}
    assert kept == {Path("originals/up.csv"), Path("originals/caps.csv")}
    for files, words in [
        ({"..": PRICES}, "cannot be the name"),
        ({"a/x.csv": PRICES, "b/x.csv": PRICES}, "Two files"),
        ({"x.zip": b"cut"}, "damaged"),
        ({"x.csv": PRICES, "dataset.toml": b"colour = 1"}, "no option"),
        ({}, "No file"),
    ]:
        with pytest.raises(InputError, match=words):
            upload(files)
    with pytest.raises(InputError, match="disk is full"), drafts.receiving(draft.token) as taking:
        taking[1]("up.csv").write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [path.name for path in (home / "drafts").iterdir()] == [draft.token]
    assert (home / "drafts" / draft.token / "originals/up.csv").read_bytes() == PRICES


def test_a_file_at_fault_can_be_set_aside_or_replaced():
    draft = upload({"prices.csv": PRICES, "caps.csv": b"%PDF-1.7"})
    reading = drafts.examined(draft).reading
    assert "caps.csv is a PDF" in reading.refusal
    assert {table.key for table in reading.tables} == {"prices.csv", "caps.csv"}
    with pytest.raises(InputError, match="is a PDF"):
        drafts.save(draft)
    aside = corrections.with_option(draft.overrides, ["caps.csv"], "role", "ignore")
    assert drafts.examined(draft.model_copy(update={"overrides": aside})).reading.refusal is None
    assert corrections.with_option(aside, ["caps.csv"], "role", "auto") == Overrides()
    draft = upload({"caps.csv": PRICES}, draft.token)
    assert drafts.examined(draft).reading.dataset.market_caps.shape == (150, 4)


def test_a_folder_with_another_programs_manifest_is_read_as_files(tmp_path):
    (tmp_path / "prices.csv").write_bytes(PRICES)
    (tmp_path / "manifest.json").write_text(json.dumps({"version": 7}))
    assert sources.load(tmp_path).returns.shape[1] == 4
    shutil.copytree(EXAMPLE, tmp_path / "moved")
    assert sources.load(tmp_path / "moved").name == "Example"
