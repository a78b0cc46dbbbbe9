"""A simulated financial system: fictional institutions driven by the real path of the S&P 500.

Only the index and the dates of the three crises are real. Money is in millions of US dollars.
"""

from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

from riskcore.data.dataset import Dataset
from riskcore.data.demo_indicators import indicators
from riskcore.data.demo_markets import holdings, markets, spreads
from riskcore.data.reading import load

Array = NDArray[np.float64]

HUB = "Quillmarrow"
FAILURE, FAILURE_DATE = "Tumblewick", pd.Timestamp("2008-09-26")
NEWCOMER, LISTING_DATE = "Dawnwhistle", pd.Timestamp("2010-06-01")
_SEED = 2008
_FIRST_DATE = "2002-12-27"

_UNIVERSAL, _INVESTMENT = "Universal banks", "Investment banks"
_RETAIL, _INSURERS = "Retail banks", "Insurers"
_LEVERAGE = {_UNIVERSAL: 16, _INVESTMENT: 22, _RETAIL: 12, _INSURERS: 10}

# cap: typical market value, in billions. growth: the change in the log share count over the span.
# link: typical correlation with the sector, and drift: how far its logit moves over the span.
# crash: the share taken of the sector's sudden falls. risk: volatility against the sector's.
_PROFILE = ["name", "group", "country", "cap", "growth", "link", "drift", "crash", "risk"]
_INSTITUTIONS = [
    ("Quillmarrow Bank", _UNIVERSAL, "US", 120, 0.2, 0.90, 0.0, 1.1, 1.00),
    ("Brackenholt Group", _UNIVERSAL, "GB", 135, -0.8, 0.76, -1.6, 0.7, 0.95),
    ("Owlhaven Bancorp", _UNIVERSAL, "US", 105, 1.0, 0.72, 1.6, 0.6, 0.90),
    ("Eisenfink Bank", _UNIVERSAL, "DE", 70, -0.5, 0.78, 0.4, 1.2, 1.15),
    ("Banque Clairloutre", _UNIVERSAL, "FR", 75, 0.3, 0.74, 1.0, 0.8, 1.05),
    ("Kumotanuki Financial", _UNIVERSAL, "JP", 110, 0.0, 0.36, 0.4, 0.1, 0.90),
    ("Gletschermurmel Bank", _UNIVERSAL, "CH", 58, -0.4, 0.70, -1.2, 0.9, 1.00),
    ("Tumblewick Securities", _INVESTMENT, "US", 60, 0.0, 0.72, -1.0, 1.6, 1.35),
    ("Glimmerfjord Capital", _INVESTMENT, "US", 66, 0.4, 0.80, -0.6, 1.3, 1.25),
    ("Vexmoor Partners", _INVESTMENT, "GB", 24, 0.2, 0.58, 1.4, 1.5, 1.40),
    ("Nebelkranich Markets", _INVESTMENT, "CH", 30, -0.6, 0.68, -1.8, 1.0, 1.20),
    ("Dawnwhistle Trading", _INVESTMENT, "US", 22, 1.6, 0.62, 2.2, 0.9, 1.45),
    ("Pennythistle Savings", _RETAIL, "GB", 28, 0.1, 0.55, -1.0, 0.3, 0.80),
    ("Mossbarrow Trust", _RETAIL, "US", 44, 0.6, 0.62, 0.8, 0.2, 0.75),
    ("Igelbrunn Kreditbank", _RETAIL, "DE", 12, 0.0, 0.42, 1.8, 0.5, 1.00),
    ("Crédit Valhibou", _RETAIL, "FR", 20, 0.2, 0.60, 0.0, 0.0, 0.90),
    ("Hoshikame Bank", _RETAIL, "JP", 16, -0.2, 0.22, 0.0, 0.0, 1.10),
    ("Cinderwren Mortgage", _RETAIL, "US", 9, -0.6, 0.40, -1.5, 1.4, 1.70),
    ("Lanternmere Life", _INSURERS, "US", 85, -0.5, 0.60, -1.2, 1.4, 1.00),
    ("Sturmdachs Re", _INSURERS, "DE", 48, 0.3, 0.50, 0.3, 0.2, 0.70),
    ("Assurances Brumelune", _INSURERS, "FR", 46, 0.2, 0.68, 0.6, 0.7, 1.00),
    ("Heronwick Assurance", _INSURERS, "GB", 26, 0.5, 0.52, 1.5, 0.5, 0.90),
    ("Firnlaterne Insurance", _INSURERS, "CH", 34, 0.1, 0.45, -0.5, 0.1, 0.65),
    ("Tsukifukuro Life", _INSURERS, "JP", 21, 0.4, 0.30, 1.0, 0.3, 0.95),
]
_EVENTS = [
    ("Global financial crisis", "2007-08-09", "2009-03-09"),
    (f"{FAILURE} fails", FAILURE_DATE, None),
    ("Euro-area debt crisis", "2010-04-23", "2012-07-26"),
    ("Sell-off of 2015–16", "2015-08-11", "2016-02-11"),
]


def demo() -> Dataset:
    """The demonstration data set, read from `demo_tables` as a user's tables would be."""
    return replace(load(demo_tables()), name="Demo", currency="USD m", simulated=True)


def demo_tables() -> dict[str, pd.DataFrame]:
    """One table for each role, with its dates and identifiers as ordinary columns."""
    rng = np.random.default_rng(_SEED)
    firms = pd.DataFrame(_INSTITUTIONS, columns=_PROFILE)
    firms.index = pd.Index([max(n.split(), key=_distinctive) for n in firms["name"]])
    index = _sp500()
    market = (100 * pd.Series(np.log(index)).diff()).fillna(0)
    # Known the day before, so that dividing by it leaves each day's surprise.
    volatility = (market**2).shift().fillna(1).clip(lower=0.05).ewm(alpha=0.06).mean() ** 0.5
    prices = _prices(firms, market, volatility, rng)
    elapsed = np.linspace(-0.5, 0.5, len(prices))[:, None]
    shares = 1000 * firms["cap"] / prices.median()
    caps = prices * shares * np.exp(elapsed * firms["growth"].to_numpy())
    sheets = _balance_sheets(firms, caps, rng)
    assets, equity = (sheets[role].iloc[-1].dropna() for role in ("assets", "equity"))
    exposures = _exposures(firms, assets, rng)
    over_time = {
        "prices": pd.concat([index.round(2), prices.round(4)], axis=1),
        "market_caps": caps.round(1),
        **sheets,
        "cds": spreads(prices, caps, sheets["liabilities"]),
        "state_variables": _state_variables(market, volatility, rng),
    }
    stress = volatility.resample("QE").mean()
    events = pd.DataFrame(_EVENTS, columns=["name", "start", "end"])
    return {role: table.rename_axis("date").reset_index() for role, table in over_time.items()} | {
        "institutions": _institutions(firms, assets, equity, exposures),
        "exposures": exposures,
        "holdings": holdings(firms, sheets["assets"]),
        "markets": markets(),
        "characteristics": _characteristics(firms, sheets["assets"], rng),
        "macro": _macro(list(firms["country"].unique()), stress, rng),
        "events": events.astype({"start": "datetime64[us]", "end": "datetime64[us]"}),
        "indicators": indicators(firms["group"], sheets["assets"]),
    }


def _distinctive(word: str) -> bool:
    return word not in ("Banque", "Crédit", "Assurances")


def _sp500() -> "pd.Series[float]":
    # Importing arch takes seconds, and only its data file is needed.
    package = find_spec("arch")
    assert package is not None and package.origin is not None
    table = pd.read_csv(Path(package.origin).parent / "data/sp500/sp500.csv.gz")
    dates = pd.to_datetime(table["Date"], format="%m/%d/%Y")
    return table["Adj Close"].set_axis(dates).loc[_FIRST_DATE:].rename("S&P 500")


def _wander(rng: Generator, periods: int, count: int, memory: float) -> Array:
    """AR(1) paths that start at 0, have variance 1 and remember about `memory` periods."""
    shocks = rng.standard_normal((periods, count)) * np.sqrt(2 * memory - 1)
    shocks[0] = 0
    return pd.DataFrame(shocks).ewm(alpha=1 / memory, adjust=False).mean().to_numpy()


def _prices(
    firms: pd.DataFrame, market: "pd.Series[float]", volatility: "pd.Series[float]", rng: Generator
) -> pd.DataFrame:
    """A factor model with moving loadings, and shared falls that give lower tail dependence."""
    dates, days, count = market.index, len(market), len(firms)
    link, drift, crash, risk = firms[["link", "drift", "crash", "risk"]].to_numpy(float).T
    sigma = volatility.to_numpy()[:, None]
    surprise = market.to_numpy()[:, None] / sigma

    def shocks(columns: int) -> Array:
        return rng.standard_t(6, (days, columns)) / np.sqrt(1.5)

    own = shocks(count)
    for labels in (firms["group"], firms["country"]):
        codes, kinds = pd.factorize(labels)
        own = 0.94 * own + 0.34 * shocks(len(kinds))[:, codes]
    hub = list(firms.index).index(HUB)
    # The hub's own news is the sector's news.
    sector = 0.8 * surprise + 0.6 * own[:, [hub]]
    elapsed = np.linspace(-0.5, 0.5, days)[:, None]
    logit = np.log(link / (1 - link)) + drift * elapsed + 0.5 * np.log(sigma)
    rho = 1 / (1 + np.exp(-logit - 0.45 * _wander(rng, days, count, 250)))
    own[:, hub] = shocks(1)[:, 0]
    falls = np.where((surprise < -1.3) & (rng.random((days, 1)) < 0.15), 1.6 * surprise, 0)
    scale = 1.45 * risk * sigma**0.85 * np.exp(0.15 * _wander(rng, days, count, 60))
    returns = scale * (rho * sector + np.sqrt(1 - rho**2) * own + crash * (falls - falls.mean()))
    logs = pd.DataFrame(returns / 100, dates, firms.index).cumsum()
    # A slow pull towards the index keeps sixteen years of noise from deciding who is large.
    logs -= logs.sub(market.cumsum() / 100, axis=0).ewm(alpha=1 / 700, adjust=False).mean()
    days_left = (FAILURE_DATE - pd.DatetimeIndex(dates)).days.to_numpy().clip(min=0)
    logs[FAILURE] -= 1.1 * np.exp(-days_left / 70) + 1.3 * np.exp(-days_left / 1.5)
    prices = pd.DataFrame(np.exp(logs)) * rng.uniform(20, 80, count)
    prices.loc[dates > FAILURE_DATE, FAILURE] = np.nan
    prices.loc[dates < LISTING_DATE, NEWCOMER] = np.nan
    return prices


def _balance_sheets(
    firms: pd.DataFrame, caps: pd.DataFrame, rng: Generator
) -> dict[str, pd.DataFrame]:
    """Book values trail market values by years, so market leverage soars in a crash."""
    value = caps.resample("QE").mean()
    quarters, count = value.shape
    equity = value.ewm(halflife=8).mean().div(rng.uniform(1.0, 1.6, count)).where(value.notna())
    equity.loc[equity.index > FAILURE_DATE, FAILURE] = np.nan
    years = pd.DatetimeIndex(value.index).year.to_numpy()
    cycle = np.interp(years, [2002, 2008, 2013], [1.0, 1.25, 0.9])[:, None]
    leverage = firms["group"].map(_LEVERAGE).to_numpy(float) * rng.uniform(0.8, 1.2, count)
    assets = (equity * leverage * cycle * np.exp(0.05 * _wander(rng, quarters, count, 8))).round()
    insured = assets.loc[:, firms["group"] == _INSURERS]
    return {
        "assets": assets,
        "equity": equity.round(),
        "liabilities": assets - equity.round(),
        "separate_accounts": (insured * rng.uniform(0.1, 0.35, insured.shape[1])).round(),
    }


def _exposures(firms: pd.DataFrame, assets: "pd.Series[float]", rng: Generator) -> pd.DataFrame:
    """Lending in proportion to size. Everyone lends to the hub and borrows from it."""
    names, size = assets.index, assets.to_numpy()
    insurer = (firms.loc[names, "group"] == _INSURERS).to_numpy()
    is_hub = names == HUB
    linked = (rng.random((len(size), len(size))) < 0.3) | is_hub | is_hub[:, None]
    appeal = size * np.where(is_hub, 2, np.where(insurer, 0.2, 1))
    weights = linked * appeal * rng.lognormal(0, 0.5, linked.shape)
    np.fill_diagonal(weights, 0)
    lent = size * np.where(insurer, 0.03, rng.uniform(0.06, 0.14, len(size)))
    amounts = (lent[:, None] * weights / weights.sum(axis=1, keepdims=True)).round()
    lender, borrower = np.nonzero(amounts)
    return pd.DataFrame(
        {"lender": names[lender], "borrower": names[borrower], "amount": amounts[lender, borrower]}
    )


def _institutions(
    firms: pd.DataFrame,
    assets: "pd.Series[float]",
    equity: "pd.Series[float]",
    exposures: pd.DataFrame,
) -> pd.DataFrame:
    table = firms[["name", "group", "country"]].assign(
        total_assets=assets,
        equity=equity,
        interbank_assets=exposures.groupby("lender")["amount"].sum(),
        interbank_liabilities=exposures.groupby("borrower")["amount"].sum(),
        default_probability=(0.0006 * assets / equity * firms["risk"] ** 2).round(4),
    )
    # Official scores weigh size and interbank business, and know nothing of share prices.
    banks = table[table["group"] != _INSURERS]
    indicators = banks[["total_assets", "interbank_assets", "interbank_liabilities"]]
    leaders = (indicators / indicators.sum()).mean(axis=1).nlargest(9).index
    table.insert(3, "bucket", pd.Series([4, 3, 3, 2, 2, 2, 1, 1, 1], leaders))
    return table.rename_axis("institution").reset_index()


def _state_variables(
    market: "pd.Series[float]", volatility: "pd.Series[float]", rng: Generator
) -> pd.DataFrame:
    noise = _wander(rng, len(market), 4, 120).T
    strain = volatility.ewm(halflife=40).mean()
    columns = {
        "Market return": market,
        "Equity volatility": np.sqrt(252) * volatility.shift(-1).ffill(),
        "Credit spread": 1.3 + 1.1 * strain + 0.15 * noise[0],
        "Liquidity spread": 0.2 * volatility**1.5 * np.exp(0.3 * noise[1]),
        "Term spread": 0.6 + volatility.ewm(halflife=300).mean() + 0.4 * noise[2],
        "Short rate change": (0.4 * noise[3] - strain).diff().fillna(0),
    }
    return pd.DataFrame(columns).round(4)


def _characteristics(firms: pd.DataFrame, assets: pd.DataFrame, rng: Generator) -> pd.DataFrame:
    quarters, count = assets.shape
    crash, link = firms[["crash", "link"]].to_numpy(float).T
    columns = {
        "maturity_mismatch": 0.08 + 0.15 * crash + 0.02 * _wander(rng, quarters, count, 8),
        "non_interest_income": 0.15 + 0.4 * link + 0.03 * _wander(rng, quarters, count, 8),
    }
    table = _long(assets.index, firms.index.rename("institution"), columns)
    return table[assets.notna().to_numpy().ravel()].reset_index(drop=True)


def _macro(countries: list[str], stress: "pd.Series[float]", rng: Generator) -> pd.DataFrame:
    def noise() -> Array:
        return _wander(rng, len(stress), len(countries), 6)

    now = stress.to_numpy()[:, None] - 1
    lasting = stress.ewm(halflife=6).mean().to_numpy()[:, None] - 1
    columns = {
        "gdp_growth": 1.7 - 2.2 * now + 0.7 * noise(),
        "unemployment": rng.uniform(4, 8, len(countries)) + 3 * lasting + 0.4 * noise(),
        "inflation": 1.8 - 0.6 * now + 0.5 * noise(),
    }
    return _long(stress.index, pd.Index(countries, name="country"), columns)


def _long(dates: pd.Index, owners: pd.Index, columns: dict[str, Array]) -> pd.DataFrame:
    rows = pd.MultiIndex.from_product([dates.rename("date"), owners])
    flat = {name: values.ravel().round(3) for name, values in columns.items()}
    return pd.DataFrame(flat, rows).reset_index()
