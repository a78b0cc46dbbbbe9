"""A preset only changes defaults, and an export's command outlasts a change of preset."""

import io
import pickle
import shlex
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import riskcore
from riskcore import Settings
from riskcore.cli.main import app
from riskcore.options.settings import PRESETS
from riskcore.service.stored import scenarios
from tests.samples import weekly_prices, with_balance_sheets

PAPERS, RECOMMENDED = ("auto", "market-cap", "dcc"), ("tail-dependent", "assets", "ewma")
QUICK = Settings(dynamics="static")
TIES = riskcore.Scenario(tau_shift=0.2)


def decided(settings):
    return settings.family, settings.size, settings.beta_model


def test_a_given_setting_wins_and_the_others_are_decided_anew():
    recommended = Settings(preset="recommended")
    assert decided(Settings()) == decided(recommended.replace(preset="papers")) == PAPERS
    assert decided(recommended) == decided(Settings().replace(preset="recommended")) == RECOMMENDED
    assert decided(pickle.loads(pickle.dumps(recommended)).replace(preset="papers")) == PAPERS
    assert recommended.replace(method="dcc").family == "student"
    given = Settings(family="auto").replace(preset="recommended")
    assert decided(given) == ("auto", "assets", "ewma")
    assert given.changed() == {"preset": "recommended", "family": "auto"}


def test_a_released_scenario_keeps_its_settings_under_any_preset():
    saved = scenarios.open_scenario(
        str(Path(__file__).parent / "service/scenario_v1.json")
    ).settings
    recommended = Settings(preset="recommended")
    assert saved.overridden_by(Settings()).model_dump() == saved.model_dump()
    assert decided(saved) == PAPERS
    assert saved.overridden_by(recommended).model_dump() == saved.model_dump()
    assert saved.overridden_by(recommended.replace(feed_through=True)).feed_through
    assert saved.replace(family="clayton").overridden_by(recommended).family == "clayton"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("banks")
    for role, table in with_balance_sheets(weekly_prices()).items():
        table.to_csv(folder / f"{role}.csv")
    return folder


@pytest.mark.parametrize(
    ("ask", "chosen"),
    [
        (riskcore.overview, {}),
        (riskcore.overview, {"preset": "papers", "beta_model": "ewma", "size": "market-cap"}),
        (riskcore.rank, {"preset": "recommended", "measure": "srisk", "family": "auto"}),
        (partial(riskcore.stress, scenario=TIES), {"preset": "recommended"}),
        (partial(riskcore.stress, scenario=TIES), {"preset": "recommended", "feed_through": False}),
    ],
)
def test_the_recorded_command_outlasts_another_recommendation(ask, chosen, folder, monkeypatch):
    table = ask(riskcore.load(folder), QUICK.replace(**chosen))
    later = {"family": "frank", "size": "market-cap", "beta_model": "dcc"}
    later["feed_through"] = "feed_through" in chosen
    monkeypatch.setitem(PRESETS, "recommended", later)
    words = shlex.split(table.attrs["provenance"]["command"])[1:]
    result = CliRunner().invoke(app, [*words, "--format", "csv"], catch_exceptions=False)
    numbers = table.select_dtypes(float)
    again = pd.read_csv(io.StringIO(result.stdout))
    pd.testing.assert_frame_equal(again[numbers.columns], numbers, check_dtype=False)


def test_the_overview_gives_the_figures_of_the_recommended_rankings(folder):
    data = riskcore.load(folder)
    overview = riskcore.overview(data, QUICK).set_index("institution")
    for measure in ("importance", "fragility", "market-leverage", "srisk"):
        settings = QUICK.replace(preset="recommended", measure=measure)
        settings = settings.replace(window=1) if measure == "srisk" else settings
        ranked = riskcore.rank(data, settings).set_index("institution")
        column = measure.replace("-", "_")
        assert overview[column].to_dict() == pytest.approx(ranked[column].to_dict())
