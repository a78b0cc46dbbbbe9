"""Files added to a data set under any name, and faults that cross two stages of the reader."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from riskcore.data.checks import cross_checks
from riskcore.data.reading import AmbiguousInput, Overrides, load
from tests.data.samples import NAMES, PRICES, SIMPLE, assert_returns_of, log_returns, prices

CAPS = (PRICES * [900, 40, 300, 7000]).round(2)
RATES = pd.DataFrame({"GBP": 0.8, "SEK": np.linspace(9, 10, len(PRICES))}, PRICES.index)


@pytest.fixture
def loaded(tmp_path):
    def loaded(files, options=None):
        for name, table in files.items():
            (tmp_path / f"{name}.csv").parent.mkdir(exist_ok=True)
            text = table if isinstance(table, str) else table.to_csv()
            (tmp_path / f"{name}.csv").write_text(text, "utf-8")
        return load(tmp_path, options)

    return loaded


def serious(dataset):
    return "\n".join(notice.message for notice in dataset.notices if notice.severity == "serious")


def test_one_row_with_a_total_under_it(loaded):
    dataset = loaded({"prices": PRICES[:-1], "new": PRICES[-1:].to_csv() + "Total,1,2,3,4\n"})
    assert_returns_of(dataset)


def test_an_update_that_cannot_be_read_is_serious_and_a_stray_file_is_not(loaded):
    dataset = loaded({"prices": PRICES[:-1], "new": PRICES[-1:].T, "todo": "a,b\nc,d\n"})
    assert serious(dataset).startswith("new.csv is not used. Its dates run across the top")
    assert "todo" not in serious(dataset)


def test_each_update_finds_its_table_and_takes_its_unit(loaded):
    files = {"prices": PRICES[:-4], "caps (EUR bn)": CAPS[:-4]}
    files |= {"assets (EUR m)": 12_000 * CAPS, "a": CAPS[-4:-1], "b": PRICES[-4:], "c": CAPS[-1:]}
    dataset = loaded(files)
    assert_returns_of(dataset)
    np.testing.assert_allclose(dataset.assets / dataset.market_caps, 12)
    assert not serious(dataset)


def test_spreads_of_the_size_of_prices_are_not_joined_to_the_prices(loaded):
    shares = (100 * PRICES / PRICES.iloc[-1]).round(4)
    spreads = (shares * [0.6, 1.5, 0.7, 1.4]).round(4)
    dataset = loaded({"prices": shares[:-3], "cds": spreads[:-3], "new": spreads[-3:]})
    assert_returns_of(dataset, shares[:-3])
    np.testing.assert_allclose(dataset.cds, spreads)


def test_an_update_that_fits_two_tables_is_a_question(loaded):
    files = {"assets": CAPS[:-1], "liabilities": 0.99 * CAPS[:-1], "new": 1.05 * CAPS[-1:]}
    with pytest.raises(AmbiguousInput, match=r"new\.csv: it may continue assets\.csv or liab"):
        loaded({"prices": PRICES, **files})


@pytest.mark.parametrize(
    ("was", "now", "names"),
    [
        (1.2, 0.012, NAMES),
        (1e-4, 0.02, NAMES[:1]),
        (0.02, 1e-5, NAMES[:1]),
        (None, 2e-4, NAMES[:1]),
    ],
)
def test_a_corrected_or_a_lone_return_is_no_change_of_units(loaded, was, now, names):
    old = SIMPLE.copy()
    old.loc[old.index[-1], names] = was
    new = pd.DataFrame(now, old.index[-1:], names)
    files = {"returns": old if was else old[:-1], "later/returns": new}
    found = loaded(files, Overrides(updates=["later"])).returns
    np.testing.assert_allclose(found[names].iloc[-1], 100 * np.log1p(now))


def test_a_short_file_has_the_fields_of_a_long_one(loaded):
    rng, files = np.random.default_rng(0), {}
    for name in NAMES:
        close = PRICES[name]
        start = close.shift().bfill() * rng.uniform(0.998, 1.002, len(close))
        high, low = 1.004 * np.maximum(start, close), 0.996 * np.minimum(start, close)
        bars = pd.DataFrame({"Avaus": start, "Ylin": high, "Alin": low, "Päätös": close})
        files |= {f"added/{name}": bars[-2:], f"kept/{name}": bars[:-2]}
    assert_returns_of(loaded(files))


def test_months_added_under_their_first_day(loaded):
    months = prices(freq="ME")
    added = months[-2:].set_axis(months.index[-2:] - pd.offsets.MonthBegin())
    dataset = loaded({"prices": months[:-2], "new": added})
    assert_returns_of(dataset, months)
    assert "new.csv: it dates months by their first day" in serious(dataset)


@pytest.mark.parametrize("name", ["exchange_rates", "download"])
@pytest.mark.parametrize("order", ["date", "quote"])
def test_rates_in_long_form(loaded, name, order):
    rows = RATES.rename_axis(columns="quote").stack().rename("rate").reset_index()
    rows = rows.assign(base="EUR").sort_values(order)[["date", "base", "quote", "rate"]]
    local = CAPS.assign(Alpha=CAPS["Alpha"] * RATES["GBP"], Delta=CAPS["Delta"] * RATES["SEK"])
    homes = pd.DataFrame({"institution": NAMES, "currency": ["GBP", "EUR", "EUR", "SEK"]})
    files = {"prices": PRICES, "caps": local, "institutions": homes.to_csv(index=False)}
    dataset = loaded(files | {name: rows.to_csv(index=False)})
    np.testing.assert_allclose(dataset.market_caps, CAPS)
    assert not serious(dataset)


def test_amounts_of_eight_characters_are_no_dates_beside_day_numbers(loaded):
    caps = (40_000 * PRICES / PRICES.iloc[0]).round() + 0.25
    days = (PRICES.index - pd.Timestamp("1960-01-01")).days.rename("date")
    dataset = loaded({"prices": PRICES.set_axis(days), "caps": caps.set_axis(days)})
    pd.testing.assert_frame_equal(dataset.market_caps, caps, check_freq=False)


def test_a_second_listing_is_named():
    table = prices(periods=600)
    rate = np.exp(np.random.default_rng(0).normal(0, 0.003, len(table)).cumsum())
    dataset = load(table.assign(ADR=table["Alpha"] * rate))
    assert "ADR moves almost exactly as Alpha" in serious(dataset)


def test_a_wrong_price_casts_no_doubt_on_the_index_or_on_its_bank():
    table = prices([*NAMES, *"EFGHIJKLMNOPQRSTUVWXYZ"], periods=200)
    index = log_returns(table).mean(axis=1)
    table.iloc[150:153, 0] /= 1000
    dataset = load(table[[*NAMES, "E"]])
    assert [notice.suspect.institution for notice in dataset.notices if notice.suspect] == ["Alpha"]
    assert "does not move" not in serious(dataset)
    assert cross_checks(replace(dataset, index=index.rename("Market"))) == []
