"""Each folder of faulty inputs gives its control's data, or a serious notice with the cause."""

import numpy as np
import pandas as pd
import pytest

from riskcore.data.reading import load, read

# The input, and the words of its serious notice; None if it must have none.
NOTICES = {
    "capital-ratio-as-equity": "CET1 (%) is a percentage",
    "compustat-annual/data": None,
    "crsp-split-factor-ignored/crsp.csv": None,
    "excel-errors": "Alpha (120 × #REF!",
    "extra-row-in-last-week": None,
    "folder-per-bank/data": None,
    "foreign-field-names/investing-de": None,
    "foreign-field-names/stooq": None,
    "hidden-sheet": None,
    "index-one-period-off/data": None,
    "last-and-close/data": None,
    "market-cap-spike/data": "Alder Bank's market cap is multiplied",
    "matrix-by-borrower": None,
    "mixed-units": None,
    "negative-adjusted-prices": "Alder Bank has 250 negative prices",
    "orbis-cross-section": None,
    "rank-hides-serious-warnings/prices.csv": "Alder Bank has a jump",
    "shorter-copy/prices.csv": "same as those of Alder Bank",
    "stata-day-numbers": None,
    "stata-file": None,
    "total-loss-drops-crash": "70001 lost everything on delisting",
    "two-files-run-longer": "Fenwick Bank ends by 2016-02-16",
    "volume-suffix-as-identifier/data": None,
    "yymmdd": None,
}


@pytest.fixture(scope="module")
def faults(shared):
    return shared / "faults"


@pytest.mark.parametrize(("name", "words"), NOTICES.items())
def test_what_is_serious(faults, name, words):
    dataset = load(faults / name)
    serious = "\n".join(n.message for n in dataset.notices if n.severity == "serious")
    assert words in serious if words else not serious
    assert not dataset.institutions["exited"].count() or name == "total-loss-drops-crash"


@pytest.mark.parametrize(
    ("name", "control"),
    [
        ("crsp-split-factor-ignored/crsp.csv", "control.csv"),
        ("index-one-period-off/data", "control"),
        ("shorter-copy/prices.csv", "control.csv"),
    ],
)
def test_the_returns_are_the_controls(faults, name, control):
    found, right = load(faults / name), load((faults / name).parent / control)
    pd.testing.assert_frame_equal(found.returns, right.returns, atol=0.05)
    if right.index is not None:
        np.testing.assert_allclose(found.index, right.index)


@pytest.mark.parametrize("name", ["export.csv", "cds_mid"])
def test_spreads_are_not_ranked(faults, name):
    assert "has CDS spreads, but no" in read(faults / "cds-ranked-as-shares" / name).refusal


@pytest.mark.parametrize("name", ["stata-day-numbers", "yymmdd"])
def test_day_numbers(faults, name):
    assert load(faults / name).returns.index[0].year == 2005
