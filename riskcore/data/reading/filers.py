"""Whose filing each row of indicators is. Only an identifier or an equal name links the two."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from riskcore.data.dataset import Notice
from riskcore.data.reading.indicator_headings import IDENTIFIERS
from riskcore.data.reading.indicator_tables import ROLE
from riskcore.data.reading.table import Part
from riskcore.data.reading.vocabulary import name_key
from riskcore.wording import listed

_NAMED = 100


@dataclass
class Filers:
    #: For each part, each row's institution; None where the user excluded it.
    owners: dict[Part, list[str | None]] = field(default_factory=dict)
    #: What the filings say of each institution.
    details: dict[str, dict[str, str | None]] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)


def link(
    parts: list[Part], lists: list[Part], traded: Collection[str], excluded: Collection[str]
) -> Filers:
    """`lists` are the tables of institutions, and `excluded` holds keys of names."""
    if not parts:
        return Filers()
    filers = Filers({part: [None] * len(part.frame) for part in parts})
    by_code, by_name = _known(lists, traded)
    taken: dict[str, set[pd.Timestamp]] = defaultdict(set)
    filings = _by_filer(parts)

    def linked(rows: list[dict[str, Any]]) -> str | None:
        texts = (row[key] for row in rows for key in (*IDENTIFIERS, "institution"))
        return next((by_code[_code(text)] for text in texts if _code(text) in by_code), None)

    abroad = []
    for rows in sorted(filings, key=lambda rows: linked(rows) is None):
        # An update that renames a filer must not make it another institution.
        stable = sorted(rows, key=lambda row: row["part"].table.layer)
        names = [row[key] for key in ("institution", "name") for row in stable if row[key]]
        code = next((row[key] for row in rows for key in IDENTIFIERS if row[key]), None)
        equal = (by_name[key] for key in map(name_key, [*names, code or ""]) if key in by_name)
        owner = linked(rows) or next(equal, None) or (names[0] if names else str(code))
        dates = {row["date"] for row in rows} if code else set()
        if not linked(rows) and dates & taken[owner]:
            owner = f"{names[0] if names else owner} ({code})"
        taken[owner] |= dates
        by_name.setdefault(name_key(owner), owner)
        if dropped := [name for name in (owner, *names, code or "") if name_key(name) in excluded]:
            rows[0]["part"].table.skipped.append(dropped[0])
            continue
        for row in rows:
            filers.owners[row["part"]][row["at"]] = owner
        name = next((row["name"] for row in stable if row["name"]), owner)
        if rows[0]["us_operations"]:
            abroad.append(owner)
            name += " (US operations)"
        country = next((row["country"] for row in rows if row["country"]), None)
        filers.details.setdefault(owner, {"name": name, "country": country, "identifier": code})
        if former := list(dict.fromkeys(r["name"] for r in stable if code and r["name"]))[1:]:
            message = f"{name} also filed as {listed(former)}, under the identifier {code}."
            filers.notices.append(Notice("decision", message, roles=(ROLE,)))
    filers.notices += _notices(filers.details, traded, abroad)
    return filers


def with_filers(
    institutions: pd.DataFrame, filers: Filers, others: Collection[str]
) -> pd.DataFrame:
    """Fill in what only the filings say. `others` keep the names they have without them."""
    if not filers.details:
        return institutions
    details = pd.DataFrame.from_dict(filers.details, orient="index", dtype=object)
    details = details.reindex(institutions.index)
    table = institutions.copy()
    unnamed = (table["name"] == table.index) & ~table.index.isin(others) & details["name"].notna()
    table.loc[unnamed, "name"] = details["name"][unnamed]
    placed = table["country"].isna() & details["country"].notna()
    table.loc[placed, "country"] = details["country"][placed]
    if details["identifier"].notna().any():
        table["identifier"] = details["identifier"].where(details["identifier"].notna(), None)
    return table


def _code(text: str) -> str:
    """Spreadsheets drop leading zeros, and add a decimal."""
    return name_key(text).removesuffix(".0").lstrip("0")


def _known(lists: list[Part], traded: Collection[str]) -> tuple[dict[str, str], dict[str, str]]:
    """The institutions by identifier, and by any name that only one of them has."""
    own = {name_key(name): name for part in lists for name in part.frame.index}
    own |= {name_key(name): name for name in traded}
    by_code: dict[str, str] = {}
    bearers = defaultdict(set)
    for part in lists:
        for key in part.frame.columns.intersection(["name", *IDENTIFIERS]):
            for name, text in part.frame[key].dropna().items():
                owner = own[name_key(str(name))]
                if key == "name":
                    bearers[name_key(text)].add(owner)
                elif _code(text) and by_code.setdefault(_code(text), owner) != owner:
                    first = by_code[_code(text)]
                    clash = f"{first} and {owner} have the same {key}, {text}."
                    part.table.warn(f"{clash} Its indicators go to {first}.", roles=(ROLE,))
    full = {key: owners.pop() for key, owners in bearers.items() if key and len(owners) == 1}
    return by_code, full | own


def _by_filer(parts: list[Part]) -> list[list[dict[str, Any]]]:
    """Each filer's rows, the latest first. A filer keeps its identifier when its name changes."""
    filers = defaultdict(list)
    for part in parts:
        for at, row in enumerate(part.frame.to_dict("records")):
            keys = (_code(row[key]) for key in IDENTIFIERS)
            key = next(filter(None, keys), name_key(row["institution"] or row["name"]))
            filers[key].append({str(k): cell for k, cell in row.items()} | {"part": part, "at": at})
    return [sorted(rows, key=lambda row: row["date"], reverse=True) for rows in filers.values()]


def _notices(
    owners: Collection[str], traded: Collection[str], abroad: list[str]
) -> Iterable[Notice]:
    if len(traded) and (unlisted := [name for name in owners if name not in traded]):
        yield Notice(
            "decision",
            f"These have indicators but match no share prices: {listed(unlisted, _NAMED)}. To link "
            "one, give its rssd, lei or identifier in the table of institutions.",
            roles=(ROLE,),
        )
    if quoted := [name for name in abroad if name in traded]:
        yield Notice(
            "warning",
            f"The FR Y-15 covers only the US operations of {listed(quoted)}, while share prices "
            "are for the whole group.",
            roles=(ROLE,),
        )
    if abroad:
        yield Notice(
            "decision",
            f"The indicators of {listed(abroad, _NAMED)} are for their US operations, and include "
            "any US holding company that also files.",
            roles=(ROLE,),
        )
