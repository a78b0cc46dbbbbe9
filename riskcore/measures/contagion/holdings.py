"""The banks' marketable holdings: whether they fit the rest of the data, and a shock to them."""

from dataclasses import replace
from difflib import get_close_matches

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.data.reading.vocabulary import name_key
from riskcore.errors import InputError
from riskcore.measures.contagion.shocks import Shock
from riskcore.measures.contagion.system import System
from riskcore.options.base import quoted
from riskcore.wording import listed

_COLUMNS = {
    "holdings": "institution, asset_class and amount",
    "markets": "asset_class, and daily volatility and volume",
}
_OPTION = "asset-shock"


def missing_tables(dataset: Dataset) -> list[str]:
    return [role for role in _COLUMNS if getattr(dataset, role) is None]


def holdings_of(dataset: Dataset, system: System) -> pd.DataFrame:
    """Bank × asset class, in currency."""
    if dataset.holdings is None:
        raise _lacking(dataset)
    table = dataset.holdings.pivot(index="institution", columns="asset_class", values="amount")
    table = table.reindex(system.banks.index).dropna(axis=1, how="all").fillna(0)
    if table.empty:
        raise InputError("None of the banks with a balance sheet has a row in holdings.")
    held = table.sum(axis=1)
    assets, loans = system.banks["total_assets"], system.banks["interbank_assets"]
    if len(over := held.index[held + loans > assets * (1 + 1e-9)]):
        name = over[0]
        lends = f" and lends {loans[name]:,.10g} to banks" if held[name] <= assets[name] else ""
        more = f" So do {len(over) - 1:,} more." if len(over) > 1 else ""
        raise InputError(
            f"{name} holds {held[name]:,.10g}{lends}, more than its total assets of "
            f"{assets[name]:,.10g}.{more} Correct the holdings, or give both in the same unit.",
            "as-of",
        )
    return table


def markets_of(dataset: Dataset, classes: pd.Index) -> pd.DataFrame:
    """The `volatility` and `volume` of these asset classes, in the order of the table."""
    if dataset.markets is None:
        raise _lacking(dataset)
    markets = dataset.markets.set_index("asset_class")
    if unknown := [name for name in classes if name not in markets.index]:
        near = get_close_matches(unknown[0], list(markets.index), n=1)
        raise InputError(
            f"Banks hold {listed(map(quoted, unknown))}, for which markets has no row. Add the "
            "volatility and volume there, or take what cannot be sold out of holdings."
            + (f" Is it {near[0]}?" if near else "")
        )
    return markets[markets.index.isin(classes)]


def _lacking(dataset: Dataset) -> InputError:
    missing = missing_tables(dataset)
    needs = " and ".join(f"a table of {role} ({_COLUMNS[role]})" for role in missing)
    warned = [n.message for n in dataset.notices if n.roles and set(n.roles) <= set(missing)]
    return InputError(" ".join([f"Fire sales need {needs}.", *warned[:2]]))


def with_losses_on_holdings(dataset: Dataset, system: System, shock: Shock) -> Shock:
    """`shock`, with what its price falls cost each holder."""
    if dataset.holdings is None:
        raise InputError(f"{_OPTION} needs a table of holdings ({_COLUMNS['holdings']}).", _OPTION)
    holdings = holdings_of(dataset, system)
    classes = {name_key(name): name for name in holdings.columns}
    known: dict[str, float] = {}
    for name, share in shock.price_falls.items():
        if name_key(name) not in classes:
            raise InputError(
                f"{_OPTION}: no bank holds {quoted(name)}. Choose from "
                f"{listed(holdings.columns, joint='or')}.",
                _OPTION,
            )
        if not 0 <= share <= 1:
            raise InputError(
                f"The shock to {quoted(name)} cannot be {share:g}: it is the share of the price "
                "lost, from 0 to 1. Write 10% as 0.1.",
                _OPTION,
            )
        if classes[name_key(name)] in known:
            raise InputError(f"{_OPTION} names {quoted(name)} twice: give it one share.", _OPTION)
        known[classes[name_key(name)]] = share
    lost = (holdings[list(known)] * pd.Series(known)).sum(axis=1)
    return replace(shock, price_falls=known, lost_on_holdings=dict(lost[lost > 0]))
