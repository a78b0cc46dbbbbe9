"""Early warning: whose losses in others' distress have just moved, and how much that means."""

from typing import Any

import pandas as pd
from dash import html

from components import blocks, controls, tables
from components.figures import warning as figures
from components.figures.base import Figure
from pages.frame import tabs, toolbar
from pages.frame.asking import answer
from pages.frame.view import Page, View
from pages.network import common
from riskcore.measures.warning.flags import JUMP, SWING
from riskcore.measures.warning.paths import LONGEST_WINDOW, RECENT_DAYS, SHORTEST_WINDOW
from riskcore.measures.warning.tail import persistence
from riskcore.measures.warning.watch import EarlyWarning, reason
from riskcore.options.warning import WarningOptions
from riskcore.outputs import warning as words
from riskcore.outputs.numbers import day
from riskcore.outputs.style import Style
from riskcore.service.analyses.largest import MOST_WATCHED, require_servable
from riskcore.service.analyses.warning import early_warning, sensitivity_of
from riskcore.wording import listed

_INFO = WarningOptions.describe()
_DELTA_ES = (
    "How much larger its average extreme loss is when another institution is in distress, "
    "averaged over the others."
)
_DELTA_COVAR = "How much its VaR rises when another is in distress, averaged over the others."
_XI = "How heavy the tail of its losses is: near 0 is thin, and 0.5 or more is very heavy."
_TABS = {
    "watch": "Watch list",
    "institution": "One institution",
    "all": "All institutions",
    "record": "Past flags",
}
_MOST_NAMED = 4
_MOST_SPELLS = 1000
_HEIGHT = 300


def _controls(view: View) -> list[Any]:
    if view.dataset.frequency != "daily":
        return []
    options = view.options(WarningOptions)
    ends = {0.0: " (CoVaR)", 1.0: " (CoES)"}
    weights = sorted({0.0, 0.25, 0.5, 0.75, 1.0, options.prudence or 0.0})
    prudence = controls.select(
        _INFO["prudence"],
        options.prudence,
        {str(w): f"{100 * w:.3g}%{ends.get(w, '')}" for w in weights},
        placeholder="Rises with ξ",
        w=170,
    )
    institution = common.institution_control(view, _INFO["institution"], "The largest move")
    return [
        tabs.control(view, _TABS),
        toolbar.as_of_control(view),
        tabs.only_on(["institution"], _TABS, institution),
        tabs.only_on(["all"], _TABS, prudence),
        common.largest_control(view, options, MOST_WATCHED),
    ]


def _results(view: View) -> list[Any]:
    options, tab = view.options(WarningOptions), tabs.chosen(view, _TABS)
    require_servable(view.dataset, options)
    asked, style = (view.engine, view.dataset, view.settings), Style(view.dataset, "daily")
    warning = early_warning(*asked, options)
    if tab == "institution":
        return _institution(view, words.chosen_institution(warning, options), warning, style)
    notes = common.footnotes(words.caveats(warning, view.dataset, view.settings))
    if tab == "record":
        headline = blocks.headline(*words.record(warning, view.settings))
        return [*headline, _record(warning, style), _past_flags(view, warning, style), notes]
    headline = blocks.headline(
        _sentence(warning, style),
        _gone(warning, style),
        f"A flag means that the last {RECENT_DAYS} trading days sharply changed what an "
        "institution loses in others' distress. It is a reason to look, not a forecast.",
        words.NO_ALL_CLEAR,
    )
    if tab == "all":
        mixed = answer(view, "early-warning", "warn", "latest").table.set_index("institution")
        content = _all_institutions(warning, mixed, options, style)
        return [*headline, content, notes]
    listing = _watch_list(view, warning, style) if len(warning.watch_list) else None
    return [*headline, _timeline(warning, style), listing, notes]


def _sentence(warning: EarlyWarning, style: Style) -> str:
    live = warning.latest[warning.latest["status"] != "exited"]
    names, start = list(style.names[live.index[live["flagged"]]]), f"As of {day(warning.as_of)},"
    if not names:
        return f"{start} none of the {len(live)} institutions is on the watch list."
    count = f"{len(names)} of {len(live)} institutions {'is' if len(names) == 1 else 'are'}"
    who = f": {listed(names)}" if len(names) <= _MOST_NAMED else f", led by {listed(names[:3])}"
    return f"{start} {count} on the watch list{who}."


def _gone(warning: EarlyWarning, style: Style) -> html.Strong | None:
    gone = warning.watch_list.query("status == 'exited'")["last_traded"]
    sentences = [
        f"{style.names[name]} exited on {day(last)}, while flagged."
        for name, last in zip(gone.index, gone, strict=True)
    ]
    return html.Strong(" ".join(sentences)) if sentences else None


def _timeline(warning: EarlyWarning, style: Style) -> html.Section:
    # An empty row for one that left long ago would read as a clean record.
    recent = figures.recent_spells(warning)["institution"]
    flagged = list(dict.fromkeys([*warning.watch_list.index, *recent]))
    shown, some = list(dict.fromkeys([*flagged, *warning.latest.index])), ""
    if len(shown) > figures.MOST_ROWS:
        shown, some = flagged[: figures.MOST_ROWS], "; the others had no flag"
        if len(shown) < len(flagged):
            some = f"; {len(shown)} of the {len(flagged):,} with a flag"
    if not shown:
        return blocks.card("Who was flagged", f"Nobody, in up to two years to {day(warning.as_of)}")
    return blocks.card(
        "Who was flagged, and when",
        f"Up to two years to {day(warning.as_of)}, the most recently flagged first{some}",
        blocks.chart(
            figures.timeline(warning, shown, style),
            max(220, 70 + 19 * len(shown)),
            blocks.clickable("warning"),
        ),
        note="Many flags at once point to the market, a lone one to the institution. Click a flag "
        "to follow that institution.",
    )


def _watch_list(view: View, warning: EarlyWarning, style: Style) -> html.Section:
    columns = [
        tables.institution_column() | {"minWidth": 150},
        tables.text("since", "Flagged since"),
        _strength_column(),
        tables.prose("reason", "Reason") | {"flex": 900},
    ]
    watched = answer(view, "watch-list", "warn").table
    table = tables.with_links(watched.set_index("institution"), style)
    return blocks.card(
        "The watch list",
        f"On {day(warning.as_of)}, the strongest move first",
        tables.grid("watch-list", table, columns, style),
        note="ΔES is its extra extreme loss in another's distress, in % per day. ξ is how heavy "
        "the tail of its losses is.",
    )


def _strength_column() -> tables.Column:
    explanation = (
        f"The larger of the moves in ΔES and ξ over its threshold, which is {JUMP:.0%} or {SWING} "
        "in a full window. From 1 on it raises a flag."
    )
    return tables.number("strength", "Move ÷ threshold", explanation, width=82)


def _institution(view: View, name: str, warning: EarlyWarning, style: Style) -> list[Any]:
    path = warning.path(name).loc[: warning.exits.get(name)]
    last, row, label = path.index[-1], path.iloc[-1], style.names[name]
    added = sensitivity_of(view.engine, view.dataset, view.settings, name, last)
    sentence = f"{label} has no recent price; these are its last figures."
    if name in warning.exits.index:
        sentence = f"{label} exited on {day(last)}."
    elif last == warning.as_of and warning.latest["status"][name] == "trading":
        sentence = f"As of {day(last)}, {label} is {'not ' if not row['flagged'] else ''}flagged."
    window = f"the window grows from {SHORTEST_WINDOW} days to {LONGEST_WINDOW:,}, then rolls"
    again = f"The figures of {day(last)}, estimated again with one joint loss added"

    def card(id: str, title: str, subtitle: str, drawn: Figure, note: str) -> html.Section:
        return blocks.card(
            title, subtitle, blocks.chart(drawn, _HEIGHT, f"warning-{id}"), note=note
        )

    return [
        *blocks.headline(sentence, reason(row)),
        *common.caveats(words.bias_warning(path.tail(1))),
        card(
            "losses",
            "Its extra loss when others are in distress",
            f"Daily to {day(last)}; {window}",
            figures.losses(path, warning.as_of, style),
            f"ΔES: {_DELTA_ES} ΔCoVaR is the same for its VaR.",
        ),
        blocks.side_by_side(
            card(
                "tail",
                "How heavy its tail is",
                f"Daily to {day(last)}; ξ = 1 − ΔCoVaR/ΔES",
                figures.tail_index(path, warning.as_of, style),
                "Swings say more than the level. A step without a flag is usually an old loss "
                "leaving the window.",
            ),
            card(
                "persistence",
                "How long a move lasts",
                f"The year to {day(last)}",
                figures.persistence(persistence(path), style),
                "The faster a line falls, the sooner that figure forgets its earlier level.",
            ),
        ),
        blocks.side_by_side(
            card(
                "sensitivity",
                "What one more loss would do",
                again,
                figures.sensitivity(added, style),
                "A large but not extreme loss can lower the estimates, so falls are flagged too.",
            ),
            card(
                "tail-sensitivity",
                "What it would do to the tail index",
                again,
                figures.tail_sensitivity(added, style),
                "Past its CoVaR, ΔES rises with the loss while ΔCoVaR stops, so ξ rises.",
            ),
        ),
    ]


def _record(warning: EarlyWarning, style: Style) -> html.Section:
    calm = "A calm year overlaps none of the data's events."
    if warning.years["calm"].isna().all():
        calm = "Add an events table to the data to tell calm years from others."
    return blocks.card(
        "How often flags fire",
        f"All institutions, by year to {day(warning.as_of)}",
        blocks.chart(figures.by_year(warning.years, style), _HEIGHT, "warning-years"),
        note=f"One large loss keeps a flag up for about {RECENT_DAYS} trading days. {calm}",
    )


def _all_institutions(
    warning: EarlyWarning, mixed: pd.DataFrame, options: WarningOptions, style: Style
) -> html.Section:
    hill = "Hill's estimate of ξ from its own losses alone, as a check."
    columns = [
        tables.institution_column() | {"minWidth": 160},
        *([tables.text("status", "Status")] if (mixed["status"] != "trading").any() else []),
        _strength_column(),
        tables.number("delta_covar", "ΔCoVaR", _DELTA_COVAR, width=72),
        tables.number("delta_es", "ΔES", _DELTA_ES, width=52),
        tables.number("tail_index", "Tail index ξ", _XI, "hundredths", 58),
        tables.on_request(tables.number("hill_index", "Hill's ξ", hill, "hundredths", 54)),
        tables.number("prudence", "Prudence", "The weight of CoES.", "percentage", 80),
        tables.number("slide_covar", "Slide CoVaR", "The mix of CoVaR and CoES.", width=62),
        tables.number(
            "slide_delta_covar",
            "Slide ΔCoVaR",
            "Mixes ΔCoVaR and ΔCoES, which is not ΔES.",
            width=72,
        ),
    ]
    rule = words.PRUDENCE_RULE if options.prudence is None else "Prudence is as you set it above."
    return blocks.card(
        "All institutions",
        f"On {day(warning.as_of)}; losses in % per day",
        tables.grid("early-warning", tables.with_links(mixed, style), columns, style),
        note="SlideCoVaR mixes the steadier CoVaR with CoES, which feels the very worst losses. "
        f"{rule} It moves no flag. ΔES rests on about {mixed['beyond_omega'].median():.0f} losses.",
    )


def _past_flags(view: View, warning: EarlyWarning, style: Style) -> html.Section | None:
    spells = answer(view, "past-flags", "warn", "flags").table
    if spells.empty:
        return None
    columns = [
        tables.institution_column(),
        tables.text("start", "From"),
        tables.text("end", "To"),
        tables.number("days", "Days", shown="whole", width=76),
        tables.prose("reason", "Reason on the first day") | {"flex": 900},
    ]
    table = tables.with_links(spells[:_MOST_SPELLS].set_index("institution"), style)
    return blocks.card(
        "Every flag so far" if len(spells) <= _MOST_SPELLS else "The latest flags",
        f"Up to {day(warning.as_of)}, the latest first. ΔES is in % per day",
        tables.grid("past-flags", table, columns, style),
    )


PAGE = Page("/warning", "Early warning", _controls, _results)
