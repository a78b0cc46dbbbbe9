"""The indicators from which authorities score a bank's systemic importance."""

import pandas as pd

from riskcore.data.dataset import Dataset

LABELS = {
    "total_exposures": "Total exposures",
    "cross_claims": "Cross-border claims",
    "cross_liabilities": "Cross-border liabilities",
    "intra_assets": "Intra-financial assets",
    "intra_liabilities": "Intra-financial liabilities",
    "securities_outstanding": "Securities outstanding",
    "custody": "Assets under custody",
    "payments": "Payments",
    "underwriting": "Underwriting",
    "trading_volume_fixed_income": "Trading volume, fixed income",
    "trading_volume_equities": "Trading volume, equities",
    "otc_derivatives": "OTC derivatives",
    "level3": "Level 3 assets",
    "trading_afs": "Trading and AFS securities",
    "funding_ratio": "Short-term funding ratio",
    "short_term_funding": "Short-term wholesale funding",
    "risk_weighted_assets": "Risk-weighted assets",
    "total_assets": "Total assets",
    "private_deposits": "Private-sector deposits",
    "private_loans": "Private-sector loans",
}


def unit_of(dataset: Dataset) -> tuple[str, float] | None:
    """The indicators' currency, and how much of it each figure counts: ("USD", 1000.0)."""
    # The reader imports this module.
    from riskcore.data.reading.units import unit_in

    unit = unit_in(dataset.indicator_unit or "") | unit_in(dataset.currency or "")
    return (unit.currency, unit.scale or 1.0) if unit.currency else None


def only_filers(dataset: Dataset) -> pd.Index:
    """The institutions that have indicators, and neither returns nor a balance sheet."""
    table = dataset.institutions
    if dataset.indicators is None:
        return table.index[:0]
    sized = table.reindex(columns=["total_assets", "equity"]).notna().any(axis=1)
    others = [t for t in (dataset.returns, dataset.assets, dataset.equity) if t is not None]
    known = table.index.isin([name for other in others for name in other.columns])
    return table.index[table.index.isin(dataset.indicators["institution"]) & ~sized & ~known]


def names_without_filers(dataset: Dataset) -> "pd.Series[str]":
    """The names to choose from for any result but the official scores."""
    return dataset.institutions["name"].drop(only_filers(dataset))


def score_hint(dataset: Dataset) -> str:
    """A sentence to end a refusal with, if the data set can give official scores."""
    if dataset.indicators is None:
        return ""
    return " For official scores from its indicators, run sifi score."
