"""What earlier releases stored still opens. The files in saved/ are never to be rewritten."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import riskcore
from riskcore.service import config
from riskcore.service.stored import store_format

pytestmark = pytest.mark.usefixtures("empty_home")
SAVED = Path(__file__).parent / "saved"


def installed(example):
    return shutil.copytree(SAVED / example, config.home() / "datasets" / ("0" * 12))


def test_every_revision_of_the_second_format_opens(tmp_path):
    folder = installed("format-2")
    first, second, third = (riskcore.load("Two weeks more", revision=n) for n in (1, 2, 3))
    assert (len(first.returns), len(second.returns)) == (108, 110)
    assert first.returns["Hub"].iloc[-1] == pytest.approx(100 * np.log(82.01 / 84.78))
    assert second.returns["Near"].iloc[-1] == pytest.approx(100 * np.log(102.02 / 105.57))
    assert (second.house_settings, third.fingerprint) == ({}, second.fingerprint)
    assert third.house_settings == {"preset": "recommended", "alpha": 0.1}
    store_format.copy_originals(folder, 1, tmp_path)
    assert (tmp_path / "prices.csv").read_text().endswith("2012-01-20,82.01,99.24,66.7\n")


def test_a_scenario_of_the_first_release_matches_its_migrated_data_set():
    folder = installed("format-1")
    riskcore.set_house_settings("Example", riskcore.Settings(alpha=0.1))
    assert store_format.read_manifest(folder).version == 2
    file = SAVED / "scenario-on-format-1.json"
    table = riskcore.stress(riskcore.load("Example"), scenario=file)
    # As release 0.1.0 printed them. Fits differ a little between processors.
    assert list(table["baseline"]) == pytest.approx([634.3001, 215.5849, 121.0591], rel=1e-3)
    assert list(table["stressed"]) == pytest.approx([746.7528, 391.7423, 193.6962], rel=1e-3)
    assert not any("other data" in notice for notice in table.attrs["notices"])
    recommended = riskcore.Settings(preset="recommended")
    again = riskcore.stress(riskcore.load("Example"), recommended, scenario=file)
    assert again.equals(table)
    assert again.attrs["notices"][0].startswith("preset is ignored")
    assert again.attrs["provenance"]["command"] == table.attrs["provenance"]["command"]
