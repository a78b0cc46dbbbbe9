"""Rules that users copy and change, and what the command and the API make of them."""

import io

import pandas as pd
import pytest
from flask import Flask
from pytest import approx
from typer.testing import CliRunner

import riskcore
from riskcore import InputError
from riskcore.cli.main import app
from riskcore.server import api
from riskcore.service import config, sources
from tests.scoring import at_share, filed, table_of

BANKS = {2023: {"A": at_share(300) | {"branches": 1.0}, "B": at_share(120) | {"branches": 3.0}}}
OVERRIDE = '[[overrides]]\ninstitution = "B"\nyear = 2023\nbucket = 2\nreason = "Sole clearer"\n'


def copy_of(folder, regime, *edits, more=""):
    text = riskcore.score_rules(regime)
    for old, new in edits:
        assert old in text
        text = text.replace(old, new, 1)
    folder.mkdir(exist_ok=True, parents=True)
    (path := folder / "ours.toml").write_text(text + more, encoding="utf-8")
    return path


def test_a_national_indicator_threshold_and_scale(tmp_path):
    banks = {"A": (99.0, 93.0), "B": (1.0, 7.0)}
    names = ("total_assets", "branches")
    dataset = filed({2023: {b: dict(zip(names, v, strict=True)) for b, v in banks.items()}})
    rules = riskcore.score_rules("eba-osii").split("[categories.substitutability]")[0]
    rules = rules.replace("total_assets = 1", "total_assets = 2, branches = 1")
    rules = rules.replace("threshold = 350", "threshold = 300")
    rules = rules.replace("boundaries = []\nbuffers = []", "boundaries = [900]\nbuffers = [0.5, 2]")
    (tmp_path / "ours.toml").write_text(rules, encoding="utf-8")
    table = riskcore.score(dataset, regime=tmp_path / "ours.toml")
    assert list(table["score"]) == approx([9700, 300]) and list(table["buffer"]) == [2, 0.5]
    assert table.attrs["provenance"]["score"]["rules"]["threshold"] == 300


def test_an_override_stands_beside_the_computed_bucket(tmp_path):
    path = copy_of(tmp_path, "basel", more=OVERRIDE)
    for options in ({"regime": path}, {"override": "B=2:Sole clearer"}):
        row = riskcore.score(filed(BANKS), **options).iloc[1]
        columns = ["bucket", "computed_bucket", "buffer", "designated", "override_reason"]
        assert list(row[columns]) == [2, 0, 1.5, True, "Sole clearer"]
    other_year = copy_of(tmp_path, "basel", more=OVERRIDE.replace("2023", "2022"))
    assert riskcore.score(filed(BANKS), regime=other_year)["bucket"][1] == 0


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("threshold =", "treshold =", "no key treshold. Try threshold"),
        ("threshold = 130", 'threshold = "high"', "threshold cannot be “high”"),
        ("threshold = 130", "threshold = 240", "boundaries must rise"),
        ("first_year = 2021", "", "first_year is missing"),
        ("first_year = 2021", "first_year = 2030", "first_year"),
        ("[1.0, 1.5,", "[1.5,", "buffers must hold 5"),
        ("level3 = 1", "level3 = -1", "categories.complexity.indicators.level3"),
        ("level3 = 1", "custody = 1", "custody twice"),
        ("level3 = 1", "branches = 1", "global totals of branches"),
        ("cap = 500", "cap = ", "not TOML"),
        ('reason = "Sole clearer"', "", "overrides.1.reason is missing"),
        ("bucket = 2", "bucket = 9", "buckets 0 to 5"),
        ('institution = "B"', 'institution = "Z"', "“Z” names no one bank"),
    ],
)
def test_a_bad_file_is_refused_by_its_key(tmp_path, old, new, named):
    path = copy_of(tmp_path, "basel", more=OVERRIDE)
    path.write_text(path.read_text("utf-8").replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=named):
        riskcore.score(filed(BANKS), regime=path)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"year": 2019}, "indicators for 2023"),
        ({"table": "changes"}, "earlier year"),
        ({"table": "market"}, "needs share prices"),
        ({"table": "what-if"}, "needs a change"),
        ({"change": "A=10"}, "BANK:INDICATOR"),
        ({"change": "A:level3=-101%"}, "more than 100%"),
        ({"table": "what-if", "change": "A:level=+1%"}, "Try level3"),
        ({"table": "what-if", "merge": "A+a"}, "two different banks"),
        ({"override": "A=1"}, "needs its reason"),
        ({"denominator": "levl3=700"}, "Try level3"),
        ({"rate": "USD=0"}, "above 0"),
        ({"table": "buffers", "reference": "0"}, "above 0"),
    ],
)
def test_a_bad_option_is_refused_with_its_cause(options, named):
    with pytest.raises(InputError, match=named):
        riskcore.score(filed(BANKS), **options)


def test_another_currency_needs_its_rate(tmp_path):
    pounds = filed(BANKS, "GBP bn")
    with pytest.raises(InputError, match="rate of GBP"):
        riskcore.score(pounds)
    path = copy_of(tmp_path, "basel", more="[rates.2023]\nGBP = 0.8\n")
    for options in ({"rate": {"GBP": 0.8}}, {"regime": path}):
        table = riskcore.score(pounds, **options)
        assert table["score"][0] == approx(375)
        assert table.attrs["provenance"]["score"]["rates_per_eur"] == {"GBP": 0.8}


def test_the_command_copies_rules_out_and_scores_by_the_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = table_of(BANKS).drop(columns="branches").set_index(["institution", "date"])
    table.add_suffix(" (EUR bn)").to_csv("indicators.csv")

    def sifi(line):
        return CliRunner().invoke(app, line.split(), catch_exceptions=False).stdout

    sifi("rules basel --out ours.toml")
    path = tmp_path / "ours.toml"
    path.write_text(path.read_text("utf-8").replace("= 130", "= 110"), encoding="utf-8")
    with pytest.raises(InputError, match="exists already"):
        sifi("rules basel --out ours.toml")
    written = sifi("score indicators.csv --regime ours.toml --format csv")
    assert list(pd.read_csv(io.StringIO(written), comment="#")["bucket"]) == [2, 1]


def test_the_api_takes_an_operators_rules_by_name_and_never_a_path(empty_home, monkeypatch):
    path = copy_of(config.home() / "rules", "basel", ("threshold = 130", "threshold = 110"))
    monkeypatch.setattr(sources, "chosen_dataset", lambda *chosen: filed(BANKS))
    server = Flask(__name__)
    server.register_blueprint(api.blueprint)

    def get(regime):
        return server.test_client().get("/api/v1/score", query_string={"regime": regime})

    assert [row["bucket"] for row in get("ours").json] == [2, 1]
    for regime in (str(path), "../rules/ours"):
        assert get(regime).status_code == 400 and "choose from" in get(regime).json["error"]
