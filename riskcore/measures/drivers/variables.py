"""The explanatory variables, each as a date × institution array."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskcore.data.balance_sheets import reported, sheets_on
from riskcore.data.dataset import Dataset
from riskcore.data.panel import PERIODS_PER_YEAR, system_returns
from riskcore.measures.drivers.quarters import Quarters
from riskcore.measures.results import Results
from riskcore.models.numerics import Array
from riskcore.options.settings import Settings

_BOOM_QUANTILE = 0.9
# Adrian and Brunnermeier drop any leverage above this, as a few such values would decide the slope.
# Held at it instead, the weakest institutions still get a forecast.
_MOST_LEVERAGE = 100
# A quarter of monthly returns is too few for a beta or a volatility.
_LEAST_WINDOW = 12


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    #: "institution" for those computed here, "group", "crisis", or the table that supplies it.
    source: str
    values: Array
    #: The step for which its effect is shown; by default one standard deviation.
    step: float | None = None

    @property
    def label(self) -> str:
        return variable_label(self.name, self.source)


def variable_label(name: str, source: str) -> str:
    forms = {"crisis": f"{name}, further in crises", "group": f"Group: {name}"}
    return forms.get(source, name)


def forward_variables(
    dataset: Dataset, results: Results, quarters: Quarters, reporting_lag: int
) -> tuple[list[Variable], list[str]]:
    """Adrian and Brunnermeier's predictors (§IV.A) as known at each quarter's close, and notes."""
    caps = _caps(quarters)
    assert caps is not None
    _, equity, debt = _sheets(dataset, quarters, reporting_lag)
    own = {
        "Own VaR": quarters.mean(results.paths["var"]),
        "Relative size": _log(caps.div(caps.mean(axis=1), axis=0)),
    }
    notes = []
    if debt is None:
        notes.append("Market leverage is left out: add assets and equity tables, or liabilities.")
    else:
        own["Market leverage"] = ((debt + caps) / caps).clip(upper=_MOST_LEVERAGE)
    if equity is None:
        notes.append("Quarters in a boom are left out: add an equity table.")
    else:
        own["Quarters in a boom"] = boom(caps / equity)
    if dataset.characteristics is None:
        notes.append("To use maturity mismatch or other predictors, add a characteristics table.")
    states = []
    if dataset.state_variables is None:
        notes.append("Market conditions are left out: add a state_variables table.")
    else:
        states = shared(quarters.level(dataset.state_variables), caps.shape[1], "state_variables")
    supplied = _characteristics(dataset, quarters, reporting_lag)
    return [*_groups(dataset, caps), *_computed(own), *supplied, *states], notes


def institution_variables(
    dataset: Dataset, results: Results, quarters: Quarters, settings: Settings
) -> tuple[list[Variable], list[str]]:
    """Those of Karimalis and Nomikos's equation 22, with balance sheets at their own dates."""
    caps = _caps(quarters)
    assets, equity, _ = _sheets(dataset, quarters, 0)
    beta, volatility = beta_and_volatility(quarters, settings)
    own = {"Own VaR": quarters.mean(results.paths["var"]), "Beta": beta, "Volatility": volatility}
    notes = []
    if equity is None:
        notes.append(
            "Book size, book leverage and market-to-book are left out: add assets and equity "
            f"tables{', and market_caps' if caps is None else ''}."
        )
    else:
        if spent := int((equity.where(own["Own VaR"].notna()) <= 0).to_numpy().sum()):
            notes.append(
                f"Book equity is zero or less in {spent} institution-quarters. They are left "
                "out, since ratios to it then mean nothing."
            )
        equity = equity.where(equity > 0)
        own["Book size"] = _log(equity)
        if assets is None:
            notes.append("Book leverage is left out: add an assets table.")
        else:
            own["Book leverage"] = assets / equity
        if caps is None:
            notes.append("Market-to-book is left out: add a market_caps table.")
        else:
            own["Market-to-book"] = caps / equity
    return [*_computed(own), *_characteristics(dataset, quarters, 0)], notes


def macro_variables(
    macro: pd.DataFrame, countries: "pd.Series[str]", quarters: Quarters
) -> list[Variable]:
    """Each series for each institution's own country, whatever the spelling's case."""
    macro = macro.assign(country=macro["country"].str.casefold())
    homes = [str(country).casefold() if pd.notna(country) else "" for country in countries]
    return [
        Variable(name, "macro", quarters.level(table).reindex(columns=homes).to_numpy(float))
        for name, table in _by_variable(macro, "country").items()
    ]


def shared(series: pd.DataFrame, institutions: int, source: str) -> list[Variable]:
    """Variables that are the same for every institution."""
    shape = (len(series), institutions)
    return [
        Variable(str(name), source, np.broadcast_to(values.to_numpy(float)[:, None], shape))
        for name, values in series.items()
    ]


def boom(market_to_book: pd.DataFrame) -> pd.DataFrame:
    """The quarters in a row that an institution has been in the top tenth of market-to-book."""
    top = market_to_book.rank(axis=1, pct=True) > _BOOM_QUANTILE
    total = top.cumsum()
    return (total - total.where(~top).ffill().fillna(0)).where(market_to_book.notna())


def beta_and_volatility(quarters: Quarters, settings: Settings) -> tuple[pd.DataFrame, ...]:
    """From a quarter's worth of returns up to its close; against the index, else the system."""
    panel = quarters.panel
    against = settings if panel.index is None else settings.replace(system="index")
    market = system_returns(panel, against).where(panel.returns.notna())
    window = max(PERIODS_PER_YEAR[panel.frequency] // 4, _LEAST_WINDOW)
    own, others = (table.rolling(window, window // 2) for table in (panel.returns, market))
    return quarters.last(own.cov(market) / others.var()), quarters.last(own.std())


def _computed(tables: dict[str, pd.DataFrame]) -> list[Variable]:
    return [Variable(name, "institution", table.to_numpy(float)) for name, table in tables.items()]


def _log(table: pd.DataFrame) -> pd.DataFrame:
    return table.transform(np.log)


def _caps(quarters: Quarters) -> pd.DataFrame | None:
    """At each close, for those still trading: a vendor may carry a dead firm's cap forward."""
    panel = quarters.panel
    return None if panel.caps is None else quarters.last(panel.caps.where(panel.returns.notna()))


def _sheets(dataset: Dataset, quarters: Quarters, lag: int) -> tuple[pd.DataFrame | None, ...]:
    """Assets, equity and debt at each close."""
    sheets = sheets_on(dataset, quarters.closes, quarters.panel.returns.columns, lag)
    return tuple(None if side is None else side.set_axis(quarters.ends) for side in sheets)


def _known(table: pd.DataFrame, quarters: Quarters, lag: int) -> pd.DataFrame:
    table = table.reindex(columns=quarters.panel.returns.columns)
    return reported(table, quarters.closes, lag).set_axis(quarters.ends)


def _characteristics(dataset: Dataset, quarters: Quarters, lag: int) -> list[Variable]:
    if dataset.characteristics is None:
        return []
    return [
        Variable(name, "characteristics", _known(table, quarters, lag).to_numpy(float))
        for name, table in _by_variable(dataset.characteristics, "institution").items()
    ]


def _by_variable(table: pd.DataFrame, owner: str) -> dict[str, pd.DataFrame]:
    rows = table.groupby(["date", owner]).first()
    return {str(name): values.unstack() for name, values in rows.items()}


def _groups(dataset: Dataset, like: pd.DataFrame) -> list[Variable]:
    """A dummy for each group but the first, with which the others are compared."""
    groups = dataset.institutions.loc[like.columns, "group"].fillna("No group")
    return [
        Variable(name, "group", np.broadcast_to((groups == name).to_numpy(float), like.shape), 1)
        for name in groups.unique()[1:]
    ]
