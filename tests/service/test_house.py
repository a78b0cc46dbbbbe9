"""Saved data sets by name: their revisions and house settings, by command, library and API."""

import io
import shlex

import pandas as pd
import pytest
from flask import Flask

import riskcore
from riskcore import InputError, Scenario, Settings
from riskcore.data.reading import read
from riskcore.options.house import housed
from riskcore.server import api
from riskcore.service import sources
from riskcore.service.engine import waiting_engine
from riskcore.service.stored import scenarios, store
from tests.cli.test_commands import sifi  # noqa: F401
from tests.samples import weekly_prices

pytestmark = pytest.mark.usefixtures("empty_home")
QUICK = Settings(method="empirical")


@pytest.fixture
def files(tmp_path):
    """The data set Banks, and the plain data of its two revisions."""
    prices, plain, replacing = weekly_prices(), [], None
    for rows in (prices.iloc[:-30], prices):
        rows.to_csv(tmp_path / "prices.csv")
        replacing = (store.save("Banks", read(tmp_path), tmp_path, replacing), 1)
        plain.append(riskcore.load(tmp_path))
    return plain


@pytest.fixture
def run(sifi):  # noqa: F811
    def table(line):
        status, out, err = sifi(*shlex.split(line.removeprefix("sifi ")), "--format", "json")
        assert status == 0, err
        return pd.read_json(io.StringIO(out), precise_float=True)

    return table


@pytest.fixture
def get(monkeypatch):
    app = Flask(__name__)
    app.register_blueprint(api.blueprint)
    with waiting_engine(1, True, lambda *progress: None) as engine:
        monkeypatch.setattr(sources, "served_engine", lambda: engine)
        yield lambda address: app.test_client().get(f"/api/v1/{address}")


def covar(table):
    return list(pd.DataFrame(table)["covar"])


def test_a_revision_gives_its_own_results_everywhere(files, run, get):
    old, new = (covar(riskcore.rank(data, QUICK)) for data in files)
    assert old != new
    assert covar(riskcore.rank(riskcore.load("banks"), QUICK)) == new
    first = riskcore.rank(riskcore.load("Banks", revision=1), QUICK)
    assert covar(first) == covar(get("rank?data=Banks&revision=1&method=empirical").json) == old
    assert first.attrs["provenance"]["revision"] == 1
    assert covar(run(first.attrs["provenance"]["command"])) == old
    checked = get("check?data=Banks&revision=1").json[0]["last"]
    assert (
        checked
        == f"{files[0].returns.index[-1]:%Y-%m-%d}"
        == get("history?data=Banks").json[0]["last"]
    )
    assert run("check Banks --revision 1")["last"][0] == checked
    assert "revision=2" in get("check?data=Banks").headers["Link"]
    assert riskcore.prune_data("Banks", keep=1) == [1]
    assert "Revision 1 was pruned" in get("rank?data=Banks&revision=1").json["error"]
    assert get("rank?data=demo&revision=1").status_code == get("history").status_code == 400


def test_the_commands_keep_restore_and_remove(files, run, sifi):  # noqa: F811
    assert sifi("data", "restore", "Banks", "--revision", 1)[0] == 0
    assert riskcore.load("Banks").fingerprint == files[0].fingerprint
    assert list(run("data history Banks")["change"]) == ["Added", "Edited", "Restored revision 1"]
    assert "Only a deleted" in sifi("data", "purge", "Banks")[2]
    assert sifi("data", "prune", "Banks")[0] == 2
    assert sifi("data", "prune", "Banks", "--keep", 1)[1] == "Pruned revisions 1 and 2.\n"
    assert "Saved: “Banks”" in sifi("data", "delete", "Bank")[2]
    sifi("data", "delete", "Banks")
    assert riskcore.list_data().empty
    assert "has been deleted" in sifi("rank", "Banks")[2]
    assert list(run("data list --deleted")["revision"]) == [3]
    sifi("data", "restore", "Banks")
    assert "Banks" in sifi("data", "list")[1]
    riskcore.delete_data("Banks")
    assert sifi("data", "purge", "Banks")[0] == 0
    assert riskcore.list_data(deleted=True).empty


def test_results_start_from_the_house_settings_and_what_is_given_wins(files, run, get, sifi):  # noqa: F811
    sifi("data", "settings", "Banks", "--method", "empirical")
    assert "α: 0.1" in sifi("data", "settings", "Banks", "--alpha", 0.1)[1]
    data = riskcore.load("Banks")
    assert (data.revision, data.house_settings) == (4, {"method": "empirical", "alpha": 0.1})
    house, usual = (covar(riskcore.rank(files[1], QUICK.replace(alpha=a))) for a in (0.1, 0.05))
    assert house != usual
    assert covar(riskcore.rank(data)) == covar(run("rank Banks")) == house
    assert covar(get("rank?data=Banks").json) == house
    given = riskcore.rank(data, Settings(alpha=0.05))
    assert covar(given) == covar(get("rank?data=Banks&alpha=0.05").json) == usual
    assert riskcore.set_house_settings("Banks", Settings(beta=0.2), clear=True) == {"beta": 0.2}
    assert covar(run(given.attrs["provenance"]["command"])) == usual
    with pytest.raises(InputError, match="as-of cannot be a house setting"):
        riskcore.set_house_settings("Banks", Settings(as_of="2010-01-01"))


def test_a_switch_of_the_house_can_be_turned_off_and_its_preset_holds_for_the_overview(files, run):
    riskcore.set_house_settings("Banks", QUICK.replace(out_of_sample=True, preset="papers"))
    data, off = riskcore.load("Banks"), Settings(out_of_sample=False)
    record = riskcore.overview(data, off).attrs["provenance"]
    assert "--no-out-of-sample" in record["command"]
    again = run(record["command"])["provenance"][0]["settings"]
    assert (again["preset"], again["out-of-sample"]) == ("papers", False)


def test_a_saved_scenario_keeps_its_own_settings(files, run):
    settings, levers = Settings(dynamics="static", family="gaussian"), Scenario(tau_shift=0.1)
    scenarios.save("Ties", files[1], settings, levers)
    expected = riskcore.stress(files[1], settings, scenario=levers)
    start = files[1].returns.index[40].date()
    riskcore.set_house_settings("Banks", Settings(alpha=0.1, preset="recommended", start=start))
    found = riskcore.stress(riskcore.load("Banks"), scenario="Ties")
    pd.testing.assert_frame_equal(found, expected)
    again = run(found.attrs["provenance"]["command"])
    numbers = list(expected.select_dtypes(float))
    pd.testing.assert_frame_equal(again[numbers], expected[numbers], check_dtype=False)


def test_a_house_setting_gives_way_to_a_flag_that_it_cannot_go_with():
    settings = housed(Settings(method="dcc"), {"family": "clayton", "alpha": 0.01})
    assert (settings.method, settings.family, settings.alpha) == ("dcc", "auto", 0.01)
