"""Tables with a row for each date and institution, as CRSP and databases give them."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from riskcore.data.reading import limits, ranges, spreads
from riskcore.data.reading import vocabulary as words
from riskcore.data.reading.dates import is_date
from riskcore.data.reading.fields import MARKET, PANELS, choose_fields, role_of_field
from riskcore.data.reading.layout import Heading, Layout, read_body
from riskcore.data.reading.merging import one_row_each
from riskcore.data.reading.numbers import is_missing, is_number, read_numbers
from riskcore.data.reading.table import Column, Floats, Grid, Part, Range, Table, label
from riskcore.data.reading.units import split_tag, unit_in
from riskcore.data.reading.vendors import corrected, vendor_of
from riskcore.data.reading.vocabulary import HIGH, name_key, word
from riskcore.data.reading.wide import check_unnamed, dated_rows
from riskcore.wording import listed

_LABELS = {
    "name": words.NAME_WORDS,
    "group": ("group", "sector"),
    "country": words.COUNTRY_WORDS,
    "currency": words.CURRENCY_WORDS,
}


def read_long(
    table: Table, grid: Grid, layout: Layout, key: int, role: str | None, excluded: Collection[str]
) -> list[Part]:
    table.form = "long"
    titles = layout.titles
    others = [
        at
        for at, title in enumerate(titles)
        if at not in (key, layout.date_column) and not words.is_counter_name(title)
    ]
    text = [at for at in others if _holds_text(titles[at], grid, layout, at)]
    numeric = [at for at in others if at not in text]
    columns = read_body(table, grid, layout.first_row, titles, [layout.date_column, key, *text])
    named = {at for at, title in enumerate(titles) if title}
    check_unnamed(table, columns[min(key, layout.date_column) :], named | {layout.date_column})
    fields = offered = [
        Heading(at, "", titles[at], meaning=layout.meaning(titles[at])) for at in numeric
    ]
    role = _panel_role(table, role, titles[key], fields)
    if role not in PANELS and (len(fields) > 1 or any(h.meaning for h in fields)):
        fields = choose_fields(table, fields)
    if not fields:
        known = listed([titles[at] for at in numeric]) or "none"
        raise table.refusal(
            f"it is unclear which column holds the values ({known}). Name one price or return, "
            "or set column for this table."
        )
    vendor = vendor_of(titles)
    extra = [at for at in numeric if word(titles[at]) in vendor.extras]
    used = list(dict.fromkeys([heading.position for heading in fields] + extra))
    chosen = [columns[at] for at in [key, *used, *text]]
    days, (ids, *rest) = dated_rows(table, columns[layout.date_column], chosen, titles)
    numbers = dict(zip(used, read_numbers(table, rest[: len(used)]), strict=True))
    values = np.array([entry.values for entry in numbers.values()]).T
    owners = _owners(table, ids, values)
    table.skipped += [name for name in owners.categories if name_key(name) in excluded]
    owners = owners.remove_categories(table.skipped)
    usual_term = role != "cds" or spreads.of_five_years(rest[len(used) :])
    keep = np.flatnonzero((owners.codes >= 0) & usual_term)
    if not len(keep):
        return []
    order, values = one_row_each(table, days[keep], values[keep], ids.rows[keep], owners[keep])
    rows = keep[order]
    by_position = dict(zip(used, values.T, strict=True))
    if role in PANELS:
        frame = pd.DataFrame({"date": days[rows], PANELS[role]: owners[rows].astype(str)})
        variables = pd.DataFrame(
            {heading.field: by_position[heading.position] for heading in fields}
        )
        return [
            Part(table, role, frame.join(variables.drop(columns=frame.columns, errors="ignore")))
        ]
    dates, places = np.unique(days[rows], return_inverse=True)
    limits.check_shape(table.place, len(dates), len(owners.categories))

    def pivot(cells: Floats) -> pd.DataFrame:
        wide = np.full((len(owners.categories), len(dates)), np.nan)
        wide[owners.codes[rows], places] = cells
        return pd.DataFrame(wide.T, pd.DatetimeIndex(dates, name="date"), list(owners.categories))

    extras = {word(titles[at]): by_position[at] for at in extra}
    corrections = {
        name: pivot(cells)
        for name, cells in extras.items()
        if name in (*vendor.factors, *vendor.delisting)
    }
    bounds: list[Range] = []
    if role in (None, *MARKET) and any(heading.meaning == HIGH for heading in offered):
        dated = np.isin(columns[key].rows, ids.rows)
        own = {h.position: columns[h.position].take(dated) for h in offered if h.meaning}
        if (multiples := ranges.multiples(table, offered, own)) is not None:
            for name, at in pd.Series(rows).groupby(owners[rows]).indices.items():
                bounds.append((str(name), days[rows[at]], multiples[:, rows[at]]))
    labels = _labels(table, owners, rest[len(used) :])
    currencies = labels.pop("currency", {})
    parts = []
    for heading in fields:
        field = heading.meaning
        frame = corrected(table, vendor, field, pivot(by_position[heading.position]), corrections)
        tag = split_tag(heading.field)[1]
        units = currencies
        if tag:
            own_currency = {} if unit_in(tag).currency else currencies
            units = {name: f"{own_currency.get(name, '')} {tag}" for name in frame.columns}
        part = Part(table, role_of_field(field, role), frame, currencies=units)
        part.quoted, part.log = bool(field and field.role in MARKET), bool(field and field.log)
        part.percent_signs = numbers[heading.position].percent_signs
        parts.append(part)
    caps = vendor.market_caps(extras)
    if caps is not None and all(part.role != "market_caps" for part in parts):
        units = dict.fromkeys(owners.categories, vendor.currency) if vendor.currency else currencies
        parts.append(Part(table, "market_caps", pivot(caps), currencies=units))
    if labels and any(part.role in (None, *MARKET) for part in parts):
        parts.append(Part(table, "institutions", pd.DataFrame(labels)))
    return ranges.attached(parts, bounds)


def _holds_text(title: str, grid: Grid, layout: Layout, at: int) -> bool:
    if word(title) in words.ID_WORDS or any(word(title) in names for names in _LABELS.values()):
        return True
    if layout.meaning(title):
        return False
    cells = [
        text for row in grid.head[layout.first_row :] if not is_missing(text := label(row[at]))
    ]
    return sum(is_date(cell) or not is_number(cell) for cell in cells) > len(cells) / 2


def _panel_role(table: Table, role: str | None, key: str, fields: list[Heading]) -> str | None:
    """Several variables that are no vendor's fields are characteristics, or a country's."""
    if word(key) in words.COUNTRY_WORDS and role in (None, "state_variables"):
        return table.decide("role", "macro", "its rows are by date and country")
    known = [heading.field for heading in fields if heading.meaning]
    # Among other variables, "Total assets (EUR m)" is one more of them.
    vendors = len(known) == len(fields) or any(not split_tag(title)[1] for title in known)
    several = len(fields) > 1 and not vendors
    if role is None and several and not table.options.column:
        return table.decide("role", "characteristics", "it has several variables for each row")
    return role


def _owners(table: Table, ids: Column, values: Floats) -> "pd.Categorical[str]":
    """Each row's institution, as first spelt."""
    codes, names = pd.factorize(ids.labels())
    spelling: dict[str, str] = {}
    spelt = [spelling.setdefault(name_key(name), name) for name in names]
    categories = pd.Index([name for name in spelling.values() if name], dtype=str)
    limits.check(table.place, len(categories), limits.MAX_INSTITUTIONS, "institutions")
    codes = categories.get_indexer(pd.Index(spelt))[codes]
    nameless = (codes < 0) & ~np.isnan(values).all(axis=1)
    if nameless.any():
        raise table.bad_cell(ids, int(nameless.argmax()), "should say whose row this is")
    return pd.Categorical.from_codes(codes, categories)


def _labels(
    table: Table, owners: "pd.Categorical[str]", columns: list[Column]
) -> dict[str, dict[str, str]]:
    """The last name, group, country and currency given for each institution."""
    found = {}
    for attribute, names in _LABELS.items():
        for column in columns:
            if word(column.heading) in names:
                texts = column.labels()
                given = (texts != "") & (owners.codes >= 0)
                found[attribute] = dict(zip(owners[given], texts[given], strict=True))
                if attribute == "currency":
                    _warn_of_changes(table, pd.Series(texts[given], owners[given]))
    return found


def _warn_of_changes(table: Table, currencies: "pd.Series[str]") -> None:
    counts = currencies.groupby(level=0, observed=True).nunique()
    if (counts > 1).any():
        table.warn(
            f"the currency of {listed(counts.index[counts > 1])} changes from row to row, but all "
            "rows are taken to be in the last. Put each currency's rows in a file of their own."
        )
