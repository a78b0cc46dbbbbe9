"""All tables of indicators as one, in one unit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from riskcore.data.dataset import Notice
from riskcore.data.indicators import LABELS
from riskcore.data.reading import rates
from riskcore.data.reading.amounts import home_units
from riskcore.data.reading.currencies import PER_EURO
from riskcore.data.reading.filers import Filers
from riskcore.data.reading.indicator_tables import ABOUT, ROLE, unit_of_column
from riskcore.data.reading.money import ASK_FOR_RATES
from riskcore.data.reading.table import Part
from riskcore.data.reading.units import Unit, plain_scale, unit_in
from riskcore.data.reading.vocabulary import name_key
from riskcore.errors import InputError
from riskcore.wording import listed

_KEY = ["institution", "date", "indicator"]
# Scores are computed in these, at official rates.
_SCORED_IN = ("EUR", "USD")
# In euros. No usual indicator is this large.
_BEYOND_BELIEF = 1e14


def join_indicators(
    filers: Filers, parts: list[Part], currency: str | None, notices: list[Notice]
) -> tuple[pd.DataFrame | None, str | None]:
    """The table, and its unit where one is stated. `currency` is that of the other amounts."""
    homes = home_units(parts)
    rows = [row for part, owners in filers.owners.items() for row in _figures(part, owners, homes)]
    if not rows:
        return None, None
    figures = pd.DataFrame(
        rows, columns=[*_KEY, "value", "amount", "code", "scale", "place", "layer"]
    )
    figures = figures.astype({"date": "datetime64[us]", "scale": float})
    notices += _gaps(figures)
    order = list(dict.fromkeys(figures["indicator"]))
    figures = figures.dropna(subset="value")
    if figures.empty:
        return None, None
    # An update corrects what came before it.
    figures = figures[figures["layer"] == figures.groupby(_KEY)["layer"].transform("max")]
    for (name, date), own in figures[figures["value"] < 0].groupby(["institution", "date"]):
        told = listed([f"{_title(r.indicator)} ({r.value:,.10g})" for r in own.itertuples()], 20)
        message = f"{name}, {date:%Y-%m-%d}: negative, and so counted as missing: {told}."
        notices.append(_warning(message))
    figures["value"] = figures["value"].mask(figures["value"] < 0)
    usual = unit_in(currency or "")
    code = _to_one_currency(figures, parts, usual, notices)
    scale = _to_one_scale(figures, Unit(code) | usual, notices)
    _refuse_conflicts(figures)
    table = figures.groupby(_KEY)["value"].first().unstack().rename_axis(columns=None)
    names = [name for name in LABELS if name in order] + [n for n in order if n not in LABELS]
    table = table.reindex(columns=names).reset_index().astype({"institution": str})
    return table, str(Unit(code, scale)) or None


def _figures(
    part: Part, owners: list[str | None], homes: dict[str, Unit]
) -> Iterator[tuple[object, ...]]:
    frame, table = part.frame, part.table
    for name in frame.columns.drop(ABOUT):
        units = {text: unit_of_column(part, name, text) for text in set(frame["unit"])}
        cells = zip(owners, frame["date"], frame[name], frame["unit"], strict=True)
        for owner, date, value, text in cells:
            if owner is not None:
                stated = units[text]
                unit = Unit() if stated is None else stated | homes.get(name_key(owner), Unit())
                about = (stated is not None, unit.currency, unit.scale, table.place, table.layer)
                yield owner, date, name, value, *about


def _title(name: object) -> str:
    return LABELS.get(str(name), str(name))


def _warning(message: str) -> Notice:
    return Notice("warning", message, roles=(ROLE,))


def _whose(figures: pd.DataFrame) -> str:
    return listed(list(figures["institution"].unique()))


def _gaps(figures: pd.DataFrame) -> Iterator[Notice]:
    """Only the scores that need a missing figure are the worse for it, and they say so."""
    empty = figures[figures.groupby(_KEY)["value"].transform("count") == 0]
    for name, own in empty.groupby("indicator", sort=False):
        dated = zip(own["institution"], own["date"], strict=True)
        whose = listed(list(dict.fromkeys(f"{owner} ({day:%Y-%m-%d})" for owner, day in dated)))
        yield Notice("decision", f"{_title(name)}: missing for {whose}.", roles=(ROLE,))


def _to_one_currency(
    figures: pd.DataFrame, parts: list[Part], usual: Unit, notices: list[Notice]
) -> str | None:
    """Converts in place. A figure that cannot be converted is missing."""
    codes = [str(code) for code in figures["code"].value_counts().index]
    if not codes:
        return None
    unnamed = figures["amount"] & figures["code"].isna()
    assumed = usual.currency or codes[0]
    if unnamed.any() and len({*codes, assumed}) > 1:
        whose = _whose(figures[unnamed])
        notices.append(
            _warning(f"The indicators of {whose} name no currency; {assumed} is assumed.")
        )
        codes = list(dict.fromkeys([*codes, assumed]))
    figures.loc[unnamed, "code"] = assumed
    tables = [part for part in parts if part.role == rates.ROLE]
    if len(codes) == 1 and (codes[0] in _SCORED_IN or not tables):
        return codes[0]
    known = rates.read_rates(tables, codes, usual.currency) if tables else rates.Rates(codes[0])
    target = next((code for code in _SCORED_IN if code in (known.base, *known.series)), known.base)
    target = usual.currency if tables and usual.currency in _SCORED_IN else target
    foreign = figures["amount"] & (figures["code"] != target)
    factors = pd.Series(1.0, figures.index)
    for (code, date), own in figures[foreign].groupby(["code", "date"]):
        factors[own.index] = known.factor(str(code), str(target), pd.DatetimeIndex([date]))[0]
    if len(codes) == 1 and factors.isna().any():
        return codes[0]
    figures["value"] *= factors
    for code, own in figures[factors.isna()].groupby("code"):
        dates = listed([f"{date:%Y-%m-%d}" for date in own["date"].unique()])
        remedy = "Add the rates to exchange_rates" if tables else ASK_FOR_RATES
        notices.append(
            _warning(
                f"The indicators of {_whose(own)} are in {code!s}, with no rate to {target} "
                f"({dates}), so they count as missing. {remedy}."
            )
        )
    if converted := list(figures["code"][foreign & factors.notna()].unique()):
        message = (
            f"Indicators in {listed(converted)} are converted to {target} at their dates' rates."
        )
        notices.append(Notice("decision", message, roles=(ROLE,)))
        notices += [_warning(f"{tables[0].table.place}: {doubt}") for doubt in known.doubts]
        for part in tables:
            part.table.unused = None
    return target


def _to_one_scale(figures: pd.DataFrame, usual: Unit, notices: list[Notice]) -> float | None:
    """Converts in place, to the first scale that is stated."""
    amounts = figures[figures["amount"]]
    stated = amounts["scale"].dropna()
    target = plain_scale(stated.iloc[0]) if len(stated) else None
    assumed = target or usual.scale or 1.0
    limit = _BEYOND_BELIEF * (PER_EURO.get(usual.currency or "") or 1)
    for place, own in amounts[amounts["scale"].isna()].groupby("place"):
        # "EUR" beside "EUR m" may be euros, or say nothing of the scale. Their size tells.
        whole = assumed > 1 and own["value"][own["value"] > 0].median() * assumed > limit
        figures.loc[own.index, "scale"] = scale = 1.0 if whole else assumed
        if whole or len(stated):
            titles = listed([_title(name) for name in own["indicator"].unique()])
            message = f"{place} gives no scale for {titles}; each counts {scale:,.0f}."
            notices.append(Notice("decision", message, roles=(ROLE,)))
    figures["value"] *= (figures["scale"] / assumed).where(figures["amount"], 1.0)
    return target


def _refuse_conflicts(figures: pd.DataFrame) -> None:
    values = figures.groupby(_KEY)["value"]
    differs = ~np.isclose(values.transform("min"), values.transform("max"), 1e-9, 0, True)
    for (name, date, indicator), own in figures[differs].groupby(_KEY):
        raise InputError(
            f"{listed(list(own['place'].unique()))}: {name} has two values of {_title(indicator)} "
            f"for {date:%Y-%m-%d}. Keep one, or add the later one as an update."
        )
