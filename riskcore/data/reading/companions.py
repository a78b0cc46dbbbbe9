"""The tables beside the returns, matched to the institutions by name."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskcore.data.dataset import Notice
from riskcore.data.panel import known_on
from riskcore.data.reading.merging import join
from riskcore.data.reading.table import Part, Table
from riskcore.data.reading.vocabulary import name_key
from riskcore.wording import listed, roughly

BALANCE_SHEETS = ("assets", "equity", "liabilities", "separate_accounts")
MONEY = ("market_caps", *BALANCE_SHEETS)
UNMATCHED = "these names match no institution, and are not used"
# The market cap over each item, at some time in the life of any real institution.
_PLAUSIBLE_RATIOS = {"equity": (0.1, 20), "assets": (0.005, 10), "liabilities": (0.005, 20)}


@dataclass(frozen=True)
class Names:
    """The institutions by `name_key`, and the keys of columns that were left out on purpose."""

    known: dict[str, str]
    dropped: Collection[str]

    def find(self, names: Iterable[str]) -> tuple[dict[str, str], list[str]]:
        """Each name's institution, and the names that should have one but do not."""
        keys = {name: name_key(name) for name in names}
        found = {name: self.known[key] for name, key in keys.items() if key in self.known}
        unknown = [n for n, key in keys.items() if n not in found and key not in self.dropped]
        return found, unknown if self.known else []

    def match(self, table: Table, names: Iterable[str]) -> dict[str, str]:
        """Each name's institution. Names that have none are reported."""
        found, unknown = self.find(names)
        if unknown:
            # A list that covers every institution, and others too, loses nothing.
            role = table.decisions.get("role")
            covers = len(set(found.values())) == len(self.known)
            spare = role and role.choice == "institutions" and covers
            table.warn(f"{UNMATCHED}: {listed(unknown)}.", severity="routine" if spare else None)
        return found


def money_table(parts: list[Part], names: Names, traded: Collection[str]) -> pd.DataFrame | None:
    if not parts:
        return None
    table, role = parts[0].table, parts[0].role
    frame = join([(part.table, part.frame) for part in parts])
    matched = names.match(table, frame.columns)
    frame = frame[list(matched)].rename(columns=matched)
    frame = frame.loc[:, ~frame.columns.duplicated()]
    if role != "equity" and (negative := (frame < 0).any()).any():
        table.warn(f"negative values count as missing ({listed(frame.columns[negative])}).")
        frame = frame.mask(frame < 0)
    if role != "separate_accounts":
        # Vendors write 0 for a firm that is not there.
        frame = frame.mask(frame == 0)
    present = set(frame.columns[frame.notna().any()])
    if role != "separate_accounts" and (lacking := [n for n in traded if n not in present]):
        table.warn(f"it has no values for {listed(lacking)}.")
    return frame[[name for name in names.known.values() if name in present]] if present else None


def state_variables(frames: list[tuple[Table, pd.DataFrame]]) -> pd.DataFrame | None:
    frame = join(frames).dropna(how="all").dropna(how="all", axis=1) if frames else None
    return None if frame is None or frame.empty else frame


def panel(parts: list[Part], key: str, names: Names | None) -> pd.DataFrame | None:
    """Characteristics by institution, or macro series by country."""
    frames = []
    for part in parts:
        frame = part.frame
        if names is not None:
            owners = frame[key].map(names.match(part.table, frame[key].unique()))
            frame = frame.assign(**{key: owners}).dropna(subset=key)
        frames.append(frame)
    if not any(len(frame) for frame in frames):
        return None
    merged = pd.concat(frames).groupby(["date", key], sort=False)
    if len(frames) > 1 and (differs := (merged.nunique() > 1).any()).any():
        variables = listed(differs.index[differs])
        raise parts[-1].table.refusal(f"another table gives different values for {variables}.")
    return merged.first().reset_index().sort_values(["date", key], ignore_index=True)


def events(parts: list[Part]) -> pd.DataFrame | None:
    if not parts:
        return None
    frame = pd.concat([part.frame for part in parts]).drop_duplicates()
    return frame.sort_values("start", kind="stable", ignore_index=True)


def warn_of_excess(table: Table, frame: pd.DataFrame) -> None:
    """Only contagion needs these figures to fit together, so they do not stop the reading."""
    sheet = frame.reindex(columns=["total_assets", "equity"])
    assets, debt = sheet["total_assets"], sheet["total_assets"] - sheet["equity"]
    for item, whole, limit in (
        ("interbank_assets", "total assets", assets),
        ("interbank_liabilities", "debt", debt),
    ):
        if item in frame and len(over := frame[frame[item] > limit * (1 + 1e-9)]):
            name, row = over.index[0], over["row"].iloc[0]
            more = f", as in {len(over) - 1:,} more rows" if len(over) > 1 else ""
            table.warn(f"row {row} gives {name} {item} of more than its {whole}{more}.", name)


def scale_notices(tables: dict[str, pd.DataFrame | None]) -> Iterator[Notice]:
    """Warn where market caps and balance sheets cannot be in the same unit."""
    caps = tables["market_caps"]
    doubted: set[str] = set()
    for role, (lowest, highest) in _PLAUSIBLE_RATIOS.items():
        book = tables[role]
        if caps is None or book is None:
            continue
        book = book.iloc[:: 1 + len(book) // 200]
        ratios = known_on(caps, pd.DatetimeIndex(book.index)) / book.where(book > 0)
        plausible = ((ratios > lowest) & (ratios < highest)).sum()
        odd = [n for n in ratios.columns[plausible < 0.1 * ratios.count()] if n not in doubted]
        if odd:
            doubted.update(odd)
            typical = np.nanmedian(ratios[odd].to_numpy())
            yield Notice(
                "warning",
                f"Market caps are about {roughly(typical)} times {role} for {listed(odd)}. They "
                "seem to be in another currency or scale, which makes leverage and SRISK wrong.",
                roles=("market_caps", role),
            )
