"""A backup is tested by restoring it."""

import re
import shutil
import stat
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from typer.testing import CliRunner

import riskcore
from riskcore import InputError, Scenario, Settings
from riskcore.cli.main import app
from riskcore.service import audit, config
from riskcore.service.stored import backups, durable, scenarios, sharing, store
from tests.samples import weekly_prices

PRICES = weekly_prices(weeks=140)


@pytest.fixture
def saved(empty_home, tmp_path):
    """A backup of a limited data set with two revisions, a scenario, rules and a log."""
    riskcore.add_data("Banks", PRICES[:-4], owner="ana", groups="banks")
    riskcore.update_data("Banks", PRICES[-6:])
    scenarios.save("Storm", riskcore.load("Banks"), Settings(), Scenario(tau_shift=0.2))
    (config.private_folder(config.home() / "rules") / "ours.toml").write_text("name = 'ours'")
    (config.private_folder(config.home() / "cache") / "fit").write_text("computed again")
    audit.append(event="change", action="upload")
    riskcore.backup(tmp_path / "monday.zip")
    return tmp_path / "monday.zip"


def stored():
    files = (path for path in config.home().rglob("*") if path.is_file())
    return {
        path.relative_to(config.home()).as_posix(): path.read_bytes()
        for path in files
        if not path.name.endswith(".lock")
    }


def outcomes(table):
    return dict(zip(table["name"], table["outcome"], strict=True))


def test_a_new_machine_gets_everything_but_the_cache(saved, tmp_path, monkeypatch):
    before, fingerprint = stored(), riskcore.load("Banks", revision=1).fingerprint
    monkeypatch.setenv("SIFI_HOME", str(tmp_path / "new" / "home"))
    run = CliRunner().invoke(app, ["restore", str(saved)])
    assert re.search(r"restored +data set: Banks\n.*scenario: Storm", run.stdout)
    assert stored() == {name: content for name, content in before.items() if name != "cache/fit"}
    assert riskcore.load("Banks", revision=1).fingerprint == fingerprint
    assert scenarios.open_scenario("Storm").scenario.tau_shift == 0.2
    assert set(riskcore.restore_backup(saved)["outcome"]) == {"unchanged"}
    for private in (saved, config.home(), audit.path()):
        assert not stat.S_IMODE(private.stat().st_mode) & 0o077


def test_restoring_loses_nothing_and_opens_nothing(saved):
    riskcore.restore_data("Banks", revision=1)
    id = riskcore.load("Banks").id
    store.share(id, None, ["fewer"])
    riskcore.add_data("Later", PRICES)
    audit.path().unlink()
    audit.append(event="change", action="later")
    assert outcomes(riskcore.restore_backup(saved))["Banks"] == "differs"
    assert riskcore.load("Banks").revision == 3

    (runs := store.folder_of(id) / "schedule.json").write_text("the latest run")
    assert outcomes(riskcore.restore_backup(saved, replace=True))["Banks"] == "replaced"
    assert runs.read_text() == "the latest run"
    assert riskcore.load("Banks").revision == 2
    assert sharing.known(store.folder_of(id)).groups == ("fewer",)
    assert list(riskcore.list_data()["name"]) == ["Banks", "Later"]
    (aside,) = config.home().glob("replaced/*/datasets/*")
    assert riskcore.load(aside).revision == 3
    (old_log,) = config.home().glob("audit-restored-*.jsonl")
    assert "upload" in old_log.read_text() and "upload" not in audit.path().read_text()


def test_a_change_under_way_is_waited_for(saved, tmp_path, monkeypatch):
    half_done, go_on, write = threading.Event(), threading.Event(), durable.write

    def slow_to_finish(path, content):
        if path.name == "manifest.json":
            half_done.set()
            go_on.wait(60)
        write(path, content)

    monkeypatch.setattr(durable, "write", slow_to_finish)
    with ThreadPoolExecutor(2) as threads:
        threads.submit(riskcore.restore_data, "Banks", revision=1)
        assert half_done.wait(60)
        backing_up = threads.submit(riskcore.backup, tmp_path / "busy.zip")
        with pytest.raises(TimeoutError):
            backing_up.result(0.3)
        go_on.set()
    shutil.rmtree(config.home())
    riskcore.restore_backup(tmp_path / "busy.zip")
    assert riskcore.load("Banks").revision == 3


def test_a_bad_file_is_refused_before_anything_changes(saved, tmp_path):
    content, bad = saved.read_bytes(), tmp_path / "bad.zip"
    with zipfile.ZipFile(saved) as archive:
        block = max(archive.infolist(), key=lambda member: member.compress_size)
    at = block.header_offset + block.compress_size
    shutil.rmtree(config.home() / "scenarios")
    before = stored()
    for damaged in (content[:-50], content[:at] + b"damage" + content[at + 6 :], b""):
        bad.write_bytes(damaged)
        with pytest.raises(InputError, match=r"damaged\. Nothing was changed"):
            riskcore.restore_backup(bad)
    with zipfile.ZipFile(bad, "w") as archive:
        archive.writestr("backup.json", '{"format": "sifi-backup", "version": 2}')
    with pytest.raises(InputError, match="later release"):
        riskcore.restore_backup(bad)
    assert stored() == before
    with pytest.raises(InputError, match="exists already"):
        riskcore.backup(saved)
    with pytest.raises(InputError, match=r"No backup was written.*no such file"):
        riskcore.backup(tmp_path / "missing" / "backup.zip")


def test_no_folder_of_sifi_home_is_forgotten():
    source = "".join(p.read_text("utf-8") for p in Path(riskcore.__file__).parent.rglob("*.py"))
    used = set(re.findall(r'config\.home\(\) / "([\w.]+)"', source))
    assert used - {"drafts", "replaced", audit.path().name} == set(backups.KEPT)
