"""Saved scenarios and their files, through the service, the library and the command."""

import errno
import io
import json
import sys
from pathlib import Path

import pandas as pd
import pytest

import riskcore
from riskcore import InputError, Scenario, Settings
from riskcore.cli.main import main
from riskcore.service.stored import durable, scenarios
from tests.samples import ODD_NAMES, weekly_prices

FIRST_FORMAT = Path(__file__).with_name("scenario_v1.json")
SETTINGS = Settings(measure="covar", as_of="2015-06-26", window=13, alpha=0.1, dynamics="static")
LEVERS = Scenario(
    tau_shift=0.2,
    to_family="student",
    to_nu=4,
    volatility=1.5,
    price_fall=0.1,
    to_margins="normal",
    to_beta=0.01,
    only=["Hub", "Near, Inc."],
)


@pytest.fixture(scope="module")
def prices(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "prices.csv"
    weekly_prices(("Hub", "Near, Inc.", "Middle", "Far")).to_csv(path)
    return path


@pytest.fixture(scope="module")
def dataset(prices):
    return riskcore.load(prices)


@pytest.fixture(autouse=True)
def _empty_store():
    yield
    for entry in scenarios.entries():
        scenarios.delete(entry.id)


def test_a_file_of_the_first_format_still_runs_and_warns_of_other_data(dataset):
    table = riskcore.stress(dataset, scenario=FIRST_FORMAT)
    assert table.equals(riskcore.stress(dataset, SETTINGS, scenario=LEVERS))
    assert "saved on other data (“banks.xlsx”" in table.attrs["notices"][0]


def test_the_command_saves_and_reruns_to_the_same_numbers(
    prices, dataset, tmp_path, monkeypatch, capsys
):
    def sifi(*arguments):
        monkeypatch.setattr(sys, "argv", ["sifi", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        assert stop.value.code == 0
        return capsys.readouterr()

    stress = ("stress", prices, "--jobs", 1, "--format", "csv")
    flags = ("--dynamics", "static", "--alpha", 0.1, "--volatility", 2, "--tau-shift", 0.1 + 0.2)
    first = sifi(*stress, *flags, "--only", "Near, Inc.", "--only", "Far", "--save", "Mine").out
    moved = pd.read_csv(io.StringIO(first)).query("change != 0")["institution"]
    assert set(moved) == {"Near, Inc.", "Far"}
    copy = tmp_path / "copy.json"
    copy.write_bytes(scenarios.entries()[0].path.read_bytes())
    assert sifi(*stress, "--scenario", "mine").out == first
    changed = sifi(*stress, "--scenario", "Mine", "--volatility", 3)
    assert (changed.out != first, "replace those in “Mine”" in changed.err) == (True, True)
    assert sifi("scenarios").out.startswith("Mine\t")
    sifi("scenarios", "--delete", "Mine")
    again = sifi(*stress, "--scenario", copy)
    assert (again.out, "Mine" in again.err, scenarios.entries()) == (first, False, [])


def test_every_table_answers_and_the_comparison_matches_single_runs(dataset):
    def run(**asked):
        return riskcore.stress(dataset, SETTINGS, **asked)

    assert run(table="comparison").empty
    singles = {"A": run(scenario=Scenario(tau=0.1), save="A"), "B": run(scenario=LEVERS, save="B")}
    scenarios.save("Elsewhere", dataset, SETTINGS, Scenario(only="Unknown"))
    both = run(table="comparison")
    for name, single in singles.items():
        assert both["stressed"][both["scenario"] == name].tolist() == single["stressed"].tolist()
    assert both.attrs["notices"][0].startswith("“Elsewhere” is left out")
    far = Scenario(only="Far", volatility=2)
    assert run(scenario=far, table="waterfall")["margins"].item() > 0
    assert run(scenario=far, table="distress")["change"].abs().max() < 1e-12
    assert set(run(scenario=far, table="curves")["institution"]) == {"Far"}
    assert run(table="reverse", target=50)["outcome"].tolist() == ["out of reach", "reached"]
    assert "names no crisis" in run(table="crises").attrs["notices"][0]
    with pytest.raises(InputError, match="go together"):
        run(table="reverse")


def test_names_are_text_and_never_paths(dataset):
    saved = [scenarios.save(name, dataset, SETTINGS, LEVERS) for name in ODD_NAMES]
    assert {entry.path.parent.name for entry in saved} == {"scenarios"}
    assert sorted(entry.name for entry in scenarios.entries()) == sorted(ODD_NAMES)
    for name, words in (("=1+1", "already called"), ("  ", "a name"), ("x" * 81, "at most 80")):
        with pytest.raises(InputError, match=words):
            scenarios.save(name, dataset, SETTINGS, LEVERS)
    scenarios.delete("../x")
    with pytest.raises(InputError, match="no saved scenario"):
        scenarios.delete("../x")


def test_a_full_disk_leaves_nothing_behind(dataset, monkeypatch):
    kept = scenarios.save("Kept", dataset, SETTINGS, LEVERS)

    def full(_path):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(durable, "sync", full)
        with pytest.raises(InputError, match="the disk is full"):
            scenarios.save("Lost", dataset, SETTINGS, LEVERS)
    assert {path.stem for path in kept.path.parent.iterdir()} <= {kept.id, ".lock"}
    assert scenarios.entries() == [kept]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 3, "new": 1}, "later release"),
        ({"format": "other"}, "not a scenario file"),
        ({"name": None}, "“name” is missing or wrong"),
        ({"scenario": {"price_fall": 20}}, "you probably mean 0.2"),
        ({"scenario": {"to_family": "frank", "to_nu": 4}}, "no other family has a ν"),
        (None, "not a scenario file"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause_and_can_be_deleted(dataset, change, words):
    path = scenarios.save("Soon broken", dataset, SETTINGS, LEVERS).path
    text = path.read_text(encoding="utf-8")
    path.write_text(text[:90] if change is None else json.dumps(json.loads(text) | change))
    with pytest.raises(InputError, match=words):
        scenarios.open_scenario(path)
    (entry,) = scenarios.entries()
    scenarios.delete(entry.name)
    assert not path.exists()
