"""Units and currencies: however a system is written, its amounts come out the same."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from riskcore.data.reading import Overrides, load, read
from riskcore.data.reading.units import Unit, split_tag, unit_in
from riskcore.options.reading import ReadOptions
from tests.data import books
from tests.data.samples import NAMES, PRICES, log_returns, messages, refusal, rows_of, write

CAPS = PRICES * [40, 30, 20, 10]
QUARTERS = pd.DatetimeIndex(["2008-01-31", "2008-03-31", "2008-06-30"], name="date")
ASSETS = pd.DataFrame(np.outer([1, 1.1, 1.2], 14 * CAPS.iloc[0]), QUARTERS, NAMES)
TOTALS = pd.DataFrame({"total_assets": ASSETS.iloc[-1], "equity": 0.06 * ASSETS.iloc[-1]})
LOANS = pd.DataFrame(
    {"lender": NAMES, "borrower": np.roll(NAMES, 1), "amount": [9e2, 7e2, 5e2, 3e2]}
)
_WALKS = np.random.default_rng(2).normal(0, 0.005, (len(PRICES), 4)).cumsum(axis=0)
RATES = pd.DataFrame(
    [1.4, 160, 0.75, 9.4] * np.exp(_WALKS), PRICES.index, ["USD", "JPY", "GBP", "SEK"]
)
HOMES = ["EUR", "USD", "GBP", "JPY"]
SCALES = {
    1e3: ["th {}", "{} '000", "in thousands of {}", "T{}", "Tsd. {}", "en milliers de {}"],
    1e6: ["{} m", "Mio. {}", "{}m", "{} millions", "M{}", "млн {}"],
    1e9: ["{} bn", "Mrd. {}", "miles de millones de {}", "Mds {}"],
}


def local(table, homes=HOMES):
    return table * RATES.assign(EUR=1.0).loc[table.index, homes].to_numpy()


def system(homes=HOMES, **tables):
    institutions = pd.DataFrame({"institution": NAMES, "currency": homes})
    return {"prices": PRICES, "market_caps": local(CAPS), "institutions": institutions} | tables


def same(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def banks(**columns):
    return pd.DataFrame({"institution": NAMES} | columns)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("Total assets\nth USD 2019", Unit("USD", 1e3)),
        ("Bilanzsumme in Mrd. €", Unit("EUR", 1e9)),
        ("As of 2019-12-31 (millions)", Unit(None, 1e6)),
        ("assets_usd_bn", Unit("USD", 1e9)),
        ("£000", Unit("GBP", 1e3)),
        ("x € 1.000", Unit("EUR", 1e3)),
        ("総資産（百万円）", Unit("JPY", 1e6)),
        ("₹ crore", Unit("INR", 1e7)),
        ("HK$ m", Unit("HKD", 1e6)),
        ("GBp", Unit("GBP", hundredths=True)),
        ("CET1 (%)", Unit(share=0.01)),
        ("Amounts in EUR m, ratios in %", Unit("EUR", 1e6)),
        ("Banks above $50 billion", Unit()),
        ("market_caps_m", Unit()),
        ("From USD to EUR", Unit()),
    ],
)
def test_a_unit_is_found_in_any_wording(text, unit):
    assert unit_in(text) == unit


@pytest.mark.parametrize("name", ["Alpha (B)", "M&T (M)", "Krung Thai (TH)", "Bank, Inc.", "A (2)"])
def test_a_bracket_that_is_no_unit_stays_in_the_name(name):
    assert split_tag(name) == (name, "")


@pytest.mark.parametrize("seed", range(12))
def test_any_units_and_currencies_give_the_same_amounts(tmp_path, seed):
    rng = np.random.default_rng(seed)
    homes = list(rng.choice(["EUR", *RATES], 4))
    last = RATES.assign(EUR=1.0).iloc[-1]

    def unit(currency):
        scale = rng.choice(list(SCALES))
        return rng.choice(SCALES[scale]).format(currency), 1e6 / scale

    for role, table in {"market_caps": CAPS, "assets": ASSETS}.items():
        form, currency = rng.choice(["tags", "row", "title", "name"]), rng.choice(list(RATES))
        if form in ("tags", "row"):
            tags, factors = zip(*map(unit, homes), strict=True)
            rows = rows_of(local(table, homes) * np.array(factors))
            if form == "row":
                rows.insert(1, ["", *tags])
            else:
                rows[0][1:] = [f"{name} ({tag})" for name, tag in zip(NAMES, tags, strict=True)]
        else:
            tag, factor = unit(currency)
            rows = rows_of(local(table, [currency] * 4) * factor)
            rows, role = ([[tag], *rows], role) if form == "title" else (rows, f"{role} ({tag})")
        write(tmp_path / f"{role}.csv", rows)
    totals = TOTALS.mul(last[homes].to_numpy(), axis=0)
    banks(
        currency=homes,
        **{"Total assets (bn)": totals["total_assets"].to_numpy() / 1e3},
        **{"Equity in thousands": totals["equity"].to_numpy() * 1e3},
    ).to_csv(tmp_path / "institutions.csv", index=False)
    tag, factor = unit("SEK")
    loans = LOANS.assign(amount=LOANS["amount"] * factor * last["SEK"])
    loans.rename(columns={"amount": f"Amount, {tag}"}).to_csv(
        tmp_path / "exposures.csv", index=False
    )
    write(tmp_path / "prices.csv", rows_of())
    # As the ECB writes it: newest first, with a currency that is gone and a comma at the end.
    header, *rows = rows_of(RATES.assign(CYP=np.nan), missing="N/A")
    write(tmp_path / "eurofxref-hist.csv", [[*row, ""] for row in [header, *rows[::-1]]])
    dataset = load(tmp_path, Overrides(currency="EUR m"))
    assert (dataset.currency, messages(dataset, "warning")) == ("EUR m", "")
    same(dataset.market_caps, CAPS)
    same(dataset.assets, ASSETS)
    same(dataset.institutions[list(TOTALS)], TOTALS)
    same(dataset.exposures["amount"], LOANS["amount"])
    same(dataset.returns, log_returns(PRICES))


def test_a_long_table_has_its_units_in_headings_and_rows():
    assets = local(ASSETS).melt(ignore_index=False, var_name="bank", value_name="Total assets (bn)")
    assets["Equity (m)"] = 0.06 * assets["Total assets (bn)"]
    assets["Total assets (bn)"] /= 1e3
    assets["currency"] = assets["bank"].map(dict(zip(NAMES, HOMES, strict=True)))
    tables = {"prices": PRICES, "assets": assets.reset_index(), "exchange_rates": RATES}
    dataset = load(tables, Overrides(currency="EUR m"))
    same(dataset.assets, ASSETS)
    same(dataset.equity, 0.06 * ASSETS)
    tables["assets"].loc[0, "currency"] = "SEK"
    assert "currency of Alpha changes" in messages(load(tables), "warning")


def test_the_first_stated_unit_becomes_the_data_sets():
    dataset = load(banks(**{"Total assets (EUR m)": [9e5] * 4, "Equity (EUR bn)": [60] * 4}))
    assert (dataset.currency, list(dataset.institutions["equity"])) == ("EUR m", [6e4] * 4)
    assert not messages(dataset, "warning")


@pytest.mark.parametrize("equity", [6e10, 6e4])
def test_a_currency_without_a_scale_is_judged_by_its_size(equity):
    dataset = load(banks(**{"Total assets (EUR m)": [9e5] * 4, "Equity (EUR)": [equity] * 4}))
    same(dataset.institutions["equity"], 6e4)
    assert "gives no scale for equity" in messages(dataset, "decision")


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("CET1 (%)", 13.5), ("Capital in %", 13.5), ("Equity", "13.5%"), ("CET1", 13.5)],
)
def test_a_percentage_is_no_amount(heading, cell):
    dataset = load(banks(total_assets=[9e5] * 4, **{heading: [cell] * 4}))
    assert "equity" not in dataset.institutions
    assert "is a percentage, not an amount" in messages(dataset, "warning")


def test_a_table_of_percentages_is_no_balance_sheet(tmp_path):
    write(tmp_path / "prices.csv", rows_of())
    write(tmp_path / "equity.csv", [["Equity, in %"], *rows_of(ASSETS / 1e5)])
    dataset = load(tmp_path)
    assert dataset.equity is None and "are percentages" in messages(dataset, "warning")


def test_shares_and_probabilities_in_percent_are_scaled():
    columns = {
        "CET1 (%)": 13,
        "Capital": 7e4,
        "Interbank assets (% of total assets)": 5,
        "PD (%)": 0.5,
    }
    table = load(banks(total_assets=[9e5] * 4, **columns)).institutions
    same(table[["equity", "interbank_assets", "default_probability"]].iloc[0], [7e4, 45e3, 0.005])


@pytest.mark.parametrize("stacked", [False, True])
def test_an_export_with_unit_and_year_in_its_headings(tmp_path, stacked):
    lines = [["Total assets", "Total assets", "Equity"], ["th USD"] * 3, ["2018", "2019", "2019"]]
    lines = lines if stacked else [["\n".join(cells) for cells in zip(*lines, strict=True)]]
    header = [["", "" if n else "Company name Latin alphabet", *row] for n, row in enumerate(lines)]
    rows = [[float(n), name, 8e8, 9e8, 5e7] for n, name in enumerate(NAMES, 1)]
    dataset = load(books.xlsx(tmp_path / "export.xlsx", {"Results": header + rows}))
    assert (dataset.currency, list(dataset.institutions.index)) == ("USD thousand", NAMES)
    same(dataset.institutions[list(TOTALS)], [[9e8, 5e7]] * 4)


@pytest.mark.parametrize("dated", [{"date": "2008-03-31"}, {}])
def test_a_list_is_converted_at_its_own_date_or_the_last(dated):
    table = banks(currency=HOMES, total_assets=1e5, **dated)
    dataset = load(system(institutions=table, exchange_rates=RATES))
    rate = RATES["JPY"].loc[dated.get("date", RATES.index[-1])]
    same(dataset.institutions["total_assets"].iloc[-1], 1e5 / rate)


@pytest.mark.parametrize(
    ("rates", "doubt"),
    [
        (RATES, ""),
        (RATES.add_prefix("EUR"), ""),
        ((1 / RATES).add_prefix("EUR per "), ""),
        (RATES.rename(columns=lambda code: f"{code[0]} rate ({code})"), ""),
        (1 / RATES, "quoted the other way round"),
        (RATES.assign(JPY=1 / RATES["JPY"]), "rates of JPY are quoted the other way round"),
    ],
)
def test_rates_are_read_whichever_way_they_are_quoted(rates, doubt):
    dataset = load(system(exchange_rates=rates))
    same(dataset.market_caps, CAPS)
    warnings = messages(dataset, "warning")
    assert dataset.currency == "EUR" and doubt in warnings and bool(doubt) == bool(warnings)


def test_a_rate_near_parity_that_looks_inverted_is_named():
    dataset = load(system(exchange_rates=RATES.assign(GBP=1 / RATES["GBP"])))
    assert "GBP, which may be the wrong way round" in messages(dataset, "warning")


def test_the_ecbs_zip_is_read_where_it_was_saved(tmp_path):
    for role, table in system().items():
        table.to_csv(tmp_path / f"{role}.csv", index=role != "institutions")
    with zipfile.ZipFile(tmp_path / "eurofxref-hist.zip", "w") as archive:
        archive.writestr("eurofxref-hist.csv", RATES.to_csv())
    same(load(tmp_path).market_caps, CAPS)


def test_the_user_chooses_the_currency():
    dataset = load(system(exchange_rates=RATES), Overrides(currency="USD m"))
    same(dataset.market_caps, CAPS.mul(RATES["USD"], axis=0))


def test_amounts_without_a_rate_are_missing_and_named():
    rates = RATES.drop(columns="GBP").assign(JPY=RATES["JPY"][:"2008-03-31"])
    dataset = load(system(exchange_rates=rates))
    assert NAMES[2] not in dataset.market_caps
    assert dataset.market_caps["Delta"].last_valid_index() == pd.Timestamp("2008-04-07")
    assert "JPY and EUR are lacking (2008-04-08 to" in messages(dataset, "warning")
    assert "amounts of Gamma & Co count as missing" in messages(dataset, "warning")


@pytest.mark.parametrize("factor", [100, 1])
def test_a_listing_in_pence_may_have_its_caps_in_pence_or_pounds(factor):
    caps = local(CAPS) * [1, 1, factor, 1]
    dataset = load(system(["EUR", "USD", "GBp", "JPY"], market_caps=caps, exchange_rates=RATES))
    same(dataset.market_caps, CAPS)
    assert factor == 100 or "look like whole GBP" in messages(dataset, "warning")


def test_without_rates_the_banks_are_named():
    reading = read(system())
    (notice,) = [n for n in reading.notices if "several currencies" in n.message]
    assert (notice.severity, notice.roles) == ("serious", ("market_caps",))
    assert "JPY for Delta" in notice.message and reading.dataset.currency is None
    assert "exchange_rates" in reading.unlocks


def test_a_tables_unit_can_be_set():
    settled = Overrides(tables={"market_caps": {"unit": "EUR m"}})
    reading = read(system(market_caps=CAPS), settled)
    assert (reading.dataset.currency, messages(reading, "warning")) == ("EUR m", "")
    assert "exchange_rates" not in reading.unlocks


def test_currencies_that_touch_no_amount_give_no_warning():
    tables = system(exchange_rates=1 / RATES)
    del tables["market_caps"]
    assert not messages(load(tables), "warning")


def test_returns_are_converted_only_on_request():
    euros = PRICES.copy()
    euros.iloc[20:23, 3] = np.nan
    tables, common = system(prices=local(euros)), ReadOptions(return_currency="common")
    assert "need a table of exchange_rates" in refusal(tables, common)
    assert "no rate between it and USD" in refusal(tables | {"exchange_rates": RATES[:50]}, common)
    found = load(tables | {"exchange_rates": RATES}, common).returns
    np.testing.assert_allclose(found, log_returns(euros.ffill()).where(euros.notna()), atol=1e-9)


@pytest.mark.parametrize("heading", ["Währung", "CRNCY", "curcdq", "Reporting currency"])
def test_a_long_table_names_its_currencies_as_a_list_does(heading):
    caps = local(CAPS).melt(ignore_index=False, var_name="bank", value_name="Market cap")
    caps[heading] = caps["bank"].map(dict(zip(NAMES, HOMES, strict=True)))
    tables = {"prices": PRICES, "market_caps": caps.reset_index(), "exchange_rates": RATES}
    same(load(tables).market_caps, CAPS)


def test_several_currency_signs_in_a_column_are_not_one_currency():
    table = banks(total_assets=["$900", "€800", "£700", "€600"])
    dataset = load(table)
    assert dataset.currency is None and "in $, € and £" in messages(dataset, "warning")
    dataset = load(system(institutions=table.assign(currency=HOMES), exchange_rates=RATES))
    same(dataset.institutions.loc["Alpha", "total_assets"], 900)


def matrix(cell):
    return pd.DataFrame([["", cell], [cell, ""]], NAMES[:2], NAMES[:2])


@pytest.mark.parametrize(
    ("tag", "home", "doubted"),
    [("$ m", "CAD", True), ("¥ bn", "CNY", True), ("US$ m", "CAD", False), ("$ m", "EUR", False)],
)
def test_a_sign_that_may_be_the_institutions_own_currency_gets_a_warning(tag, home, doubted):
    tags = ["USD m", tag, "USD m", "USD m"]
    caps = CAPS.set_axis([f"{n} ({t})" for n, t in zip(NAMES, tags, strict=True)], axis=1)
    dataset = load(system(["USD", home, "USD", "USD"], market_caps=caps))
    assert (f"also for {NAMES[1]} ({home})." in messages(dataset, "warning")) == doubted


def test_a_dollar_sign_in_the_cells_of_canadian_banks_gets_a_warning():
    caps = CAPS.map("${:,.2f}".format)
    assert "“$” is read as USD" in messages(load(system(["CAD"] * 4, market_caps=caps)), "warning")


def test_a_matrix_of_percentages_holds_no_amounts():
    assert "holds percentages" in refusal({"prices": PRICES, "exposures": matrix("5%")})


def test_a_matrix_has_units_in_its_cells_and_headings():
    holdings = banks(**{"Bonds (bn)": 2.0, "Shares (m)": 500.0}, currency="EUR")
    tables = system(exposures=matrix("$70"), holdings=holdings, exchange_rates=RATES)
    dataset = load(tables, Overrides(currency="EUR m"))
    same(dataset.exposures["amount"], 70 / RATES["USD"].iloc[-1])
    assert dataset.holdings.iloc[:, 1:].to_numpy().tolist() == [["Bonds", 2e3], ["Shares", 500]] * 4
