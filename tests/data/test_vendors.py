"""Vendors' exports: their fields, their CDS spreads, and the day's open, high and low."""

import numpy as np
import pandas as pd
import pytest

from riskcore.data.reading import load
from tests.data.samples import (
    NAMES,
    PRICES,
    assert_returns_of,
    log_returns,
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
        five = stacked("ticker", spread=SPREADS).assign(tenor="5Y", recovery=0.4)
        terms = pd.concat([five.assign(tenor="15Y", spread=2 * five["spread"]), five])
        terms.to_csv(tmp_path / "cds.csv", index=False)
    elif form == "a file each":
        for name in NAMES:
            mid = SPREADS[name]
            sides = {"PX_LAST": mid} if name == "Alpha" else {"Bid": mid - 2, "Mid": mid}
            rows = rows_of(pd.DataFrame(sides))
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
    (stale,) = (notice for notice in us20.notices if "cds" in notice.roles)
    assert (stale.severity, "STT" in stale.message) == ("routine", True)


def bars(close, seed=0):
    """A security's fields in the order open, high, low, close, adjusted close, volume."""
    rng = np.random.default_rng(seed)
    opened = close.shift().bfill() * np.exp(rng.normal(0, 0.005, len(close)))
    reach = np.exp(np.abs(rng.normal(0, 0.006, (2, len(close)))))
    # Before a dividend, shares were quoted above their adjusted price.
    quoted = np.where(np.arange(len(close)) < 60, 1.05, 1)
    high, low = np.maximum(opened, close) * reach[0], np.minimum(opened, close) / reach[1]
    prices = [(price * quoted).round(2) for price in (opened, high, low, close)]
    return pd.concat([*prices, close, close * 0 + rng.integers(1e5, 1e7, len(close))], axis=1)


LANGUAGES = [
    ["Open", "High", "Low", "Close", "Adj Close", "Volume"],
    ["Abrir", "Máx.", "Mín.", "Cierre", "Cierre ajustado", "Volumen"],
    ["始値", "高値", "安値", "終値", "調整後終値", "出来高"],
    ["Avaus", "Ylin", "Alin", "Päätös", "Oikaistu päätös", "Vaihto"],
]


@pytest.mark.parametrize("seed", range(16))
def test_fields_are_known_in_any_language_layout_and_order(tmp_path, seed):
    rng = np.random.default_rng(seed)
    titles, form = LANGUAGES[seed % 4], seed // 4
    closes = prices(freq=rng.choice(["B", "W-FRI"]), seed=seed)
    order = list(rng.permutation(titles))
    own = {
        name: bars(closes[name], seed + n).set_axis(titles, axis=1)[order]
        for n, name in enumerate(NAMES)
    }
    step = rng.choice([1, -1])
    style = {"sep": ";", "decimal": ","} if rng.random() < 0.5 else {}
    if form == 0:
        for name, frame in own.items():
            frame[::step].to_csv(tmp_path / f"{name}.csv", **style)
    elif form == 1:
        long = pd.concat(own, names=["Papier"]).swaplevel()
        (long.sort_index() if seed % 2 else long)[::step].to_csv(tmp_path / "all.csv", **style)
    else:
        wide = pd.concat(own, axis=1, names=["Ticker", "Price"])[::step]
        if form == 2:
            wide = wide.swaplevel(axis=1)[order]
        else:
            wide = wide.rename(columns=lambda title: title.replace(" ", ""), level=1)
            wide.columns = [f"{name}_{title}" for name, title in wide.columns]
        wide.to_csv(tmp_path / "all.csv", **style)
    dataset = load(tmp_path)
    assert sorted(dataset.returns) == sorted(NAMES) and not messages(dataset, "warning")
    for name, frame in own.items():
        np.testing.assert_allclose(dataset.returns[name], log_returns(closes[name]), atol=1e-9)
        for table, title in zip((dataset.opens, dataset.highs, dataset.lows), titles, strict=False):
            np.testing.assert_allclose(table[name], frame[title] / frame[titles[3]])


@pytest.mark.parametrize("seed", range(8))
def test_firms_that_move_as_one_are_no_high_and_low(seed):
    rng = np.random.default_rng(seed)
    moves = rng.normal(0, 0.02, (130, 1)) + rng.normal(0, 0.002, (130, 4))
    close = pd.DataFrame([50, 51, 52, 53] * np.exp(moves.cumsum(axis=0)), PRICES.index, NAMES)
    dataset = load(close.sample(frac=1, random_state=seed) if seed % 2 else close)
    assert dataset.highs is None and len(dataset.returns.columns) >= 3


def test_scaled_copies_among_firms_are_no_high_and_low():
    dataset = load(PRICES.assign(Above=PRICES["Alpha"] * 1.01, Below=PRICES["Alpha"] * 0.99))
    assert set(NAMES[1:]) <= set(dataset.returns)


def quotes_of(name):
    fields = bars(PRICES[name]).set_axis(LANGUAGES[0], axis=1)
    return (
        fields[["Open", "High", "Low", "Close"]]
        .mul(fields["Adj Close"] / fields["Close"], axis=0)
        .round(2)
    )


@pytest.mark.parametrize(
    "titles", [["Last", "Close", "Prev Close"], ["Ultimo", "Chiusura", "Ieri"]]
)
def test_the_close_is_not_the_last_trade_nor_the_close_before(tmp_path, titles):
    for name in NAMES:
        fields = quotes_of(name)
        close = fields.pop("Close")
        last = (0.9 * close + 0.1 * fields["High"]).round(2)
        fields[titles] = np.column_stack([last, close, close.shift()])
        fields.assign(Symbol=name).to_csv(tmp_path / f"{name}.csv")
    np.testing.assert_allclose(load(tmp_path).returns[NAMES], log_returns(PRICES), atol=1e-9)


@pytest.mark.parametrize(("title", "suffix"), [("Vol.", "M"), ("取引量", "万"), ("Stück", " Mio.")])
def test_a_volume_with_a_suffix_is_no_identifier(tmp_path, title, suffix):
    for name in NAMES:
        volumes = [f"{1 + n / 100:.2f}{suffix}" for n in range(len(PRICES))]
        quotes_of(name).assign(**{title: volumes}).to_csv(tmp_path / f"{name}.csv")
    dataset = load(tmp_path)
    np.testing.assert_allclose(dataset.returns[NAMES], log_returns(PRICES), atol=1e-9)
    assert not messages(dataset, "warning")


def test_a_close_and_a_volume_alone(tmp_path):
    for name in NAMES:
        fields = bars(PRICES[name]).iloc[:, [5, 4]].set_axis(["Wolumen", "Zamkniecie"], axis=1)
        fields.to_csv(tmp_path / f"{name}.csv")
    np.testing.assert_allclose(load(tmp_path).returns[NAMES], log_returns(PRICES))


def test_a_faulty_high_costs_only_the_range(tmp_path):
    for name in NAMES:
        fields = quotes_of(name).astype(object)
        fields.iloc[5, 1] = "high" if name == "Alpha" else 0
        fields.to_csv(tmp_path / f"{name}.csv")
    dataset = load(tmp_path)
    assert dataset.highs.count().to_dict() == dict.fromkeys(NAMES[1:], len(PRICES) - 1)
    assert "Alpha.csv, row 7" in messages(dataset, "left-out")


def stacked(key, **fields):
    columns = {title: frame.stack() for title, frame in fields.items()}
    return pd.DataFrame(columns).rename_axis(["date", key]).reset_index()


SPLITS = PRICES * 0 + 1
SPLITS.iloc[:70, 1] = 1.5


@pytest.mark.parametrize(
    "fields",
    [
        {"PRC": PRICES * SPLITS, "CFACPR": SPLITS},
        {"PRC": PRICES, "CFACPR": SPLITS},
        {"prccd": PRICES * SPLITS**2, "ajexdi": SPLITS, "trfd": 1 / SPLITS},
        {"close": PRICES * SPLITS, "adj_factor": 1 / SPLITS},
    ],
    ids=["CRSP", "adjusted already", "Compustat", "Tushare"],
)
def test_a_split_is_no_crash(tmp_path, fields):
    long = stacked("ticker", **fields)
    for name, rows in long.groupby("ticker"):
        rows.drop(columns="ticker").to_csv(tmp_path / f"{name}.csv", index=False)
    for source in (long, tmp_path):
        np.testing.assert_allclose(load(source).returns[NAMES], log_returns(PRICES), atol=1e-9)


@pytest.mark.parametrize(("delisting", "left"), [(-1, 0.4), (-0.5, 0.2)])
@pytest.mark.parametrize("title", ["RET", "PRC"])
def test_the_last_fall_survives_a_delisting(title, delisting, left):
    fallen, final = PRICES.copy(), PRICES * np.nan
    fallen.iloc[120:, 0] = np.nan
    fallen.iloc[120, 0], final.iloc[120, 0] = 0.4 * fallen.iloc[119, 0], delisting
    values = fallen.pct_change() if title == "RET" else fallen
    dataset = load(stacked("ticker", **{title: values, "DLRET": final}))
    assert dataset.returns["Alpha"].dropna().iloc[-1] == pytest.approx(100 * np.log(left))
    assert ("Alpha lost everything" in messages(dataset, "warning")) == (delisting == -1)


def test_compustats_annual_items_are_balance_sheets():
    years = pd.to_datetime(["2006-12-31", "2007-12-31"])
    assets = pd.DataFrame([[900.0, 800, 700, 600], [950, 850, 750, 650]], years, NAMES)
    items = stacked("tic", at=assets, lt=assets - 60, seq=assets * 0 + 60, ceq=assets * 0 + 50)
    export = items.rename(columns={"date": "datadate"}).assign(gvkey="001", ni=5.5)
    dataset = load({"prices": PRICES, "equity": export})
    np.testing.assert_array_equal(dataset.assets, assets)
    np.testing.assert_array_equal(dataset.liabilities, assets - 60)
    np.testing.assert_array_equal(dataset.equity, assets * 0 + 50)
