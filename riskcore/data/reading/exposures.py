"""Loans between institutions, matched by name and checked against the balance sheets."""

from collections.abc import Mapping

import pandas as pd

from riskcore.data.reading.companions import UNMATCHED, Names
from riskcore.data.reading.direction import checked
from riskcore.data.reading.table import Part
from riskcore.wording import listed

_ENDS = ["lender", "borrower"]


def exposures(
    parts: list[Part],
    names: Names,
    institutions: pd.DataFrame,
    money: Mapping[str, pd.DataFrame | None],
) -> pd.DataFrame | None:
    """Columns `lender`, `borrower` and `amount`. Each warning names the rows it is about."""
    frames = [
        checked(part.table, _matched(part, names), institutions).assign(part=at)
        for at, part in enumerate(parts)
    ]
    if not any(len(frame) for frame in frames):
        return None
    links = pd.concat(frames, ignore_index=True)
    if repeats := int(links.duplicated(_ENDS).sum()):
        parts[-1].table.warn(f"{repeats:,} rows repeat a lender and borrower; amounts are added.")
    assets = latest(institutions, "total_assets", money["assets"])
    debt = assets - latest(institutions, "equity", money["equity"])
    _warn_of_excess(parts, links, "lender", assets, "lends {:,.10g}, more than its total assets")
    _warn_of_excess(parts, links, "borrower", debt, "borrows {:,.10g}, more than its debt")
    return links.groupby(_ENDS, sort=False)[["amount"]].sum().reset_index()


def _matched(part: Part, names: Names) -> pd.DataFrame:
    frame = part.frame
    mentions = frame.melt("row", _ENDS, value_name="name").sort_values("row", kind="stable")
    first_rows = mentions.drop_duplicates("name").set_index("name")["row"]
    matched, unknown = names.find(first_rows.index)
    if unknown:
        places = listed(f"{name} (row {first_rows[name]})" for name in unknown)
        part.table.warn(f"{UNMATCHED}: {places}.")
    frame = frame.assign(**{end: frame[end].map(matched) for end in _ENDS}).dropna()
    own = frame["lender"] == frame["borrower"]
    if own.any():
        selves = [f"{name} in row {row}" for name, row in frame[own][["lender", "row"]].to_numpy()]
        part.table.warn(f"lending to oneself is not used ({listed(selves)}).")
    return frame[~own]


def latest(
    institutions: pd.DataFrame, column: str, dated: pd.DataFrame | None
) -> "pd.Series[float]":
    totals = institutions.reindex(columns=[column])[column].astype(float)
    return totals if dated is None else totals.fillna(dated.ffill().iloc[-1])


def _warn_of_excess(
    parts: list[Part], links: pd.DataFrame, end: str, limits: "pd.Series[float]", fault: str
) -> None:
    """Only contagion needs the amounts to fit, so they do not stop the reading."""
    amounts = links.groupby(end, sort=False)["amount"].sum()
    over = amounts[amounts > limits.reindex(amounts.index) * (1 + 1e-9)]
    if over.empty:
        return
    name = limits.index[limits.index.isin(over.index)][0]
    largest = links[links[end] == name].nlargest(1, "amount").iloc[0]
    more = f" So do {len(over) - 1:,} more; check the unit." if len(over) > 1 else ""
    parts[largest["part"]].table.warn(
        f"{name} {fault.format(over[name])} of {limits[name]:,.10g}; its largest loan is in "
        f"row {largest['row']}.{more}",
        name,
    )
