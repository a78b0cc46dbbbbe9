"""Every save is a revision; earlier ones stay until they are pruned on purpose."""

import shutil
from pathlib import Path

import pytest

from riskcore import InputError
from riskcore.data.reading import read
from riskcore.service import config, sources
from riskcore.service.stored import store, store_format
from tests.samples import weekly_prices

pytestmark = pytest.mark.usefixtures("empty_home")
FORMAT_1 = Path(__file__).parent / "saved/format-1"
PRICES = weekly_prices([f"Bank {n}" for n in range(40)], weeks=1200)


def save(folder, weeks, replacing=None):
    PRICES.iloc[:weeks].to_csv(folder / "prices.csv")
    return store.save("Banks", read(folder), folder, replacing)


def size_of(id):
    return sum(path.stat().st_size for path in store.folder_of(id).rglob("*") if path.is_file())


def numbers(id):
    return [one.number for one in store_format.read_manifest(store.folder_of(id)).revisions]


def test_each_revision_gives_its_own_data_and_shares_the_rest(tmp_path):
    id = save(tmp_path, 1196)
    first = size_of(id)
    for number in range(1, 5):
        save(tmp_path, 1196 + number, (id, number))
    assert [len(sources.chosen_dataset(id, n).returns) for n in numbers(id)] == [*range(1196, 1201)]
    assert sources.chosen_dataset(id).revision == 5
    assert size_of(id) < 1.3 * first
    with pytest.raises(store.Overtaken):
        save(tmp_path, 300, (id, 4))
    with pytest.raises(InputError, match="Revision 6 does not exist; the latest is 5"):
        sources.chosen_dataset(id, 6)
    with pytest.raises(InputError, match="Only a saved data set has revisions"):
        sources.load(tmp_path, revision=1)


def test_restoring_adds_a_revision_and_pruning_keeps_what_is_published(tmp_path):
    id = save(tmp_path, 200)
    store.set_house_settings(id, {"alpha": 0.01})
    save(tmp_path, 150, (id, 2))
    assert sources.chosen_dataset(id).house_settings == {"alpha": 0.01}
    store.restore(id, 1)
    restored = sources.chosen_dataset(id)
    assert (restored.revision, len(restored.returns), restored.house_settings) == (4, 200, {})
    store.edition_folder(store.folder_of(id), 1, revision=2).mkdir(parents=True)
    before = size_of(id)
    assert store.prune(id, keep=1) == [1, 3]
    assert size_of(id) < before
    store_format._read.cache_clear()
    assert [len(sources.chosen_dataset(id, n).returns) for n in numbers(id)] == [200, 200]
    with pytest.raises(InputError, match="Revision 3 was pruned"):
        sources.chosen_dataset(id, 3)


def test_a_deleted_data_set_comes_back_until_it_is_purged(tmp_path):
    id = save(tmp_path, 150)
    with pytest.raises(store.NotSaved):
        store.purge(id)
    store.delete(id)
    assert (store.entries(), store.find("Banks")) == ([], None)
    with pytest.raises(store.NotSaved):
        sources.chosen_dataset(id)
    save(tmp_path, 160)
    store.undelete(id)
    assert (sources.chosen_dataset(id).name, numbers(id)) == ("Banks (2)", [1])
    store.delete(id)
    store.purge(id)
    assert store.entries(deleted=True) == []
    assert not (config.home() / "datasets" / id).exists()


def test_a_data_set_of_the_first_format_becomes_revision_1(tmp_path):
    id = "0" * 12
    folder = shutil.copytree(FORMAT_1, config.home() / "datasets" / id)
    before = sources.chosen_reading(id)
    store.set_unit(id, "EUR bn")
    assert sorted(path.name for path in folder.iterdir()) == ["blocks", "manifest.json"]
    first = sources.chosen_reading(id, 1)
    assert first.dataset.fingerprint == before.dataset.fingerprint
    assert (first.notices, first.overrides) == (before.notices, before.overrides)
    assert (first.dataset.currency, sources.chosen_dataset(id).currency) == ("EUR m", "EUR bn")
    store_format.copy_originals(folder, 1, tmp_path)
    for original in next(FORMAT_1.glob("*/originals")).iterdir():
        assert (tmp_path / original.name).read_bytes() == original.read_bytes()
