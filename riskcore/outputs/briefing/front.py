"""The briefing's first page: the overview's answer, for a reader who goes no further."""

from collections.abc import Iterable
from dataclasses import dataclass
from textwrap import shorten

import pandas as pd

from riskcore.catalogue import SHORTFALL_MEASURES, SIGNAL_MEASURES
from riskcore.measures.importance import CAP
from riskcore.measures.overview.signals import LEVERAGE
from riskcore.measures.overview.state import LEVELS
from riskcore.measures.results import SIZE_WEIGHTED
from riskcore.options.settings import PRESETS
from riskcore.outputs import doubts
from riskcore.outputs import overview_wording as wording
from riskcore.outputs.briefing import charts
from riskcore.outputs.briefing.fragility_map import fragility_map
from riskcore.outputs.briefing.parts import Exhibit, swatched
from riskcore.outputs.changes import Changes
from riskcore.outputs.numbers import MISSING, day, significant
from riskcore.outputs.reporting import Report
from riskcore.outputs.style import ACCENT, NEUTRAL, STRESS, averaged, ordinal
from riskcore.service.analyses.overview import Overview

_TOP = 5
_LONGEST_WARNING = 220
_LONGEST_SINCE = 340
_STATE_HEIGHT = 112
_LEGEND = [("The most fragile quarter", STRESS), ("The others", NEUTRAL)]


@dataclass(frozen=True)
class Front:
    as_of: str
    basis: str
    state: str
    attention: str
    map: Exhibit
    top: Exhibit
    #: None while the data is too short for a state.
    history: Exhibit | None
    notes: list[str]
    preset: str
    command: str


def front(report: Report) -> Front:
    found = report.overview
    return Front(
        as_of=day(found.as_of),
        basis=f"{len(found.table):,} institutions",
        state=wording.state_sentence(found),
        attention=wording.attention_sentence(found),
        map=_map(found),
        top=_top_five(found),
        history=None if found.level is None else _history(found),
        notes=_notes(found),
        preset=_preset(found),
        command=report.command("overview", settings=found.settings),
    )


def data_warning(report: Report) -> str:
    """Short enough for the first page to stay one sheet. The caveats have it in full."""
    told = doubts.digest(doubts.serious(report.dataset), in_full=2, names=8, on_tables=0)
    parts = [*told.messages, told.rest]
    return " ".join(shorten(part, _LONGEST_WARNING, placeholder=" …") for part in parts if part)


def since_edition(told: Changes) -> str:
    """Short enough for the first page to stay one sheet. The section on changes has it in full."""
    other = shorten(told.beside_the_market, _LONGEST_WARNING, placeholder=" …")
    if len(told.headline) + len(other) <= _LONGEST_SINCE:
        return f"{told.headline} {other}".strip()
    return f"{told.in_brief} {other} “What has changed” has the detail."


def why_it_differs(report: Report) -> str:
    """Read after the first page, a low rank in the sections would look like an all-clear."""
    ranking, found = report.ranking, report.overview
    measure = ranking.measure
    if measure == SIZE_WEIGHTED and report.results.size_basis in (None, CAP):
        why = "weighs by market value, which shrinks as an institution sinks"
    elif measure.name in (*SHORTFALL_MEASURES, *SIGNAL_MEASURES, "var", "mes"):
        return (
            f"The order below is by {measure.phrase} alone, {averaged(ranking)}; the first "
            f"page takes the most fragile quarter{_in_order(found)}."
        )
    else:
        why = f"is by {measure.phrase}, which does not say how near an institution is to distress"
    sentence = f"The order below differs from the first page's because it {why}."
    worst, ranks = str(found.table["fragility"].idxmax()), ranking.table["rank"]
    if worst not in ranks.index or ranks[worst] <= _TOP:
        return f"{sentence} A low rank is no sign of safety."
    return (
        f"{sentence} A low rank is no sign of safety: {found.table['name'][worst]}, the most "
        f"fragile, is {ordinal(ranks[worst])} of {len(ranks):,} here."
    )


def _in_order(found: Overview) -> str:
    return f", in order of {'importance' if found.size_basis else 'fragility'}"


def _map(found: Overview) -> Exhibit:
    table = found.table
    has_leverage = table[LEVERAGE].notna().any()
    fragility = (
        "Fragility says who would fall furthest if the system fell, from the swings and falls of "
        f"share prices{' and from debt' if has_leverage else ''}. It compares the institutions "
        "with each other, so some are always high; it is no probability of failure."
    )
    if found.size_basis:
        title, across = "Who matters, and who is fragile", table["importance"]
        axis = "Importance: share of the total"
        meaning = (
            "Importance says how much an institution's distress would add to the system's losses, "
            f"weighted by {found.size_basis}; it tends to follow size."
        )
    else:
        title, across = "Who is fragile", table["drawdown"]
        axis = "Fall of the share price from the past year's high"
        lacks = "Importance is not known" if found.importance is None else "The data has no sizes"
        meaning = f"{lacks}, so this page cannot say whose distress would matter most."
    chart = fragility_map(title, table, across, axis, first=list(_top(found).index))
    return Exhibit(title, "", f"{fragility} {meaning}", chart, legend=_LEGEND)


def _top(found: Overview) -> pd.DataFrame:
    """All whom the headline names, and others up to five; always the most fragile."""
    table = found.table
    if len(found.attention) > _TOP:
        return wording.named(found.attention)
    worst = table["fragility"].idxmax()
    return table[table.index.isin([worst, *table.index.drop([worst])[: _TOP - 1]])]


def _top_five(found: Overview) -> Exhibit:
    top = _top(found)
    colours = [STRESS if marked else NEUTRAL for marked in top["attention"]]
    cells: dict[tuple[str, str], Iterable[object]] = {
        # Not through pandas, which would turn the markup into plain text.
        ("Institution", "text"): map(swatched, top["name"], colours),
        ("Fragility", "number"): top["fragility_rank"].map(_place),
    }
    if found.size_basis:
        cells["Importance", "number"] = top["importance_rank"].astype(object).map(_place)
    if found.shortfall is not None:
        unit = found.dataset.currency
        heading = f"SRISK, {unit}" if unit else "Share of all SRISK"
        cells[heading, "number"] = top.apply(_shortfall, axis=1, unit=unit)
    note = _shortfall_note(found)
    if found.buckets is not None and top["bucket"].notna().any():
        cells["Bucket", "number"] = top["bucket"].astype(object).map(_bucket)
        note += f" Official buckets are {found.buckets.attrs['source']}."
    cells["Why", "prose"] = wording.reasons(found.table)[top.index]
    return Exhibit(
        {5: "The top five", 6: "The top six"}.get(len(top), "The institutions"),
        f"The most fragile quarter first{_in_order(found)}; places among {len(found.table):,}",
        note.strip(),
        columns=list(cells),
        rows=list(zip(*cells.values(), strict=True)),
    )


def _bucket(bucket: float) -> str:
    return MISSING if pd.isna(bucket) else str(int(bucket) or "none")


def _place(rank: float) -> str:
    return MISSING if pd.isna(rank) else ordinal(int(rank))


def _shortfall(row: pd.Series, unit: str | None) -> str:
    """An amount with no unit could be read a thousand times too large or small."""
    if pd.isna(row["srisk"]):
        return MISSING
    if row["srisk"] <= 0:
        return "none"
    if unit:
        return significant(row["srisk"])
    return "under 1%" if row["srisk_share"] < 0.01 else f"{row['srisk_share']:.0%}"


def _shortfall_note(found: Overview) -> str:
    if found.shortfall is None:
        return ""
    settings, unit, srisk = found.settings, found.dataset.currency, found.shortfall.values
    short = srisk[srisk > 0]
    meaning = (
        f"SRISK is the capital that an institution would lack, against "
        f"{100 * settings.capital_ratio:g}% of its assets, if the market fell "
        f"{100 * settings.market_fall:g}%."
    )
    count = f"On {day(found.shortfall.as_of)}, {len(short) or 'none'} of {len(srisk):,} would"
    if short.empty:
        return f"{meaning} {count} be short."
    if unit:
        return f"{meaning} {count} be short, by {significant(short.sum())} {unit} in all."
    return f"{meaning} {count} be short. The data names no currency, so shares are shown."


def _history(found: Overview) -> Exhibit:
    title, state = "The state of the system", found.history["state"].loc[: found.as_of].dropna()
    chart = charts.lines(title, state.to_frame(), [ACCENT], height=_STATE_HEIGHT, top=100)
    scale = f"Calm below {LEVELS['unsettled']}; under high stress from {LEVELS['stressed']}"
    # One date makes no line.
    return Exhibit(title, scale, wording.STATE_MEANING, chart if len(state) > 1 else "")


def _notes(found: Overview) -> list[str]:
    """The reasons for what is missing can be long and technical, and stand among the caveats."""
    gaps = "The caveats at the end say more on what these figures leave out."
    notes = [*wording.events(found), wording.hindsight(found), *wording.more_data(found)]
    return [*filter(None, notes), *([gaps] if wording.gaps(found) else [])]


def _preset(found: Overview) -> str:
    settings = found.settings
    own = settings.changed().keys() & PRESETS["recommended"].keys()
    return f"“{settings.preset}” preset{', with changes' if own else ''}"
