"""A workbook to fill in: every table, with invented figures that the reader accepts as they are."""

import numpy as np
import pandas as pd

from riskcore.data.panel import MIN_INSTITUTIONS, MIN_RETURNS
from riskcore.data.reading.reader import UNLOCKS
from riskcore.outputs import formats

FILE_NAME = "sifi-template.xlsx"
_BANKS = ["Example A", "Example B", "Example C", "Example D"]
_WEEKS = 156
_MARKETS = [("Example bonds", 0.003, 20_000), ("Example shares", 0.012, 8_000)]
_BY_INSTITUTION = "A column of dates or quarters, then a column for each institution."
#: What each sheet must look like.
SHAPES = {
    "prices": "A column of dates, then a column of adjusted share prices for each institution.",
    "market_caps": "A column of dates, then a column for each institution.",
    "assets": _BY_INSTITUTION,
    "equity": _BY_INSTITUTION,
    "liabilities": _BY_INSTITUTION,
    "separate_accounts": _BY_INSTITUTION,
    "cds": "A column of dates, then five-year CDS spreads in basis points for each institution.",
    "exchange_rates": "A column of dates, then a column for each currency, such as USD per EUR.",
    "state_variables": "A column of dates, then a column for each variable.",
    "characteristics": "The columns date and institution, then a column for each variable.",
    "macro": "The columns date and country, then a column for each variable.",
    "institutions": "A row for each institution, with its name, group, country or totals.",
    "indicators": "The columns institution and date, then a column for each indicator. An FR Y-15 "
    "snapshot is read as downloaded.",
    "exposures": "The columns lender, borrower and amount.",
    "holdings": "The columns institution, asset_class and amount, for what could be sold.",
    "markets": "The columns asset_class, volatility (daily, as a share) and volume (the amount "
    "traded in a day).",
    "events": "The columns name, start and, if it lasted, end.",
}
_GIVES = {
    "liabilities": "Assets or equity, where only the other is given",
    "separate_accounts": "Insurers' liabilities without what they hold for their customers",
} | UNLOCKS
_STEPS = [
    "Every figure here is invented. Replace it with your own, and delete each sheet you leave.",
    f"Only prices is needed: {MIN_INSTITUTIONS} institutions or more, with over {MIN_RETURNS} "
    "daily, weekly or monthly prices each. For official scores, indicators alone is enough.",
    "If you have returns instead, rename that sheet to returns or to log returns.",
    "Spell each institution the same way on every sheet. Leave a cell empty where data is missing.",
    "Name the unit of amounts in a heading or a sheet's name, such as assets (EUR m). For several "
    "currencies, fill in exchange_rates and add a column named currency to institutions.",
    "Then drop the workbook on the Data page, or run: sifi check FILE",
]


# Each indicator over total assets.
_INDICATORS = {
    "total_exposures": 1.1,
    "cross_claims": 0.5,
    "cross_liabilities": 0.4,
    "intra_assets": 0.2,
    "intra_liabilities": 0.2,
    "securities_outstanding": 0.25,
    "custody": 5,
    "payments": 60,
    "underwriting": 0.2,
    "trading_volume_fixed_income": 4,
    "trading_volume_equities": 3,
    "otc_derivatives": 20,
    "level3": 0.02,
    "trading_afs": 0.1,
    "total_assets": 1,
    "private_deposits": 0.4,
    "private_loans": 0.45,
}


def workbook() -> bytes:
    sheets = [f"{role}: {shape} Adds: {_GIVES[role]}." for role, shape in SHAPES.items()]
    guide = pd.DataFrame({"How to fill in this workbook": [*_STEPS, "", *sheets]})
    return formats.to_xlsx({"Read me": guide} | _examples())


def _examples() -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(1)
    weeks = pd.date_range("2021-01-08", periods=_WEEKS, freq="W-FRI", name="date")
    quarters = pd.date_range("2020-12-31", weeks[-1], freq="QE", name="date")
    moves = 0.02 * (rng.standard_t(5, (_WEEKS, 1)) + rng.standard_t(5, (_WEEKS, len(_BANKS))))
    prices = pd.DataFrame(40 * np.exp(moves.cumsum(axis=0)), weeks, _BANKS)
    sizes = np.array([900, 500, 300, 150])
    growth = np.exp(rng.normal(0.01, 0.01, (len(quarters), len(_BANKS))).cumsum(axis=0))
    assets = pd.DataFrame(600 * sizes * growth, quarters, _BANKS).round()
    equity = (0.07 * assets).round()
    spread = {"Example spread": 1.5 + rng.normal(0, 0.03, _WEEKS).cumsum()}
    over_time = {
        "prices": prices.round(2),
        "market_caps": (prices * sizes).round(),
        "assets": assets,
        "equity": equity,
        "liabilities": assets - equity,
        "separate_accounts": (0.2 * assets[_BANKS[-1:]]).round(),
        "cds": (4000 / prices).round(1),
        "exchange_rates": pd.DataFrame({"USD per EUR": np.linspace(1.2, 1.1, _WEEKS)}, weeks).round(
            4
        ),
        "state_variables": pd.DataFrame(spread, weeks).round(3),
    }

    def panel(key: str, names: list[str], variables: list[str]) -> pd.DataFrame:
        rows = pd.MultiIndex.from_product([quarters, names], names=["date", key])
        values = rng.uniform(1, 3, (len(rows), len(variables))).round(2)
        return pd.DataFrame(values, rows, variables).reset_index()

    lent = sizes * 20
    institutions = {
        "institution": _BANKS,
        "name": [name.replace(" ", " Company ") for name in _BANKS],
        "group": ["Banks", "Banks", "Banks", "Insurers"],
        "country": ["DE", "DE", "FR", "FR"],
        "bucket": [2, 1, None, None],
        "total_assets": assets.iloc[-1].to_numpy(),
        "equity": equity.iloc[-1].to_numpy(),
        "interbank_assets": lent,
        "interbank_liabilities": np.roll(lent, 1),
        "default_probability": [0.002, 0.004, 0.01, 0.005],
    }
    borrowers = [*_BANKS[1:], _BANKS[0]]
    return {role: table.reset_index() for role, table in over_time.items()} | {
        "characteristics": panel("institution", _BANKS, ["Example ratio", "Example margin"]),
        "macro": panel("country", ["DE", "FR"], ["Example growth", "Example inflation"]),
        "institutions": pd.DataFrame(institutions),
        "indicators": _indicators(assets),
        "exposures": pd.DataFrame({"lender": _BANKS, "borrower": borrowers, "amount": lent}),
        "holdings": _holdings(assets.iloc[-1]),
        "markets": pd.DataFrame(_MARKETS, columns=["asset_class", "volatility", "volume"]),
        "events": pd.DataFrame({"name": ["Example crisis"], "start": weeks[60], "end": weeks[75]}),
    }


def _holdings(assets: "pd.Series[float]") -> pd.DataFrame:
    rows = [
        (bank, market, round(share * size))
        for bank, size in assets.items()
        for (market, *_), share in zip(_MARKETS, (0.15, 0.03), strict=True)
    ]
    return pd.DataFrame(rows, columns=["institution", "asset_class", "amount"])


def _indicators(assets: pd.DataFrame) -> pd.DataFrame:
    sizes = assets.loc[["2022-12-31", "2021-12-31"], _BANKS[:-1]].sort_index()
    rows = sizes.rename_axis(columns="institution").melt(ignore_index=False).reset_index()
    amounts = {name: (rows["value"] * share).round() for name, share in _INDICATORS.items()}
    return rows[["institution", "date"]].assign(unit="EUR m", **amounts)
