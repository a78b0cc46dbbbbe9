"""What has changed since an edition, as tables and in plain words."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.options.editions import ChangesOptions
from riskcore.options.settings import Settings
from riskcore.outputs.answers import Answer
from riskcore.outputs.editions import HOW_TO_PUBLISH, ONLY_SAVED
from riskcore.outputs.numbers import day
from riskcore.outputs.overview_wording import LEVEL_WORDS, percent
from riskcore.service.analyses.changes import CAUSES, Comparison, baseline
from riskcore.service.analyses.overview import Overview
from riskcore.service.engine import Engine
from riskcore.service.stored import editions
from riskcore.service.stored.editions import Edition
from riskcore.wording import listed

CAUSE_WORDS = {
    "market": "the market",
    "revised": "revised data",
    "settings": "changed settings",
    "upgrade": "an upgrade of SIFI Monitor",
}
MEANING = (
    "Changes are from the figures as published. The market's part is all that new dates bring: "
    "prices, balance sheets that have come due, and models refitted on the longer sample."
)
REFIT = (
    "The refit is that share of the market's part by which the longer sample changes the figure "
    "for the edition's own date: what the models have learnt since."
)
COLUMNS = [
    *("figure", "institution", "name", "before", "now", "change", *CAUSES),
    *("rank_before", "rank_now"),
]
EVENT_COLUMNS = ["institution", "name", "event", "cause"]
_MOST_NAMED, _MOST_MOVES = 5, 3
_NOTABLE_FALL = 0.1
#: A smaller part of a figure would not show in its three digits.
VISIBLE = 5e-4
#: By figure: its label, its scale as shown, and the decimals shown.
_SHOWN = {"fragility": ("fragility", 1, 0), "importance": ("importance, in percent", 100, 1)}


@dataclass(frozen=True, eq=False)
class Changes:
    #: The one that is compared with.
    edition: Edition
    headline: str
    #: The same with counts in place of names, where there is little room.
    in_brief: str
    #: What follows the headline: the largest moves, and what was not the market's doing.
    sentences: list[str]
    #: `COLUMNS`: a row for the `state`, then each institution's `fragility`, `importance`, `srisk`.
    table: pd.DataFrame
    #: `EVENT_COLUMNS`: each that `joined` or `left` the attention list, or is newly `flagged`.
    events: pd.DataFrame
    #: Institutions, by the names that readers see.
    joined: list[str]
    left: list[str]
    new_flags: list[str]
    #: None while the data is too short for a state.
    state_before: float | None
    state_now: float | None
    level_before: str | None
    level_now: str | None
    #: One sentence on revised data, changed settings and an upgrade; empty if there are none.
    beside_the_market: str


def changes(
    engine: Engine, dataset: Dataset, settings: Settings, options: ChangesOptions, table: str
) -> Answer:
    if (base := baseline(dataset, settings, options.edition)) is None:
        columns = {"events": EVENT_COLUMNS, "ranking": [*COLUMNS, "refit"]}.get(table, COLUMNS)
        return Answer(_why_none(dataset), pd.DataFrame(columns=columns), [])
    compared = Comparison(base, Overview(engine, dataset, settings))
    brief = [column for column in COLUMNS if column != "institution"]
    if table == "ranking":
        ranked = compared.ranking(Settings(**settings.model_dump(exclude_unset=True)))
        title = f"{ranked.measure.label} since {titled(base.published.about)}"
        moves = rows(ranked.table, ranked.measure.column, names_of(compared))
        moves["refit"] = ranked.table["refit"].to_numpy()
        return Answer(title, moves, [*caveats(compared), MEANING, REFIT], [*brief, "refit"])
    told = changes_of(compared)
    notices = [*told.sentences, MEANING]
    if table == "events":
        return Answer(told.headline, told.events, notices)
    return Answer(told.headline, told.table, notices, brief)


def _why_none(dataset: Dataset) -> str:
    if (id := editions.id_of(dataset)) is None:
        return f"There is no edition to compare with. {ONLY_SAVED}"
    if editions.numbers(id):
        return "No edition is early enough, or can be read. `sifi editions NAME` lists them."
    return HOW_TO_PUBLISH


def changes_of(compared: Comparison) -> Changes:
    found, edition, names = compared.found, compared.base.published.about, names_of(compared)
    (joined, left), state = compared.attention(), compared.state()
    fitted = () if compared.pending else ("importance", "srisk")
    figures = {column: compared.figure(column) for column in ("fragility", *fitted)}
    table = pd.concat(
        [
            state.reset_index(drop=True).assign(figure="state", name="The system"),
            *(rows(one, column, names) for column, one in figures.items() if len(one)),
        ],
        ignore_index=True,
    ).reindex(columns=COLUMNS)
    flagged = compared.new_flags()
    happened = {"joined": joined, "left": left, "flagged": flagged}
    events = [
        (one, names[one], event, cause)
        for event, causes in happened.items()
        for one, cause in causes.items()
    ]
    gone = {one: "no longer trading" for one in left if one in found.exits.index}
    told = [
        _state_sentence(edition, state.iloc[0], found.level),
        *_falls(compared.falls(), names),
        *_list_sentences(_named(joined, names), _named(left, names, gone)),
        *([f"Newly flagged by the early warning: {_named(flagged, names)}."] if flagged else []),
    ]
    one_sided = (table["before"].isna() != table["now"].isna()).any()
    if not (events or one_sided or (table["change"].abs() > 1e-9).any() or compared.pending):
        told = [f"Nothing has changed since {titled(edition)}."]
    counts = {
        "joined the attention list": joined,
        "left it" if joined else "left the attention list": left,
        "newly flagged": flagged,
    }
    counted = ", ".join(f"{len(who):,} {event}" for event, who in counts.items() if who)
    other = _beside_the_market(compared, table)
    moves = [_largest_moves(figures[c], c, names) for c in _SHOWN if c in figures]
    return Changes(
        edition=edition,
        headline=" ".join(told),
        in_brief=f"{told[0]} Institutions: {counted}." if counted else told[0],
        sentences=list(filter(None, [*moves, other, *caveats(compared)])),
        table=table,
        events=pd.DataFrame(events, columns=EVENT_COLUMNS, dtype="str"),
        joined=[names[one] for one in joined],
        left=[names[one] for one in left],
        new_flags=[names[one] for one in flagged],
        state_before=edition.state,
        state_now=None if found.level is None else found.state,
        level_before=edition.level,
        level_now=found.level,
        beside_the_market=other,
    )


def titled(edition: Edition) -> str:
    return f"edition {edition.number} (as of {day(pd.Timestamp(edition.as_of))})"


def names_of(compared: Comparison) -> "pd.Series[str]":
    """Also of those that the data no longer has."""
    ranked = compared.base.published.ranking.set_index("institution")["name"]
    now = compared.found.dataset.institutions["name"]
    return now.combine_first(compared.before["name"]).combine_first(ranked)


def rows(parts: pd.DataFrame, figure: str, names: "pd.Series[str]") -> pd.DataFrame:
    return parts.assign(figure=figure, name=names.reindex(parts.index)).reset_index()[COLUMNS]


def caveats(compared: Comparison) -> list[str]:
    unsplit = [f"The change cannot be split by cause. {why}" for why in compared.unsplit[:1]]
    return [*compared.base.unreadable, *unsplit]


def by_cause(parts: "pd.Series[float]", decimals: int) -> str:
    """Such as "the market +3, revised data −1"; empty if all that shows is the market's."""
    shown = {c: parts[c] for c in CAUSES if abs(round(float(parts[c]), decimals)) > 0}
    if shown.keys() <= {"market"}:
        return ""
    if len(shown) == 1:
        return f"through {CAUSE_WORDS[next(iter(shown))]}"
    return ", ".join(
        f"{CAUSE_WORDS[c]} {value:+.{decimals}f}".replace("-", "−") for c, value in shown.items()
    )


def _state_sentence(edition: Edition, state: "pd.Series[float]", level: str | None) -> str:
    since = f"Since {titled(edition)}"
    if level is None or edition.level is None:
        return f"{since} there is no state of the system to compare: the data was too short."
    before, now, words = f"{state['before']:.0f}", f"{state['now']:.0f}", LEVEL_WORDS[level]
    why = f" ({causes})" if (causes := by_cause(state, 0)) else ""
    if level == edition.level and abs(state["change"]) < 1:
        span = f"at {now}" if before == now else f"with little change from {before} to {now}"
        return f"{since} the system is still {words}, {span}{why}."
    moved = f"has {'risen' if state['change'] > 0 else 'fallen'} from {before} to {now}{why}"
    crossed = (
        ""
        if level == edition.level
        else f": it was {LEVEL_WORDS[edition.level]}, and is now {words}"
    )
    return f"{since} the state of the system {moved}{crossed}."


def _falls(falls: "pd.Series[float]", names: "pd.Series[str]") -> list[str]:
    """Fragility is relative, so one that is already at the top can collapse without moving it."""
    notable = falls[falls >= _NOTABLE_FALL].head(_MOST_NAMED)
    fallen = [f"{names[str(one)]} {percent(fall)}" for one, fall in notable.items()]
    return [f"Shares that fell most: {listed(fallen)}."] if fallen else []


def _list_sentences(joined: str, left: str) -> list[str]:
    sentences = [
        f"{event} the attention list: {who}."
        for event, who in (("Joined", joined), ("Left", left))
        if who
    ]
    return sentences or ["The attention list is unchanged."]


def _named(
    causes: Mapping[str, str], names: "pd.Series[str]", notes: Mapping[str, str] | None = None
) -> str:
    why = {one: f"through {CAUSE_WORDS[c]}" for one, c in causes.items() if c not in ("", "market")}
    why |= notes or {}
    return listed(
        (f"{names[one]} ({why[one]})" if one in why else names[one] for one in causes), _MOST_NAMED
    )


def _largest_moves(parts: pd.DataFrame, figure: str, names: "pd.Series[str]") -> str:
    label, scale, decimals = _SHOWN[figure]
    parts = scale * parts[["before", "now", "change", *CAUSES]].dropna(subset="change")
    parts = parts[parts["before"].round(decimals) != parts["now"].round(decimals)]
    moves = []
    for one, row in parts.loc[parts["change"].abs().nlargest(_MOST_MOVES).index].iterrows():
        why = f" ({causes})" if (causes := by_cause(row, decimals)) else ""
        span = f"from {row['before']:.{decimals}f} to {row['now']:.{decimals}f}"
        moves.append(f"{names[str(one)]} {span}{why}")
    return f"Largest moves in {label}: {'; '.join(moves)}." if moves else ""


def _beside_the_market(compared: Comparison, table: pd.DataFrame) -> str:
    if (steps := compared.steps) is None:
        return ""
    told = ["past data has been revised"] if "revised" in steps.inputs else []
    if steps.settings:
        changed = (
            f"{name.replace('_', '-')} from {then or 'none'} to {now or 'none'}"
            if None in (then, now)
            else f"{name.replace('_', '-')} from {then} to {now}"
            for name, (then, now) in steps.settings.items()
        )
        told.append(f"settings have changed ({listed(changed, 3)})")
    if (table["upgrade"].abs() > VISIBLE * table["before"].abs()).any():
        told.append("an upgrade of SIFI Monitor has moved figures")
    return f"Apart from the market's moves, {listed(told)}." if told else ""
