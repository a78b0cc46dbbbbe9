"""Serious notices beside the results, and an analyst's choices on suspect values."""

import hashlib
import json
import shutil
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from flask import Flask

import riskcore
from riskcore.cli.checking import run_check
from riskcore.cli.flags import Output, Source
from riskcore.cli.run import warn_of
from riskcore.data import verdicts
from riskcore.data.dataset import Notice, Suspect
from riskcore.data.reading import Overrides, read
from riskcore.data.verdicts import Verdict
from riskcore.errors import InputError
from riskcore.options.reading import ReadOptions
from riskcore.outputs import doubts
from riskcore.service import access, config, sources
from riskcore.service.stored import drafts, store
from tests.samples import weekly_prices, with_balance_sheets

CLEAN = weekly_prices(weeks=150)
DAYS = CLEAN.index.date
TICK = Suspect("prices", "Near", DAYS[60], DAYS[60])
QUICK = riskcore.Settings(method="empirical")


def scaled(rows, factor):
    prices = CLEAN.copy()
    prices.iloc[rows, 1] *= factor
    return prices


def chosen(source, suspect, choice="set-aside"):
    return sources.load(source, Overrides(suspects=[Verdict.on(suspect, choice)]))


def messages(dataset, question="report"):
    return [notice.message for notice in doubts.serious(dataset, question)]


@pytest.fixture
def folder(tmp_path, empty_home):
    scaled([60], 0.01).to_csv(tmp_path / "prices.csv")
    return tmp_path


@pytest.mark.parametrize("rows", [[60], [60, 61, 62]])
def test_prices_set_aside_give_the_returns_of_a_file_without_them(rows):
    found = chosen(scaled(rows, 0.01), replace(TICK, last=DAYS[rows[-1]]))
    pd.testing.assert_frame_equal(found.returns, riskcore.load(scaled(rows, np.nan)).returns)
    assert messages(found) == []


def test_a_split_loses_only_its_own_return():
    expected = riskcore.load(CLEAN).returns.copy()
    expected.iloc[60, 1] = np.nan
    pd.testing.assert_frame_equal(chosen(scaled(slice(60, None), 0.1), TICK).returns, expected)


def test_a_cap_set_aside_is_missing_and_the_data_set_given_is_untouched():
    suspect = Suspect("market_caps", "Far", DAYS[5], DAYS[7])
    data = riskcore.load(with_balance_sheets(CLEAN))
    data = replace(data, notices=(Notice("warning", "Odd.", "Far", suspect=suspect),))
    caps = verdicts.applied(data, [Verdict.on(suspect, "set-aside")]).market_caps
    assert np.argwhere(caps.isna()).tolist() == [[5, 3], [6, 3], [7, 3]]
    assert data.market_caps.notna().all(axis=None)


def test_accepting_changes_no_number_and_is_recorded(folder):
    plain, accepted = riskcore.load(folder), chosen(folder, TICK, "accept")
    before, after = (riskcore.rank(data, QUICK).attrs for data in (plain, accepted))
    assert accepted.fingerprint == plain.fingerprint
    assert before["notices"][-1].startswith("Near has a jump")
    assert after["notices"] == before["notices"][:-1]
    assert "suspects" not in before["provenance"]
    day = str(DAYS[60])
    assert after["provenance"]["suspects"] == [
        {"table": "prices", "institution": "Near", "first": day, "last": day, "choice": "accept"}
    ]


def test_a_choice_that_matches_nothing_is_reported_and_does_nothing():
    found = chosen(CLEAN, TICK)
    assert found.fingerprint == riskcore.load(CLEAN).fingerprint
    assert "prices of Near" in messages(found)[0]
    assert "has no effect" in messages(found)[0]
    assert verdicts.in_force(found) == []


def test_the_entry_that_check_prints_works(folder, capsys):
    run_check(Source(data=folder, reading=ReadOptions()), Output(), None)
    lines = capsys.readouterr().out.splitlines()
    assert lines[2] == "Warnings"
    entry = "\n".join(lines[lines.index("    [[suspects]]") :][:6])
    (folder / "dataset.toml").write_text(entry)
    assert riskcore.load(folder).fingerprint == chosen(scaled([60], 0.01), TICK).fingerprint
    with pytest.raises(InputError, match=r"dataset.toml: Each \[\[suspects\]\] needs"):
        Overrides.from_toml(entry.replace("set-aside", "drop"))


def test_a_command_warns_of_what_is_serious_and_of_nothing_else(capsys):
    warn_of(riskcore.load(scaled([60], 0.01).assign(Flat=1.0, Total=CLEAN.sum(axis=1))), "rank")
    jump, flat = capsys.readouterr().err.splitlines()
    assert jump.startswith("Warning: Near has a jump")
    assert flat.startswith("Warning: Flat is not ranked")


def test_a_table_s_notice_is_shown_only_where_the_table_is_read():
    tables = with_balance_sheets(CLEAN)
    data = riskcore.load(tables | {"assets": tables["assets"].drop(columns="Far")})
    assert any("no values for Far" in message for message in messages(data, "overview"))
    assert messages(data, "network") == []


def test_among_many_the_worst_is_told_in_full_and_the_next_by_name():
    data = riskcore.load(scaled([60], 0.01))
    many = [Notice("warning", "It halted.", f"Bank {number}") for number in range(1000)]
    told = doubts.digest(doubts.serious(replace(data, notices=(*many, *data.notices))), 1, names=2)
    assert told.messages == messages(data)
    assert told.rest == "Also in doubt: Bank 0, Bank 1 and 998 more."


@pytest.mark.parametrize("saved", [False, True])
def test_a_choice_is_kept_copied_and_undone(folder, monkeypatch, saved):
    monkeypatch.setenv("SIFI_DATA", str(folder))
    id = store.save("Banks", read(folder), folder) if saved else sources.SERVED
    original, mended = riskcore.load(folder).fingerprint, chosen(folder, TICK).fingerprint
    sources.review(id, TICK, "set-aside")
    assert sources.chosen_dataset(id).fingerprint == mended != original
    assert sources.open_dataset(sources.path_of(id), ReadOptions()).fingerprint == mended
    copy = drafts.save(drafts.find(drafts.start_from(id)), as_copy=True)
    assert sources.chosen_dataset(copy).fingerprint == mended
    for each in (id, copy):
        sources.review(each, TICK, None)
        assert sources.chosen_dataset(each).fingerprint == original
        assert len(messages(sources.chosen_dataset(each))) == 1


def test_only_an_analyst_chooses_and_the_audit_log_says_so(folder, monkeypatch):
    monkeypatch.setenv("SIFI_DATA", str(folder))
    with Flask(__name__).test_request_context():
        with pytest.raises(access.Forbidden):
            sources.review(sources.SERVED, TICK, "accept")
        assert messages(sources.chosen_dataset(sources.SERVED))
        access.admit(access.User("ana", "analyst"))
        with pytest.raises(InputError, match="no longer suspect"):
            sources.review(sources.SERVED, replace(TICK, first=date(2000, 1, 1)), "accept")
        sources.review(sources.SERVED, TICK, "accept")
    (log,) = config.home().glob("audit*")
    refusal, change = map(json.loads, log.read_text().splitlines())
    assert refusal["event"] == "refusal"
    assert (change["user"], change["choice"]) == ("ana", "accept")
    assert change["suspect"] == f"prices of Near on {DAYS[60]}"


def test_notices_saved_without_a_severity_get_one(folder):
    reading = read(scaled([60], 0.01).assign(Flat=1.0, Total=CLEAN.sum(axis=1)))
    saved = shutil.copytree(Path(__file__).parent / "service/saved/format-1", folder / "old")
    (file,) = saved.glob("*/account.json")
    account, manifest = (json.loads(f.read_bytes()) for f in (file, saved / "manifest.json"))
    keys = ("kind", "message", "institution")
    account["notices"] = [{key: getattr(one, key) for key in keys} for one in reading.notices]
    account["left_out"] = dict(reading.left_out)
    file.write_text(json.dumps(account))
    manifest["sha256"]["account.json"] = hashlib.sha256(file.read_bytes()).hexdigest()
    (saved / "manifest.json").write_text(json.dumps(manifest))
    opened = riskcore.load(saved)
    assert len(opened.notices) == len(reading.notices)
    assert {notice.institution for notice in doubts.serious(opened)} == {"Near", "Flat"}
