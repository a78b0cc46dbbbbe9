"""Which of a vendor's several fields to use: adjusted close before returns before close."""

from collections import defaultdict

from riskcore.data.reading.layout import Heading
from riskcore.data.reading.table import Table
from riskcore.data.reading.vocabulary import UNUSED, Field, word
from riskcore.options.base import quoted

MARKET = ("prices", "returns")
#: A table that has no role yet may hold either.
QUOTES = (None, *MARKET, "index")
#: The roles with a row for each date and owner, and the column that names the owner.
PANELS = {"characteristics": "institution", "macro": "country"}


def choose_fields(table: Table, headings: list[Heading]) -> list[Heading]:
    """For each name, one field of prices or returns, and the best for each other role."""
    told = word(table.told("column") or "")
    if told and not any(word(heading.field) == told for heading in headings):
        raise table.refusal(f"there is no field {quoted(table.options.column)} to use.")
    wanted = {"prices": "prices", "auto": None}.get(table.options.values, "returns")

    def is_told(heading: Heading) -> bool:
        return bool(told) and word(heading.field) == told

    def preference(heading: Heading) -> tuple[bool, bool, int]:
        field = heading.meaning or UNUSED
        return not is_told(heading), field.role != wanted, field.rank

    chosen = []
    rivals: dict[tuple[str, bool, str | None], list[Heading]] = defaultdict(list)
    for heading in headings:
        role = heading.meaning.role if heading.meaning else "ignore"
        if not heading.field:
            chosen.append(heading)
        elif role in MARKET or (is_told(heading) and role in (None, "ignore")):
            rivals[heading.name, True, None].append(heading)
        elif role != "ignore":
            rivals[heading.name, False, role].append(heading)
    for (_, of_market, _), group in rivals.items():
        best = min(map(preference, group))
        equals = [heading for heading in group if preference(heading) == best]
        if of_market:
            equals = [h for h in equals if word(h.field) == word(equals[0].field)]
        if of_market and not told:
            evidence = "adjusted prices come first, then returns, then closing prices"
            table.decide("column", equals[0].field, evidence)
        chosen += equals
    return sorted(chosen, key=lambda heading: heading.position)


def role_of_field(field: Field | None, role: str | None) -> str | None:
    """A field tells the role, but the closing values of an index or of VIX are not a firm's."""
    if field is None or field.role in (None, "ignore"):
        return role
    if field.role in MARKET and role in ("index", "state_variables", "market_caps", "cds"):
        return role
    return field.role
