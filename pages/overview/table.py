"""The Overview's one table of all institutions."""

import pandas as pd
from dash import html

from components import blocks, tables
from riskcore.catalogue import MEASURES
from riskcore.measures.overview.signals import CDS, LEVERAGE
from riskcore.outputs import overview_wording as wording
from riskcore.outputs.numbers import day
from riskcore.outputs.overview import institutions
from riskcore.outputs.style import Style
from riskcore.service.analyses.overview import Overview

_SPARK_POINTS = 27
_CHANGE = "Places risen or fallen in a year."
_SPREAD = "The yearly price of insuring its debt. It is no part of fragility."
_FLAG = "The early warning: whether its losses in others' distress have just moved sharply."


def card(found: Overview, style: Style) -> html.Section:
    table = tables.with_links(institutions(found, with_flags=True), style)
    year = found.fragility_year()
    rows = sorted({*range(len(year) - 1, -1, -max(1, len(year) // (_SPARK_POINTS - 1)))})
    # Text, so that the table's download holds it in one cell.
    table["trend"] = year.iloc[rows][table.index].apply(_as_text)
    table["flagged"] = (table["flag"] != "").map({True: "flagged", False: "none"})
    table["flagged"] = table["flagged"].where(table["flag"].notna())
    if found.pending:
        table["flagged"] = "…"
    order = "importance" if found.size_basis else "fragility"
    return blocks.card(
        "All institutions",
        f"On {day(found.as_of)}. The most fragile quarter come first, marked ◆, and then the "
        f"others, each in order of {order}",
        tables.grid("overview", table, _columns(found, table), style),
    )


def _as_text(values: "pd.Series[float]") -> str:
    return " ".join("-" if pd.isna(value) else f"{value:.0f}" for value in values)


def _columns(found: Overview, table: pd.DataFrame) -> list[tables.Column]:
    importance, fragility = MEASURES["importance"], MEASURES["fragility"]
    labels = wording.SIGNAL_LABELS
    marked = {"cellClassRules": {"attention": "params.data.attention"}}
    matters = [
        tables.number("importance_rank", "Importance rank", importance.explanation, "whole", 100),
        tables.number("importance_rank_change", "In a year", _CHANGE, "places", 54),
    ]
    fragile = [
        tables.number("fragility_rank", "Fragility rank", fragility.explanation, "whole", 80),
        tables.number("fragility_rank_change", "In a year", _CHANGE, "places", 54),
        tables.text("trend", "Fragility over the year", width=92, sortable=False)
        | {"cellRenderer": "Sparkline"},
    ]
    beta = "The percent that its share moves when all shares here move by one."
    signals = [
        tables.number("drawdown", "Fall from high", "From the past year's high.", "fall", 58),
        tables.on_request(
            tables.number("volatility", "Volatility (%)", "Of its share, a year.", "whole", 84)
        ),
        tables.on_request(tables.number("beta", labels["beta"], beta, "tenths", 48)),
    ]
    if table[LEVERAGE].notna().any():
        explanation = MEASURES["market-leverage"].explanation
        signals.append(tables.number(LEVERAGE, labels[LEVERAGE], explanation, width=80))
    if table[CDS].notna().any():
        signals.append(tables.number(CDS, "CDS spread (bp)", _SPREAD, "whole", 66))
    flag = tables.text("flagged", "Early warning", _FLAG, 78, tooltipField="flag")
    flag |= {"cellClassRules": {"flagged": "params.value == 'flagged'"}}
    name_width = min(max(104, 58 + 8 * int(table["name"].str.len().max())), 230)
    return [
        tables.institution_column()
        | {"minWidth": name_width, "width": name_width, "flex": None, "pinned": "left"}
        | marked,
        *([*matters, *fragile] if found.size_basis else [*fragile, *matters]),
        tables.prose("reason", "Why") | {"flex": 700},
        *signals,
        *_shortfall(found),
        *_bucket(found),
        *([] if "flags" in found.lacking else [flag]),
    ]


def _bucket(found: Overview) -> list[tables.Column]:
    if found.buckets is None or found.table["bucket"].isna().all():
        return []
    meaning = f"Its official bucket, {found.buckets.attrs['source']}. 0 is not designated."
    return [tables.on_request(tables.number("bucket", "Official bucket", meaning, "whole", 70))]


def _shortfall(found: Overview) -> list[tables.Column]:
    """An amount without its unit would say nothing, so until there is one its share stands in."""
    if not found.can_have_shortfall:
        return []
    if (currency := found.dataset.currency) is not None:
        return [
            tables.number("srisk", f"SRISK ({currency})", MEASURES["srisk"].explanation, width=80)
        ]
    share = MEASURES["srisk-share"]
    return [tables.number("srisk_share", share.label, share.explanation, "percentage", 70)]
