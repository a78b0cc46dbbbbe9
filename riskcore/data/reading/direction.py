"""Whether the rows of a matrix of exposures are its lenders or its borrowers."""

import re

import numpy as np
import pandas as pd

from riskcore.data.reading.table import Table
from riskcore.options.base import quoted

_SIDES = re.compile(
    r"\b(?:(?P<lenders>lend|creditor|from\b|gl[aä]e?ubiger|kreditgeber|pr[eê]teur|cr[eé]ancier"
    r"|prestamista|acreedor|credor)"
    r"|(?P<borrowers>borrow|debtor|obligor|to\b|schuldner|kreditnehmer|emprunteur|d[eé]bit(?:eur|or)"
    r"|prestatario|deudor|devedor))"
)
_AXES = re.compile(r"(?P<rows>\brows?\b|\bdown\b|↓)|\bcol(?:umn)?s?\b|\bacross\b|→")
_OTHER = {"lenders": "borrowers", "borrowers": "lenders"}
_TOTALS = {"lender": "interbank_assets", "borrower": "interbank_liabilities"}
_ASSUMED = "nothing says otherwise"
# The sums must be this close to the totals one way round, and this many times further the other.
_CLOSE, _FURTHER = 0.05, 4


def directed(table: Table, links: pd.DataFrame, corner: str) -> pd.DataFrame:
    """`links` takes the rows for lenders. In a corner such as "to \\ from", rows come first."""
    rows = table.told("matrix_rows")
    text = corner.casefold().replace("_", " ")
    if not rows and (side := _SIDES.search(text)):
        rows, axis = side.lastgroup or "", _AXES.search(text)
        rows = _OTHER[rows] if axis and not axis["rows"] else rows
        table.decide("matrix_rows", rows, f"its corner says {quoted(corner)}")
    rows = rows or table.decide("matrix_rows", "lenders", _ASSUMED)
    return links if rows == "lenders" else _turned(links)


def checked(table: Table, links: pd.DataFrame, institutions: pd.DataFrame) -> pd.DataFrame:
    """Interbank totals settle a direction that was assumed, and may contradict any other."""
    decision = table.decisions.get("matrix_rows")
    if decision is None:
        return links
    as_read, turned = _misfit(links, institutions), _misfit(_turned(links), institutions)
    if not (turned <= _CLOSE < as_read and _FURTHER * turned < as_read):
        if decision.evidence == _ASSUMED and as_read <= _CLOSE < turned:
            table.decide("matrix_rows", decision.choice, "its sums match the interbank totals")
        return links
    other = _OTHER[decision.choice]
    if decision.evidence == _ASSUMED:
        table.decide("matrix_rows", other, "only then do its sums match the interbank totals")
        return _turned(links)
    table.warn(
        f"its rows are read as {decision.choice} because {decision.evidence}, but its sums match "
        f"the interbank totals only if they are {other}. If they are, set matrix-rows to {other}."
    )
    return links


def _turned(links: pd.DataFrame) -> pd.DataFrame:
    return links.assign(lender=links["borrower"], borrower=links["lender"])


def _misfit(links: pd.DataFrame, institutions: pd.DataFrame) -> float:
    """The distance of the sums from the totals, as a share of these; NaN without totals."""
    gap = whole = 0.0
    for end, column in _TOTALS.items():
        totals = institutions.reindex(columns=[column])[column].astype(float).dropna()
        sums = links.groupby(end)["amount"].sum().reindex(totals.index, fill_value=0)
        gap, whole = gap + (sums - totals).abs().sum(), whole + totals.sum()
    return gap / whole if whole else np.nan
