from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import riskcore
from riskcore.data.reading import load
from riskcore.errors import InputError
from riskcore.measures.contagion.shocks import Shock
from riskcore.models import debtrank as model
from riskcore.options.contagion import ContagionOptions
from riskcore.options.settings import Settings
from riskcore.outputs.debtrank import answer
from riskcore.service.analyses.contagion import Year


def banks(loans, equity=10.0):
    """A, B and C have a half, three tenths and a fifth of all assets."""
    sheets = {"institution": ["A", "B", "C"], "total_assets": [500, 300, 200], "equity": equity}
    tables = {"institutions": pd.DataFrame(sheets)}
    if loans:
        tables["exposures"] = pd.DataFrame(loans, columns=["lender", "borrower", "amount"])
    return load(tables)


def ranks(dataset, **options):
    return riskcore.contagion(dataset, table="debtrank", **options).set_index("institution")


def told(dataset, shock=None):
    return answer(Year(None, dataset, Settings(), ContagionOptions(), shock or Shock()), [])


def test_it_matches_the_reference(shared):
    expected = pd.read_csv(shared / "reference/debtrank.csv", index_col=0)["debtrank"]
    found = ranks(load(shared / "data/debtrank"))["debtrank"]
    np.testing.assert_allclose(found[expected.index], expected, atol=1e-3)


LOOP = [("B", "A", 4), ("C", "B", 5), ("B", "C", 2)]
#: B's distress when A fails: h = 0.4 + 0.2·0.5·h.
B = 0.4 / 0.9


def test_distress_goes_round_a_loop_as_a_geometric_series():
    found = ranks(banks(LOOP))
    assert found.loc["A", ["debtrank", "first_round", "equity_lost"]].tolist() == pytest.approx(
        [0.3 * B + 0.2 * B / 2, 0.3 * 0.4, 15 * B]
    )
    assert found["debtrank"][["B", "C"]].tolist() == pytest.approx([0.2 * 0.5, 0.3 * 0.2])
    assert ranks(banks(LOOP), lgd=0.5)["debtrank"]["B"] == pytest.approx(0.2 * 0.25)
    assert ranks(banks(LOOP, [10, 10, -1]))["debtrank"]["A"] == pytest.approx(0.3 * 0.4)


def test_a_shock_spreads_short_of_any_default():
    found = ranks(banks(LOOP), shock={"A": 0.01})
    np.testing.assert_allclose(found["distress"][["A", "B", "C"]], [0.5, B / 2, B / 4])
    assert "a DebtRank of 18%" in told(banks(LOOP), Shock(failing=("a",))).title


def test_loans_that_amplify_are_told_and_the_least_loss_then_wipes_out():
    dataset = banks([("B", "A", 1e-12), ("C", "B", 40), ("B", "C", 10)])
    assert ranks(dataset).loc["A", ["debtrank", "wiped_out"]].tolist() == [0.5, 2]
    assert "multiplies a loss by 2," in told(dataset).notices[0]
    assert "multiplies" not in " ".join(told(banks(LOOP)).notices)


def test_where_every_failure_ends_alike_the_first_round_gives_the_order():
    """The failure of the smallest leaves the most to be lost, but hardly matters at once."""
    dataset = banks([("B", "A", 20), ("C", "A", 20), ("A", "B", 10), ("A", "C", 0.1)])
    even = replace(dataset, institutions=dataset.institutions.assign(total_assets=[102, 101, 100]))
    found = told(even)
    assert found.table["institution"].tolist() == ["A", "B", "C"]
    assert found.table["debtrank"].tolist() == pytest.approx([201 / 303, 202 / 303, 203 / 303])
    assert "failure of A would hit hardest" in found.title and "to about 67%" in found.title


def test_it_needs_loans():
    with pytest.raises(InputError, match="DebtRank needs loans between banks"):
        ranks(banks([]))


@pytest.mark.parametrize("patience", [0, 30])
@pytest.mark.parametrize("seed", range(8))
def test_it_is_where_rounds_from_below_end(seed, patience, monkeypatch):
    monkeypatch.setattr(model, "_PATIENCE", patience)
    rng = np.random.default_rng(seed)
    links = (rng.random((30, 30)) < (0.04, 0.15)[seed % 2]) & ~np.eye(30, dtype=bool)
    impact = links * rng.uniform(0, rng.uniform(0.2, 2), (30, 30))
    initial = expected = np.diag(rng.choice([0.1, 1], 30))
    for _ in range(1500):
        expected = np.minimum(1, initial + impact @ expected)
    np.testing.assert_allclose(model.distress(impact, initial), expected, atol=1e-9)
    largest = np.abs(np.linalg.eigvals(impact)).max()
    assert model.amplification(impact) == pytest.approx(largest, abs=1e-6)
