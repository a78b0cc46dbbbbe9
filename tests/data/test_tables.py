"""The tables beside the prices, their roles, the overrides and the account."""

import pickle
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from riskcore.data.reading import AmbiguousInput, Overrides, load, read
from riskcore.data.reading.vocabulary import role_of
from riskcore.errors import InputError
from riskcore.options.reading import ReadOptions
from riskcore.service.stored.corrections import with_option
from tests.data import books
from tests.data.samples import (
    NAMES,
    PRICES,
    assert_returns_of,
    log_returns,
    long_rows,
    messages,
    prices,
    refusal,
    rows_of,
    write,
)

CAPS = PRICES * 50
BOOK = CAPS.iloc[[0, 60, 120]]


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "prices.csv", rows_of())
    return tmp_path


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("Share Prices 2008", "prices"),
        ("equity_prices", "prices"),
        ("total_return_index", "prices"),
        ("Retruns", "returns"),
        ("MarketCaps", "market_caps"),
        ("Capitalisations", "market_caps"),
        ("Total Assets", "assets"),
        ("book-equity", "equity"),
        ("total_libalities", "liabilities"),
        ("SEPARATE ACCOUNTS", "separate_accounts"),
        ("state vars", "state_variables"),
        ("Crises", "events"),
        ("Shares outstanding", "ignore"),
        ("return on equity", "ignore"),
        ("State Street", None),
        ("Capital One", None),
        ("MarketAxess", None),
    ],
)
def test_roles_from_names(name, role):
    assert role_of(name) == role


def test_roles_from_content(tmp_path):
    tables = [
        rows_of(),
        rows_of(CAPS),
        [["Ticker", "Sector", "Country"], ["alpha", "Banks", "NA"], ["Delta", "Insurers", "#N/A"]],
        [["Lender", "Borrower", "Amount"], ["Alpha", "Delta", "5"]],
        [["Name", "Start", "End"], ["Slump", "2008Q1", "2008Q2"], ["Rescue", "2008-03-17", ""]],
        [["date", "country", "gdp"], ["2008Q1", "NA", "0.5"], ["2008Q1", "DE", "-0.1"]],
        [["date", "institution", "roa", "npl"], ["2008Q1", "Delta", "0.5", "2"]],
    ]
    for n, rows in enumerate(tables):
        write(tmp_path / f"t{n}.csv", rows)
    dataset = load(tmp_path)
    assert_returns_of(dataset)
    np.testing.assert_allclose(dataset.market_caps, CAPS)
    assert list(dataset.institutions["group"]) == ["Banks", None, None, "Insurers"]
    assert list(dataset.institutions["country"]) == ["NA", None, None, None]
    assert dataset.exposures.to_numpy().tolist() == [["Alpha", "Delta", 5]]
    assert dataset.events.to_csv(index=False).split() == [
        "name,start,end",
        "Slump,2008-01-01,2008-06-30",
        "Rescue,2008-03-17,",
    ]
    assert dataset.macro.set_index("country")["gdp"].to_dict() == {"DE": -0.1, "NA": 0.5}
    assert dataset.characteristics.iloc[0].tolist() == [pd.Timestamp("2008-03-31"), "Delta", 0.5, 2]


def test_an_unnamed_table_is_asked_about_if_it_covers_the_institutions(folder):
    write(folder / "other.csv", rows_of(prices(["Sentiment"], seed=5)))
    assert list(load(folder).state_variables) == ["Sentiment"]
    write(folder / "figures.csv", rows_of(BOOK))
    with pytest.raises(AmbiguousInput) as caught:
        load(folder)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.table, error.option, "equity" in error.choices) == ("figures.csv", "role", True)
    dataset = load(folder, Overrides(tables={error.table: {error.option: "equity"}}))
    np.testing.assert_allclose(dataset.equity, BOOK)


def test_a_long_table_may_hold_several_roles(folder):
    rows = [
        ["bank", "quarter", "Total assets", "Equity"],
        *([n, "2008Q1", "9e5", "-4"] for n in NAMES),
    ]
    write(folder / "balance sheets.csv", rows)
    dataset = load(folder)
    assert (dataset.assets.iloc[0, 0], dataset.equity.iloc[0, 0]) == (9e5, -4)


@pytest.mark.parametrize("total", ["Total", "Grand Total"])
def test_a_matrix_has_its_lenders_in_rows(folder, total):
    rows = [["", "Alpha", "Delta", total], ["Alpha", "-", "7", "7"], ["Delta", "2", "1", "3"]]
    write(folder / "x.csv", rows)
    dataset = load(folder)
    assert total not in messages(dataset)
    assert dataset.exposures.to_numpy().tolist() == [["Alpha", "Delta", 7], ["Delta", "Alpha", 2]]
    assert "lending to oneself" in messages(dataset, "warning")


def test_totals_make_a_data_set_without_prices_and_add_unlisted_banks():
    totals = pd.DataFrame({"institution": ["Alpha", "X", "Y"], "equity": [1.0, 2.0, 3.0]})
    alone = load(totals)
    assert alone.returns.empty
    assert alone.institutions["equity"].to_dict() == {"Alpha": 1, "X": 2, "Y": 3}
    both = load({"prices": PRICES, "institutions": totals})
    assert list(both.institutions.index) == [*NAMES, "X", "Y"]
    assert_returns_of(both)


@pytest.mark.parametrize(
    ("name", "rows", "cause"),
    [
        ("exposures", [["lender", "borrower", "amount"], ["Alpha", "Delta", "-5"]], "negative"),
        ("exposures", [["a", "b"], ["x", "y"]], "lender, borrower, amount"),
        (
            "events",
            [["name", "start", "end"], ["E", "2008-03-17", "2008-03-01"]],
            "before the start",
        ),
        ("events", [["name", "start"], ["E", "spring"]], "“spring” is not a date"),
        ("institutions", [["institution", "default_probability"], ["Alpha", "2"]], "0.02"),
        ("characteristics", rows_of(), "column named institution"),
    ],
)
def test_faulty_tables(folder, name, rows, cause):
    write(folder / f"{name}.csv", rows)
    assert cause in refusal(folder)


def test_belluzzos_layout_with_an_index_of_any_name(tmp_path):
    table = pd.concat([prices(["Zeta"], seed=4), PRICES], axis=1)
    sheets = {
        "Shares": rows_of(table, number=float),
        "Groups": [["Name", "Short Name", "Count"], ["Banks", "B", 3], ["Insurers", "I", 1]],
    }
    path = books.xlsx(tmp_path / "x.xlsx", sheets)
    dataset = load(path, Overrides(exclude=["Alpha"]))
    assert dataset.index.name == "Zeta"
    assert list(dataset.institutions["group"]) == ["Banks", "Banks", "Insurers"]


def test_names_match_across_case_and_spacing_and_the_rest_are_listed():
    caps = CAPS.set_axis(["ALPHA", "société  bêta", "Gamma&Co", "Delta Inc"], axis=1)
    dataset = load({"prices": PRICES, "market_caps": caps})
    assert list(dataset.market_caps) == NAMES[:3]
    assert "match no institution, and are not used: Delta Inc" in messages(dataset, "warning")
    assert "no values for Delta" in messages(dataset, "warning")


def test_currencies_in_headers():
    one = load({"prices": PRICES, "market_caps": CAPS.add_suffix(" (EUR m)")})
    assert (one.currency, list(one.market_caps)) == ("EUR m", NAMES)
    two = load(
        {
            "prices": PRICES,
            "market_caps": CAPS.set_axis(
                [f"{NAMES[0]} (JPY)", *(f"{n} (EUR)" for n in NAMES[1:])], axis=1
            ),
        }
    )
    assert two.currency is None
    assert "several currencies" in messages(two, "warning")


@pytest.mark.parametrize(
    ("equity", "doubted"),
    [
        (BOOK, None),
        (BOOK * 1000, "Alpha, Société Bêta, Gamma & Co and Delta."),
        (BOOK * [1, 1, 1, 0.01], "Delta."),
    ],
)
def test_caps_on_another_scale_than_the_books(equity, doubted):
    warnings = messages(load({"prices": PRICES, "market_caps": CAPS, "equity": equity}), "warning")
    assert f"times equity for {doubted}" in warnings if doubted else warnings == ""


def test_a_large_ratio_is_written_without_an_exponent():
    equity = BOOK * 0 + CAPS.median() / 5000
    warnings = messages(load({"prices": PRICES, "market_caps": CAPS, "equity": equity}), "warning")
    assert re.search(r"about [45],\d00 times equity", warnings)


def test_prices_are_preferred_to_returns_unless_returns_are_asked_for():
    other = prices(seed=9)
    tables = {"prices": PRICES, "returns": other.pct_change()}
    assert_returns_of(load(tables))
    assert_returns_of(load(tables, ReadOptions(values="returns")), other)


def test_two_tables_of_prices_that_disagree(folder):
    write(folder / "prices old.csv", rows_of(PRICES + 1))
    assert "different values for Alpha on 2008-01-02" in refusal(folder)


def test_dataset_toml_and_the_flags_that_win_over_it(tmp_path):
    table = prices([*NAMES, "Zeta", "Junk"])
    path = write(tmp_path / "a.csv", [*rows_of(log_returns(table))])
    write(tmp_path / "b.csv", long_rows(rows_of(CAPS), ["when", "who", "how much"]))
    (tmp_path / "dataset.toml").write_text(
        'name = "Ours"\ncurrency = "EUR m"\nindex = "zeta"\nexclude = ["Junk", "Nobody"]\n'
        '[tables."a.csv"]\nvalues = "log-returns"\ndate-order = "day-first"\n'
        '[tables."b.csv"]\nrole = "assets"\nlayout = "long"\n[tables."c.csv"]\nrole = "ignore"\n'
    )
    dataset = load(tmp_path)
    assert_returns_of(dataset, table[NAMES])
    assert (dataset.name, dataset.currency, dataset.index.name) == ("Ours", "EUR m", "Zeta")
    np.testing.assert_allclose(dataset.assets, CAPS)
    assert "nothing in the data: Nobody" in messages(dataset)
    assert "“c.csv”, but there is no such table" in messages(dataset)
    flagged = load(path, ReadOptions(values="returns"))
    np.testing.assert_allclose(flagged.returns, 100 * np.log1p(dataset.returns / 100))


def test_overrides_of_the_header_the_separator_and_the_column(tmp_path):
    rows = [
        ["date", "id", "mid", "fixing"],
        *([d, n, "1", p] for d, n, p in long_rows(rows_of())[1:]),
    ]
    path = write(tmp_path / "prices.csv", [["date", "x", "y", "z"], *rows], "|")
    assert "unclear which column" in refusal(path)
    chosen = {"column": "Fixing", "header_row": 2, "separator": "bar"}
    assert_returns_of(load(path, Overrides(tables={"prices.csv": chosen})))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name = ", "dataset.toml"),
        ('unit = "percent"', "Try units"),
        ('[tables.a]\nrole = "cash"', "role cannot be “cash”"),
        ("tables = 3", "tables cannot be"),
    ],
)
def test_a_faulty_dataset_toml(text, cause):
    with pytest.raises(InputError, match=cause):
        Overrides.from_toml(text)


def test_overrides_survive_toml_and_json():
    overrides = Overrides(name='"A"\\ \x7f😀\n', index="", exclude=["=1+1"], units="percent")
    overrides = overrides.replace(tables={"x.xlsx:Sheet 1": {"header_row": 3}})
    assert Overrides.from_toml(overrides.to_toml()) == overrides
    assert Overrides.model_validate_json(overrides.model_dump_json()) == overrides


def test_the_account(folder):
    write(folder / "prices.csv", rows_of(date="{:%d/%m/%Y}".format))
    write(folder / "volumes.csv", rows_of())
    write(folder / "equity.csv", rows_of(BOOK))
    reading = read(folder)
    table = {table.key: table for table in reading.tables}["prices.csv"]
    assert (table.roles, table.form, table.rows, list(table.columns)) == (
        ("prices",),
        "wide",
        130,
        NAMES,
    )
    assert (str(table.first), str(table.last)) == ("2008-01-02", "2008-07-01")
    assert table.preview[1][0] == "02/01/2008"
    decisions = {decision.option: decision for decision in table.decisions}
    assert "“14/01/2008” cannot be month-first" in decisions["date_order"].evidence
    assert [(entry.returns, entry.exited) for entry in reading.coverage] == [(129, False)] * 4
    assert list(reading.left_out) == ["volumes.csv"]
    assert {"market_caps", "institutions"} <= set(reading.unlocks)
    assert not {"prices", "equity"} & set(reading.unlocks)


def test_every_decision_can_be_passed_back_as_an_override(folder):
    write(folder / "prices.csv", rows_of(PRICES.pct_change(), "{:%m/%d/%y}".format), ";", "cp1252")
    reading = read(folder)
    overrides = reading.overrides
    for table in reading.tables:
        for decision in table.decisions:
            overrides = with_option(overrides, [table.key], decision.option, decision.choice)
    assert load(folder, overrides).fingerprint == reading.dataset.fingerprint


def test_the_options_import_nothing_numerical():
    code = "import sys, riskcore.options.reading; print({'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_rows_of_units_and_of_totals_are_no_institutions(tmp_path):
    rows = [["bank", "equity"], ["", "EUR m"], ["A", "1"], ["B", "2"], ["C", "3"], ["Total", "6"]]
    assert list(load(write(tmp_path / "x.csv", rows)).institutions.index) == ["A", "B", "C"]


def test_exposures_of_several_dates_are_not_added_up(folder):
    links = [["2008Q2", "Alpha", "Delta", "7"], ["2008Q1", "Alpha", "Delta", "5"]]
    write(folder / "x.csv", [["date", "lender", "borrower", "amount"], *links])
    assert load(folder).exposures.to_numpy().tolist() == [["Alpha", "Delta", 7]]


def test_a_workbooks_name_makes_no_institutions_of_its_other_sheets(tmp_path):
    sheets = {"Prices": rows_of(), "Controls": rows_of(prices(["Housing"], seed=5))}
    assert_returns_of(load(books.xlsx(tmp_path / "bank prices.xlsx", sheets)))
    sheets = {"About": [["Made by us"]], "Banks": rows_of()}
    assert_returns_of(load(books.xlsx(tmp_path / "bank prices.xlsx", sheets)))


def test_dataframes_by_role_may_hold_their_names_in_the_index():
    tables = {
        "prices": PRICES,
        "index": prices(["Zeta"], seed=2)["Zeta"],
        "institutions": pd.DataFrame({"name": list("WXYZ")}, NAMES),
        "exposures": pd.DataFrame(np.eye(4, k=3), NAMES, NAMES),
        "state_variables": prices(["Equity", "Return", "Vol"]),
    }
    dataset = load(tables)
    assert (dataset.index.name, list(dataset.institutions["name"])) == ("Zeta", list("WXYZ"))
    assert dataset.exposures.to_numpy().tolist() == [["Alpha", "Delta", 1]]
    assert list(dataset.state_variables) == ["Equity", "Return", "Vol"]
