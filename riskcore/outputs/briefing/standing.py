"""The briefing's account of where things stand: the ranking, its changes and its history."""

import pandas as pd

from riskcore.catalogue import MEASURES, Measure
from riskcore.measures.importance import CAP
from riskcore.measures.ranking import combine, total, understatement
from riskcore.measures.results import SIZE_WEIGHTED
from riskcore.measures.validation.intervals import Intervals
from riskcore.measures.validation.outcomes import counted
from riskcore.outputs.briefing import charts
from riskcore.outputs.briefing.parts import Exhibit, Section, group_legend, named, some
from riskcore.outputs.numbers import MISSING, chance, day, significant
from riskcore.outputs.reporting import Report, is_constant
from riskcore.outputs.style import ACCENT, LINE_COLOURS, STRESS, averaged, changed_by, ordinal

_MOST_RANKED = 100
_MOST_CHANGES = 10
_MOST_LINES = 5
# All together these never change, so only single institutions are worth following.
RELATIVE = ("importance", "fragility")
_RECENT = pd.DateOffset(years=2)
_TIERS = (
    "No two members of a tier can be told apart; neighbours on either side of a line may not be "
    "either. The range holds the ranks that the data allows, with 90% confidence. Intervals can "
    "overlap where the order is clear, since much of the error is common to all."
)


def meaning(report: Report) -> str:
    """The summary is read alone, so it also explains what its measure is built on."""
    ranked = report.ranking
    terms = [ranked.measure]
    if ranked.measure == SIZE_WEIGHTED:
        terms.insert(0, MEASURES["delta-covar"])
    return f"{' '.join(map(report.style.explained, terms))} Figures are {averaged(ranked)}."


def key_figures(report: Report) -> list[tuple[str, str, str]]:
    ranked, style = report.ranking, report.style
    measure, values = ranked.measure, ranked.values
    now, sure = total(values, measure), report.intervals
    whole = subject(measure)
    figures = [(whole[0].upper() + whole[1:], figure(measure, now), style.unit(measure))]
    if measure.name in RELATIVE:
        figures = [
            (
                f"Highest {measure.phrase}",
                figure(measure, values.iloc[0]),
                ranked.table["name"].iloc[0],
            )
        ]
    if measure.additive and len(values) > 5 and now > 0:
        share = total(values.iloc[:5], measure) / now
        figures.append(("Share of the five highest", f"{share:.0%}", "of that total"))
    tiers = "no tiers" if sure.reason else f"in {counted(sure.table['tier'].max(), 'tier')}"
    return [*figures, ("Institutions ranked", f"{len(values):,}", tiers)]


def ranking(report: Report) -> Section:
    ranked, style, sure = report.ranking, report.style, report.intervals
    measure, table = ranked.measure, ranked.table.join(sure.table)[:_MOST_RANKED]
    beside = [MEASURES[n] for n in ("delta-covar", "tau") if n != measure.name]
    scale = charts.bar_scale(table[[measure.column, "value_low", "value_high"]])
    rows, flagged = [], ranked.understated.index
    for name, row in table.to_dict("index").items():
        value, low, high = row[measure.column], row["value_low"], row["value_high"]
        rows.append(
            {
                ("Tier", "number"): row["tier"],
                ("Rank", "number"): row["rank"],
                ("Range", "number"): _span(row["rank_low"], row["rank_high"], "–"),
                ("Institution", "text"): named(str(name), style)
                + (" ⚠" if name in flagged else ""),
                ("Estimate", "number"): figure(measure, value),
                ("90% interval", "number"): _span(figure(measure, low), figure(measure, high)),
                ("", "bar"): charts.bar(scale, value, style.colour(str(name)), low, high),
            }
            | {(_heading(m), "number"): significant(row[m.column]) for m in beside}
        )
    warning = understatement(ranked.table, ranked.understated)
    terms = [style.explained(measure) for measure in beside]
    unknown = ("Tier", "Range", "90% interval") if sure.reason else ()
    columns = [column for column in rows[0] if column[0] not in unknown]
    exhibit = Exhibit(
        ("Institutions" if len(table) == len(ranked.table) else f"The {len(table)} highest")
        + (" by rank" if sure.reason else " by rank and tier"),
        f"{style.titled(measure)}, {averaged(ranked)}",
        " ".join(
            ([f"⚠ {warning}"] if warning else []) + ([_TIERS] if not sure.reason else []) + terms
        ),
        columns=columns,
        rows=[[row[column] for column in columns] for row in rows],
        breaks=[] if sure.reason else list(table["tier"].diff().fillna(0).to_numpy().nonzero()[0]),
        legend=group_legend(list(table.index), style),
    )
    lead = sure.sentence + _top_tier(report, sure)
    return Section(
        lead,
        [" ".join(c for c in ranked.caveats if c != warning)],
        [exhibit],
        [report.command("rank", intervals=True)],
    )


def changes(report: Report) -> Section:
    earlier, table = report.changes()
    measure, style, since = earlier.measure, report.style, day(earlier.as_of)
    both = table.dropna(subset="change")
    new, gone = (list(table.index[table[side].isna()]) for side in ("before", "now"))
    turnover = [
        *([f"Not ranked then: {some(new, style)}."] if new else []),
        *([f"No longer ranked: {some(gone, style)}."] if gone else []),
    ]
    if both.empty:
        return Section(f"No institution is ranked both on {since} and now.", turnover)
    before, now = total(both["before"], measure), total(both["now"], measure)
    among = f" of the {len(both)} ranked on both dates" if turnover else ""
    lead = f"Since {since}, {subject(measure)}{among} is {moved(report, before, now)}."
    if measure.name in RELATIVE:
        lead = _largest_move(report, both, since)
    if report.ranking.first < report.ranking.as_of:
        lead += " Both are averages up to their date."
    largest = both.loc[both["change"].abs().nlargest(_MOST_CHANGES).index]
    largest = largest.sort_values("change", ascending=False)
    scale = charts.bar_scale(largest[["change"]])
    rows = [
        [
            named(str(name), style),
            *(figure(measure, row[side]) for side in ("before", "now")),
            ("+" if row["change"] > 0 else "") + figure(measure, row["change"]),
            charts.bar(scale, row["change"], STRESS if row["change"] > 0 else ACCENT),
            row["rank_before"],
            row["rank_now"],
        ]
        for name, row in largest.to_dict("index").items()
    ]
    exhibit = Exhibit(
        f"The {len(rows)} largest changes" if len(rows) < len(both) else "The changes",
        f"{style.titled(measure)}; then {averaged(earlier)}, now {averaged(report.ranking)}",
        "The changes carry no test of significance.",
        columns=[
            ("Institution", "text"),
            *((heading, "number") for heading in ("Then", "Now", "Change")),
            ("", "bar"),
            *((heading, "number") for heading in ("Rank then", "Rank now")),
        ],
        rows=rows,
    )
    then = report.command("rank", report.settings.replace(as_of=earlier.as_of.date()))
    text = " ".join([_riser(report, both), *turnover, *of_market_values(report)])
    return Section(lead, [text], [exhibit], [then])


def history(report: Report) -> Section:
    ranked, style = report.ranking, report.style
    measure = ranked.measure
    paths, commands = report.path(), [report.command("series")]
    if measure.name in RELATIVE:
        lead = f"{measure.label} only compares institutions, so it has no overall trend."
        return Section(lead, exhibits=[_of_late(report, paths)], commands=commands)
    combined = combine(paths, measure).dropna()
    first, last, peak = (combined.index[place] for place in (0, -1, int(combined.argmax())))
    lead = f"On {day(last)} itself, {subject(measure)} was {style.amount(measure, combined[last])}"
    if peak == last:
        lead += f", the highest since the results begin on {day(first)}."
    else:
        lead += (
            f", higher than on {int(100 * (combined < combined[last]).mean())}% of dates since "
            f"{first:%b %Y}. The peak was {style.amount(measure, combined[peak])}, on {day(peak)}."
        )
    events = _events(report, first, last)
    key = "; ".join(f"{number} {name}" for number, name in enumerate(events["name"], 1))
    whole = f"{measure.combined.capitalize()} of all institutions"
    exhibits = [
        Exhibit(
            whole,
            f"{style.titled(measure)}, {day(first)} to {day(last)}",
            (f"Shaded: {key}. " if key else "")
            + "Each date covers the institutions that then had results.",
            charts.lines(whole, combined.to_frame(), [ACCENT], events),
        ),
        _of_late(report, paths.loc[:last]),
    ]
    return Section(lead, of_market_values(report), exhibits, commands)


def _of_late(report: Report, paths: pd.DataFrame) -> Exhibit:
    ranked, style, last = report.ranking, report.style, paths.index[-1]
    recent = paths.loc[last - _RECENT :, list(ranked.table.index[:_MOST_LINES])]
    colours = list(LINE_COLOURS[: recent.shape[1]])
    in_percent = ranked.measure.name == "importance"
    title = f"{ranked.measure.label} (%)" if in_percent else style.titled(ranked.measure)
    return Exhibit(
        f"The {recent.shape[1]} highest ranked, of late",
        f"{title}, {day(recent.index[0])} to {day(last)}",
        chart=charts.lines("The highest ranked", 100 * recent if in_percent else recent, colours),
        legend=list(zip(style.names[recent.columns], colours, strict=True)),
    )


def _largest_move(report: Report, both: pd.DataFrame, since: str) -> str:
    measure, name = report.ranking.measure, str(both["change"].abs().idxmax())
    before, now = (figure(measure, both[side][name]) for side in ("before", "now"))
    return (
        f"Since {since}, the {measure.phrase} of {report.style.names[name]} has changed most, "
        f"from {before} to {now}."
    )


def subject(measure: Measure) -> str:
    return f"{measure.combined} {measure.phrase}"


def figure(measure: Measure, value: float) -> str:
    if measure.unit == "probability" and pd.notna(value):
        return chance(value)
    if measure.unit == "share" and pd.notna(value):
        return f"{value:.1%}".replace("-", "−")
    return significant(value)


def moved(report: Report, before: float, after: float) -> str:
    """Such as "up 12%, from 2.50% to 2.80%"."""
    old, new = (report.style.amount(report.ranking.measure, v) for v in (before, after))
    change = changed_by(before, after)
    return f"unchanged at {new}" if change == "unchanged" else f"{change}, from {old} to {new}"


def _top_tier(report: Report, sure: Intervals) -> str:
    tiers = sure.known["tier"]
    top = list(tiers.index[tiers == 1])
    holds = f" The highest holds {'only ' if len(top) == 1 else ''}{some(top, report.style)}."
    return holds if len(top) < len(tiers) else ""


def _riser(report: Report, both: pd.DataFrame) -> str:
    risen = both["rank_before"] - both["rank_now"]
    if risen.max() <= 0:
        return "No institution has risen in the ranking."
    name, sure = str(risen.idxmax()), report.intervals
    before, now = both["rank_before"][name], both["rank_now"][name]
    doubt = ""
    if name in sure.known.index and before <= sure.known["rank_high"][name]:
        doubt = ", but its earlier rank is still within the range that the data allows"
    return (
        f"{report.style.names[name]} has risen most, from {ordinal(before)} to "
        f"{ordinal(now)}{doubt}."
    )


def of_market_values(report: Report) -> list[str]:
    if report.ranking.measure != SIZE_WEIGHTED:
        return []
    if report.results.size_basis not in (None, CAP):
        return [f"The amounts also rise and fall with {report.results.size_basis}."]
    if is_constant(report.results.paths["delta_covar"]):
        return ["Under these settings ΔCoVaR is constant, so only market values move the amounts."]
    return ["The amounts also rise and fall with market values."]


def _events(report: Report, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
    if (events := report.dataset.events) is None:
        return pd.DataFrame(columns=["name", "start", "end"])
    events = events.assign(end=events["end"].fillna(events["start"]))
    return events[(events["start"] <= last) & (events["end"] >= first)].sort_values("start")


def _heading(measure: Measure) -> str:
    return f"{measure.label} (%)" if measure.unit == "percent" else "τ"


def _span(low: object, high: object, joint: str = " to ") -> str:
    return str(low) if low == high or MISSING in (low, high) else f"{low}{joint}{high}"
