"""Which of a vendor's several fields to use: adjusted close before returns before close."""

from collections import defaultdict

from riskcore.data.reading.layout import Heading
from riskcore.data.reading.table import Table
from riskcore.data.reading.vocabulary import DELISTING, SHARES, UNUSED, Field, field_of, word
from riskcore.options.base import quoted

MARKET = ("prices", "returns")


def choose_fields(table: Table, headings: list[Heading]) -> list[Heading]:
    """For each name, one column of prices or returns, and any of caps and balance sheets."""
    told = word(table.told("column") or "")
    if told and not any(word(heading.field) == told for heading in headings):
        raise table.refusal(f"there is no field {quoted(table.options.column)} to use.")
    wanted = {"prices": "prices", "auto": None}.get(table.options.values, "returns")

    def preference(heading: Heading) -> tuple[bool, bool, int]:
        field = field_of(heading.field) or UNUSED
        return word(heading.field) != told, field.role != wanted, field.rank

    chosen, rivals = [], defaultdict(list)
    five_year = {h.name for h in headings if field_of(h.field) == Field("cds", 0)}
    for heading in headings:
        field = field_of(heading.field)
        if field == Field("cds", 1) and heading.name in five_year:
            continue
        if heading.field and (word(heading.field) == told or (field and field.role in MARKET)):
            rivals[heading.name].append(heading)
        elif not heading.field or field not in (None, UNUSED, SHARES, DELISTING):
            chosen.append(heading)
    for group in rivals.values():
        best = min(map(preference, group))
        chosen += [heading for heading in group if preference(heading) == best]
        if not told:
            evidence = "adjusted prices come first, then returns, then closing prices"
            table.decide("column", chosen[-1].field, evidence)
    return sorted(chosen, key=lambda heading: heading.position)


def role_of_field(field: Field | None, role: str | None) -> str | None:
    """A field tells the role, but the closing values of an index or of VIX are not a firm's."""
    if field is None or field.role is None or field == UNUSED:
        return role
    if field.role in MARKET and role in ("index", "state_variables", "market_caps", "cds"):
        return role
    return field.role
