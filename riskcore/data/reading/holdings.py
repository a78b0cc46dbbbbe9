"""What each institution could sell, and the markets in which it would: the input of fire sales."""

import pandas as pd

from riskcore.data.dataset import Notice
from riskcore.data.reading import matrices, records
from riskcore.data.reading.account import AmbiguousInput
from riskcore.data.reading.companions import Names
from riskcore.data.reading.dates import is_date
from riskcore.data.reading.table import Grid, Part, Table, label
from riskcore.data.reading.units import without_unit
from riskcore.data.reading.vocabulary import name_key, word
from riskcore.errors import InputError
from riskcore.options.base import quoted
from riskcore.wording import listed

ROLES = ("holdings", "markets")
_KEYS = ["institution", "asset_class"]
# Share indices moved by about half of this a day in the autumn of 2008.
_WILDEST_DAY = 0.08


def role_of_table(table: Table, grid: Grid, named: str | None) -> str | None:
    """By headings first, since HSBC Holdings is a firm and `markets` may be indices over time."""
    own = word(without_unit(table.names[0]))
    dated = any(is_date(cell) for row in grid.head[:20] for cell in row[:10])
    for role in ROLES:
        if header := records.find_header(table, grid, role):
            # Characteristics by sector have such headings too.
            titles = {word(label(cell)) for cell in grid.head[header[0]]}
            if "assetclass" in titles or role in own or not (dated or named):
                return table.decide("role", role, "its columns are headed so")
    if own in ROLES and not dated:
        return table.decide("role", own, f"it is named {quoted(table.names[0])}")
    return None


def read(table: Table, grid: Grid, role: str) -> list[Part]:
    """Only fire sales need these tables, so a fault in one does not stop the reading."""
    try:
        is_list = role == "markets" or records.find_header(table, grid, role)
        if not is_list and (row := matrices.find_holdings(grid)) is not None:
            return [Part(table, role, matrices.holdings(table, grid, row))]
        return [records.read_records(table, grid, role)]
    except InputError as error:
        if isinstance(error, AmbiguousInput):
            raise
        table.notices.append(Notice("warning", f"The {role} are not used. {error}", roles=(role,)))
        table.unused = "It cannot be read."
        return []


def markets(parts: list[Part]) -> pd.DataFrame | None:
    """Columns `asset_class`, `volatility` and `volume`."""
    for part in parts:
        wild = part.frame[part.frame["volatility"] > _WILDEST_DAY]
        if len(wild):
            part.table.warn(
                f"the volatility of {listed(wild['asset_class'])} is over {_WILDEST_DAY:.0%} a "
                "day. Is it yearly, or in percent? Write 0.3% a day as 0.003."
            )
    if not parts:
        return None
    columns = ["asset_class", "volatility", "volume"]
    table = pd.concat([part.frame[columns] for part in parts]).dropna().drop_duplicates()
    if (again := table["asset_class"].map(name_key).duplicated()).any():
        names = listed(table["asset_class"][again].unique())
        parts[-1].table.warn(f"{names} listed twice, with different figures; the first is used.")
    return table[~again].astype({"asset_class": str}).reset_index(drop=True) if len(table) else None


def holdings(
    parts: list[Part], names: Names, known: pd.DataFrame | None, assets: "pd.Series[float]"
) -> pd.DataFrame | None:
    """Columns `institution`, `asset_class` and `amount`, spelt as in the `known` markets."""
    classes = {} if known is None else {name_key(name): name for name in known["asset_class"]}
    traded, frames = set(classes.values()), []
    for part in parts:
        owners = names.match(part.table, part.frame["institution"].unique())
        frame = part.frame.assign(institution=part.frame["institution"].map(owners))
        frame = frame.dropna(subset=["institution", "amount"])
        frame["asset_class"] = [classes.setdefault(name_key(c), c) for c in frame["asset_class"]]
        first_rows = frame.drop_duplicates("asset_class")[["asset_class", "row"]].to_numpy()
        unknown = [f"{name} (row {row})" for name, row in first_rows if name not in traded]
        if unknown and traded:
            part.table.warn(f"these asset classes have no row in markets: {listed(unknown)}.")
        frames.append(frame)
    if not any(len(frame) for frame in frames):
        return None
    rows, table = pd.concat(frames).astype(dict.fromkeys(_KEYS, str)), parts[-1].table
    if repeats := int(rows.duplicated(_KEYS).sum()):
        table.warn(f"{repeats:,} rows repeat an institution and asset class; amounts are added.")
    held = rows.groupby("institution", sort=False)["amount"].sum()
    over = held[held > assets.reindex(held.index) * (1 + 1e-9)]
    if len(over):
        name = over.index[0]
        more = f" So do {len(over) - 1:,} more; check the unit." if len(over) > 1 else ""
        table.warn(
            f"{name} holds {over[name]:,.10g}, more than its total assets of "
            f"{assets[name]:,.10g}.{more}",
            name,
        )
    return rows.groupby(_KEYS, sort=False)[["amount"]].sum().reset_index()
