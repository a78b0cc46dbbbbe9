"""The tables for fire sales."""

import pandas as pd
import pytest

from riskcore.data.reading import load
from riskcore.errors import InputError
from riskcore.service import sources
from riskcore.service.stored import updates
from tests.data.samples import PRICES, messages, rows_of, write

BANKS = [["institution", "total_assets", "equity"], *([name, 1000, 50] for name in "ABC")]
HOLDINGS = [
    ["institution", "asset_class", "amount"],
    ["A", "Bonds", 100.5],
    ["A", "NA", 20],
    ["B", "Bonds", 300],
]
MARKETS = [["asset_class", "volatility", "volume"], ["Bonds", 0.003, 500], ["NA", 0.01, 40]]


def loaded(folder, **tables):
    for name, rows in (
        {"institutions": BANKS, "holdings": HOLDINGS, "markets": MARKETS} | tables
    ).items():
        if rows:
            write(folder / f"{name}.csv", rows)
    return load(folder)


def assert_whole(dataset):
    for table, (header, *rows) in ((dataset.holdings, HOLDINGS), (dataset.markets, MARKETS)):
        pd.testing.assert_frame_equal(table, pd.DataFrame(rows, columns=header), check_dtype=False)


IN_BILLIONS = [
    ["Bank", "Asset class", "Amount (EUR bn)"],
    *([*r[:2], r[2] / 1000] for r in HOLDINGS[1:]),
]
FORMS = {
    "plain": {},
    "named otherwise": {"holdings": None, "markets": None, "assets": HOLDINGS, "volume": MARKETS},
    "a matrix": {
        "holdings": [["Bank", "Bonds", "NA", "Total"], ["A", 100.5, 20, 120.5], ["B", 300, "", 300]]
    },
    "spelt otherwise": {"holdings": [*HOLDINGS[:3], ["b", " bonds", 300]]},
    "in percent": {
        "markets": [["Market", "Daily volatility (%)", "ADV"], ["Bonds", 0.3, 500], ["NA", 1, 40]]
    },
    "in other units": {
        "institutions": [["institution", "total_assets (EUR m)", "equity (EUR m)"], *BANKS[1:]],
        "holdings": IN_BILLIONS,
        "markets": [
            [*MARKETS[0][:2], "volume (EUR bn)"],
            ["Bonds", 0.003, 0.5],
            ["NA", 0.01, 0.04],
        ],
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_the_same(form, tmp_path):
    assert_whole(dataset := loaded(tmp_path, **FORMS[form]))
    assert messages(dataset, "warning") == ""


DATED = [
    ["date", *HOLDINGS[0]],
    ["2023-12-31", "C", "Bonds", 7],
    *(["2024-12-31", *r] for r in HOLDINGS[1:]),
]


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ([*HOLDINGS, ["A", "Total", 120.5]], "taken for a total"),
        ([*HOLDINGS, ["Z", "Bonds", 1]], "match no institution, and are not used: Z"),
        ([*HOLDINGS[:3], ["B", "Bonds", 100], ["B", "Bonds", 200]], "amounts are added"),
        (DATED, "only the last, 2024-12-31"),
    ],
)
def test_rows_that_are_not_holdings_are_told(rows, warning, tmp_path):
    assert_whole(dataset := loaded(tmp_path, holdings=rows))
    assert warning in messages(dataset, "warning")


@pytest.mark.parametrize(
    ("role", "row", "warning", "is_kept"),
    [
        ("holdings", ["C", "Gold", 1], "no row in markets: Gold (row 5)", True),
        ("holdings", ["C", "Bonds", 2000], "C holds 2,000, more than its total assets", True),
        (
            "holdings",
            ["C", "Bonds", -1],
            "row 5, column C (amount): “-1” cannot be negative",
            False,
        ),
        ("markets", ["Gold", 0.3, 1], "Gold is over 8% a day", True),
        ("markets", ["Gold", 15, 1], "row 4, column B (volatility)", False),
        ("markets", ["Gold", 0.01, 0], "row 4, column C (volume)", False),
        ("markets", ["bonds", 0.01, 1], "listed twice", True),
    ],
)
def test_a_fault_is_named_and_does_not_stop_the_reading(role, row, warning, is_kept, tmp_path):
    rows = [*(HOLDINGS if role == "holdings" else MARKETS), row]
    dataset = loaded(tmp_path, **{role: rows})
    assert warning in messages(dataset, "warning")
    assert (getattr(dataset, role) is not None) == is_kept


def test_a_firm_named_holdings_keeps_its_prices(tmp_path):
    names = ["HSBC Holdings", "Holdings", "Capital Markets"]
    for name, column in zip(names, PRICES, strict=False):
        write(tmp_path / f"{name}.csv", rows_of(PRICES[[column]].set_axis(["Adj Close"], axis=1)))
    assert sorted(load(tmp_path).returns) == sorted(names)


@pytest.mark.usefixtures("empty_home")
def test_both_are_saved_and_an_update_replaces_them_once_accepted(tmp_path):
    loaded(tmp_path / "first")
    id = updates.add("Banks", tmp_path / "first")
    assert_whole(sources.chosen_dataset(id))
    sent = [
        write(tmp_path / "new.csv", HOLDINGS[:3]),
        write(tmp_path / "newer.csv", [*MARKETS[:2], ["NA", 0.01, 50]]),
    ]
    with pytest.raises(InputError, match=r"1 value rewritten for NA.*Holdings: 1 value lost for B"):
        updates.update(id, sent)
    updates.update(id, sent, accept_changes=True)
    now = sources.chosen_dataset(id)
    assert (len(now.holdings), now.markets["volume"].tolist()) == (2, [500, 50])
