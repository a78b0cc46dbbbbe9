"""Vendors' exports: their fields, their CDS spreads, and the day's open, high and low."""

import numpy as np
import pandas as pd
import pytest

from riskcore.data.reading import load
from tests.data.samples import (
    NAMES,
    PRICES,
    assert_returns_of,
    long_rows,
    messages,
    prices,
    refusal,
    rows_of,
    write,
)

SPREADS = (prices(seed=2) / 10).round(2)


def assert_spreads(dataset, expected=SPREADS):
    assert_returns_of(dataset)
    np.testing.assert_allclose(dataset.cds[NAMES], expected)


@pytest.mark.parametrize("form", ["wide", "long", "a file each", "in the headings", "beside"])
def test_spreads_are_read_and_never_ranked(tmp_path, form):
    write(tmp_path / "prices.csv", rows_of())
    headed = SPREADS.add_suffix(" CDS EUR SR 5Y Corp")
    if form == "wide":
        write(tmp_path / "CDS prices.csv", rows_of(SPREADS))
    elif form == "long":
        write(tmp_path / "cds.csv", long_rows(rows_of(SPREADS), ("date", "ticker", "spread")))
    elif form == "a file each":
        for name in NAMES:
            rows = rows_of(SPREADS[[name]].set_axis(["PX_LAST"], axis=1))
            write(tmp_path / "cds_mid" / f"{name}.csv", rows)
    elif form == "in the headings":
        ten_years = (2 * SPREADS).add_suffix(" CDS EUR SR 10Y Corp")
        write(tmp_path / "export.csv", rows_of(ten_years.join(headed)))
    else:
        write(tmp_path / "prices.csv", rows_of(PRICES.join(headed)))
    dataset = load(tmp_path)
    assert_spreads(dataset)
    assert not messages(dataset, "warning")


def test_spreads_alone_are_refused_as_such(tmp_path):
    export = write(tmp_path / "export.csv", rows_of(SPREADS.add_suffix(" CDS USD SR 5Y")))
    for name in NAMES:
        write(tmp_path / "cds_mid" / f"{name}.csv", rows_of(SPREADS[[name]]))
    for source in (export, tmp_path / "cds_mid"):
        assert "has CDS spreads, but no institution's prices" in refusal(source)


@pytest.mark.parametrize(("scale", "said"), [(100, "percent"), (10_000, "decimals")])
def test_spreads_become_basis_points(scale, said):
    dataset = load({"prices": PRICES, "cds": SPREADS / scale})
    assert_spreads(dataset)
    assert f"read as {said}" in messages(dataset, "warning")


def test_faulty_spreads_do_not_hold_up_the_shares(tmp_path):
    write(tmp_path / "prices.csv", rows_of())
    rows = rows_of(SPREADS)
    rows[7][2] = "wide"
    write(tmp_path / "cds.csv", rows)
    dataset = load(tmp_path)
    (notice,) = (notice for notice in dataset.notices if notice.kind == "warning")
    assert dataset.cds is None and notice.roles == ("cds",) and "row 8" in notice.message


def test_the_workbooks_spreads(us20):
    assert list(us20.cds) == list(us20.returns)
    assert us20.cds["LEH"].last_valid_index() < pd.Timestamp("2008-10-01")
    assert "CDS" not in messages(us20, "warning")
