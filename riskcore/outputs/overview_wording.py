"""The overview in plain words, for its page, a profile, the briefing and the command."""

from typing import Any

import pandas as pd

from riskcore.data.balance_sheets import has_debt
from riskcore.data.panel import ragged_end
from riskcore.data.realized import NO_DAYS
from riskcore.measures import importance
from riskcore.measures.overview.record import ENOUGH_FALLS, FALL
from riskcore.measures.overview.signals import CDS, LEVERAGE, PRICE_SIGNALS, warm_up
from riskcore.outputs.numbers import day, significant
from riskcore.service.analyses.overview import ATTENTION_SHARE, Overview
from riskcore.wording import listed

MOST_NAMED = 5
STATE_MEANING = (
    "The state of the system says how today's volatility, fall in prices, and any leverage and "
    "CDS spreads compare with this system's own past: 50 is usual, and 100 the worst so far. It "
    "forecasts nothing: calm has often come before a crisis."
)
SIGNAL_LABELS = {
    "fragility": "Fragility",
    "volatility": "Volatility",
    "beta": "Beta",
    "drawdown": "Fall from the year's high",
    LEVERAGE: "Market leverage",
    CDS: "CDS spread",
    "srisk": "SRISK",
    "mes": "MES",
    "importance": "Importance",
    "size": "Size",
}
LEVEL_WORDS = {"calm": "calm", "unsettled": "unsettled", "stressed": "under high stress"}
# A smaller fall is everyday movement, and a larger one is worth a word even where all have fallen.
_NOTABLE_FALL, _LARGE_FALL = 0.1, 0.3
_COLLAPSE = 2 / 3
_NOTABLE_BETA = 1.1
_RECENT_EXIT = pd.Timedelta(days=92)
_MOSTLY_SIZE = 0.9


def headline(found: Overview) -> str:
    return f"{state_sentence(found)} {attention_sentence(found)}"


def state_sentence(found: Overview) -> str:
    opening = f"On {day(found.as_of)}"
    if found.level is None:
        return f"{opening} the data is still too short to say how stressed the system is."
    return f"{opening} the system is {LEVEL_WORDS[found.level]} ({found.state:.0f} out of 100)."


def attention_sentence(found: Overview) -> str:
    """Somebody is always among the most fragile, so how that is said follows the system's state."""
    first, count = named(found.attention), len(found.attention)
    names, unnamed = list(first["name"]), count - len(first)
    # A range over all of them would hide those whose shares have all but gone.
    collapsed = first[first["drawdown"] >= _COLLAPSE]
    fall = f"have fallen {_span(collapsed['drawdown'].map(percent))} from the past year's high"
    if found.level not in ("stressed", "unsettled"):
        who = f"{count} institutions, first of all {listed(names)}" if unnamed else listed(names)
        why = _common_reason(first)
        if not collapsed.empty:
            why = f"the shares of {listed(collapsed['name'])} {fall}"
        return f"Most exposed if a fall came {'is' if count == 1 else 'are'} {who}: {why}."
    if collapsed.empty:
        advice = "Look first at" if found.level == "stressed" else "Keep an eye on"
        who = f"among the {count} most fragile" if unnamed else "the most fragile"
        return f"{advice} {listed(names)}, {who}: {_common_reason(first)}."
    others = list(found.attention["name"].drop(collapsed.index))
    most = max(1, len(first) - len(collapsed))
    then = f"; then at {listed(others, most)}, also among the most fragile" if others else ""
    return f"Look first at {listed(collapsed['name'])}, whose shares {fall}{then}."


def named(attention: pd.DataFrame) -> pd.DataFrame:
    """The first few, and always the most fragile and any that has collapsed, however small."""
    if len(attention) <= MOST_NAMED + 1:
        return attention
    collapsed = attention.index[attention["drawdown"] >= _COLLAPSE]
    preferred = dict.fromkeys([attention["fragility"].idxmax(), *collapsed, *attention.index])
    return attention[attention.index.isin(list(preferred)[:MOST_NAMED])]


def _common_reason(first: pd.DataFrame) -> str:
    """What holds for all of them, from the signals that a reader can check."""
    their, clauses = "its" if len(first) == 1 else "their", []
    if first["drawdown"].min() >= _NOTABLE_FALL:
        fallen = _span(first["drawdown"].map(percent))
        clauses.append(f"{their} shares are {fallen} below the past year's high")
    if first[LEVERAGE].notna().all():
        times = _span((first[LEVERAGE] - 1).map(_times))
        clauses.append(f"{their} debt is {times} times {their} market value")
    if len(clauses) < 2 and first["beta"].min() < _NOTABLE_BETA:
        swings = _span(first["volatility"].map("{:.0f}%".format))
        clauses.append(f"{their} share prices swing by {swings} a year")
    elif len(clauses) < 2:
        beta = _span(first["beta"].map("{:.1f}".format))
        shares = "they" if clauses and "shares" in clauses[0] else f"{their} shares"
        clauses.append(f"{shares} move {beta} times as much as the sector")
    return ", and ".join(clauses)


def _span(texts: "pd.Series[str]") -> str:
    ordered = sorted(texts, key=lambda text: float(text.strip("%").replace(",", "")))
    return " to ".join(dict.fromkeys([*ordered[:1], *ordered[-1:]]))


def percent(share: float) -> str:
    """Never 100% for a share that still has a price."""
    return f"{min(share, 0.99):.0%}"


def _times(ratio: float) -> str:
    return significant(ratio, 2)


def reasons(table: pd.DataFrame) -> "pd.Series[str]":
    """For each institution, the two signals that put it furthest above the others."""
    standing = table[["drawdown", LEVERAGE, *PRICE_SIGNALS[:2]]].astype(float).rank(pct=True)
    found = {name: _reason(table.loc[name], standing.loc[name].dropna()) for name in table.index}
    return pd.Series(found, dtype="str")


def _reason(row: Any, standing: Any) -> str:
    phrases = {
        "drawdown": f"its shares have fallen {percent(row['drawdown'])} from the past year's high",
        LEVERAGE: f"its debt is {_times(row[LEVERAGE] - 1)} times its market value",
        "volatility": f"its share price swings by {row['volatility']:.0f}% a year",
        "beta": f"its shares move {row['beta']:.1f} times as much as the sector",
    }
    if row["drawdown"] < _NOTABLE_FALL:
        standing = standing.drop("drawdown")
    if row["beta"] < _NOTABLE_BETA:
        standing = standing.drop("beta")
    high = list(standing.index[standing > 1 - ATTENTION_SHARE])
    if row["drawdown"] >= _LARGE_FALL:
        high = list(dict.fromkeys(["drawdown", *high]))
    if row["attention"]:
        high = list(dict.fromkeys([*high, *standing.nlargest(2).index]))
    text = "; ".join(phrases[signal] for signal in high[:2]) or "no signal stands out"
    return f"{text[0].upper()}{text[1:]}."


def importance_meaning(found: Overview) -> str:
    """What importance rests on here, and how little it adds to size."""
    if found.importance is None:
        return ""
    if found.size_basis is None:
        return (
            "The data has no sizes, so importance shows only how closely each is tied to the "
            "system, which barely separates them. Go by fragility."
        )
    table = found.importance.table
    meaning = f"Importance is ΔCoVaR times {found.size_basis}"
    if min(table["size"].nunique(), table["importance"].nunique()) < 3:
        return f"{meaning}."
    correlation = table["importance"].corr(table["size"], method="spearman")
    if correlation < _MOSTLY_SIZE:
        return f"{meaning}."
    return f"{meaning}, and mostly follows size (rank correlation {correlation:.2f})."


def hindsight(found: Overview) -> str:
    results = found.results
    if results is None or not results.has_hindsight(found.as_of):
        return ""
    return (
        f"Importance comes from models fitted up to {day(results.dates[-1])}; fragility and the "
        "state of the system use no later data."
    )


def events(found: Overview) -> list[str]:
    """What the table cannot show: who has just gone, and whose price has stopped."""
    names = found.dataset.institutions["name"]
    recent = found.exits[found.as_of - found.exits <= _RECENT_EXIT]
    gone = [f"{names[str(name)]} on {day(date)}" for name, date in recent.items()]
    sentences = [f"No longer shown, since trading has ended: {listed(gone, 4)}."] if gone else []
    lately = found.signals.returns.loc[found.as_of - pd.Timedelta(days=6) : found.as_of]
    if halted := [names[name] for name in found.table.index if lately[name].isna().all()]:
        sentences.append(f"No new price in the last week for {listed(halted, 4)}.")
    asked = found.settings.as_of
    if asked is None and found.as_of < found.signals.dates[-1]:
        sentences.append(ragged_end(found.as_of, found.signals.dates[-1]))
    if asked is not None and pd.Timestamp(asked) > found.signals.dates[-1]:
        sentences.append(f"The data ends on {day(found.signals.dates[-1])}.")
    return sentences


def gaps(found: Overview) -> list[str]:
    """Who or what is missing from the table, and why."""
    table, names = found.table, found.dataset.institutions["name"]
    labels = {"importance": "importance", "shortfall": "SRISK", "flags": "early warning"}
    sentences = [f"There is no {labels[part]}. {why}" for part, why in found.lacking.items()]
    begun = found.signals.returns.loc[: found.as_of].notna().any()
    if absent := list(names[begun.index[begun].difference([*table.index, *found.exits.index])]):
        frequency = found.signals.frequency
        sentences.append(
            f"Not shown, with under {warm_up(frequency)} {frequency} returns or none for a month: "
            f"{listed(absent)}."
        )
    if found.importance is not None and found.results is not None:
        for name in table.index[table["importance"].isna()][:MOST_NAMED]:
            why = found.importance.unranked.get(name, "")
            sentences.append(f"{names[name]} has no importance. {why}".strip())
        asked = "volatility_model" in found.settings.model_fields_set
        sentences += [one for one in found.results.notices if asked or one != NO_DAYS]
    if 0 < table[LEVERAGE].count() < len(table):
        without = listed(table.loc[table[LEVERAGE].isna(), "name"])
        sentences.append(f"No market leverage is known for {without}: prices alone give fragility.")
    return sentences


def notes(found: Overview) -> list[str]:
    meaning = [importance_meaning(found), hindsight(found)]
    return [*events(found), *filter(None, meaning), *gaps(found)]


def more_data(found: Overview) -> list[str]:
    """What each table that the data lacks would add."""
    dataset, wanted = found.dataset, []
    has_sheets = has_debt(dataset)
    if dataset.market_caps is None:
        adds = "market leverage and SRISK" if has_sheets else "size to importance"
        wanted.append(f"Market caps would add {adds}.")
    if not has_sheets:
        also = "With them, balance" if dataset.market_caps is None else "Balance"
        wanted.append(
            f"{also} sheets by date would add leverage, which is half of fragility, and SRISK."
        )
    elif found.size_basis == importance.MEAN_CAP:
        wanted.append("Total assets for this date would be a better size than market value.")
    if found.level is None:
        wanted.append("The state of the system needs about two and a half years of prices.")
    return wanted


def record_sentence(found: Overview) -> str:
    record, count = found.record, len(found.by_fall)
    if not count or not record["falls"]["fragility"]:
        return (
            f"Up to {day(found.as_of)} the data has no completed fall of {FALL:.0%} to judge the "
            "signals by."
        )
    means = record["rank_correlation"].map(lambda value: f"{value:.2f}".replace("-", "−"))
    baseline = f"size alone gave {means['size']}" if "size" in means else "chance gives 0"
    falls = "the one fall" if count == 1 else f"{count} falls"
    verdict = " That is too few falls to judge by." if count < ENOUGH_FALLS else ""
    return (
        f"Over {falls} of the market, fragility at the peak had a rank correlation of "
        f"{means['fragility']} with the losses that followed; {baseline}.{verdict}"
    )


def record_notes(found: Overview) -> list[str]:
    sentences = [
        f"A fall is a drop of {FALL:.0%} in the equal-weighted portfolio, ended by a rebound as "
        "large. A rank correlation of 1 is the right order, and 0 is chance.",
        "Much of this is mechanical: volatile shares fall further in any crash, and rise further "
        "after it. The falls of one crisis are not independent.",
    ]
    if found.results is not None and not found.settings.out_of_sample:
        sentences.append(
            "Importance and MES come from models fitted on all dates, and so have hindsight. "
            "Importance is meant to say whose distress would matter, not who will fall."
        )
    return [*sentences, *gaps(found)[: len(found.lacking)]]
