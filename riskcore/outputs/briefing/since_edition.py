"""The briefing's account of what has changed since the last edition, from its published figures."""

import pandas as pd

from riskcore.catalogue import MEASURES, Measure
from riskcore.measures.ranking import total
from riskcore.outputs import changes as wording
from riskcore.outputs.briefing.parts import Exhibit, Section
from riskcore.outputs.briefing.standing import figure, of_market_values, subject
from riskcore.outputs.reporting import Report
from riskcore.outputs.style import changed_by
from riskcore.service.analyses.changes import CAUSES, Comparison, RankingChange
from riskcore.wording import listed

_MOST_CHANGES = 8
_HEADINGS = {
    "market": "Market",
    "refit": "Of which refit",
    "revised": "Revised data",
    "settings": "Settings",
    "upgrade": "Upgrade",
}


def section(report: Report, compared: Comparison, told: wording.Changes) -> Section:
    ranked, names = compared.ranking(report.settings), wording.names_of(compared)
    measure, edition = ranked.measure, told.edition
    exhibits = [_largest(compared.figure("fragility"), MEASURES["fragility"], "", names)]
    if measure.name != "fragility":
        exhibits.append(_largest(ranked.table, measure, f"Then: {edition.ranking_title}. ", names))
    new, gone = (names[ranked.table.index[ranked.table[s].isna()]] for s in ("before", "now"))
    others = [
        *([f"Not ranked then: {listed(new, 6)}."] if len(new) else []),
        *([f"No longer ranked: {listed(gone, 6)}."] if len(gone) else []),
    ]
    if measure != report.ranking.measure:
        others.append(f"That edition ranked by {measure.phrase}, so this comparison does too.")
    weighted = of_market_values(report) if measure == report.ranking.measure else []
    lead = _total(report, ranked, wording.titled(edition))
    paragraphs = [
        told.headline if lead else "",
        " ".join([told.beside_the_market, *wording.caveats(compared), *others]).strip(),
        " ".join([wording.MEANING, *weighted]),
    ]
    commands = [
        report.command("changes", settings=compared.found.settings, edition=edition.number),
        report.command("changes", edition=edition.number, table="ranking"),
    ]
    return Section(lead or told.headline, paragraphs, list(filter(None, exhibits)), commands)


def _total(report: Report, ranked: RankingChange, since: str) -> str:
    """Empty for a measure whose total never changes."""
    both, measure = ranked.table.dropna(subset="change"), ranked.measure
    if both.empty or measure.relative:
        return ""
    before, now = (total(both[side], measure) for side in ("before", "now"))
    old, new = (report.style.amount(measure, value) for value in (before, now))
    among = f" of the {len(both)} ranked both times" if len(both) < len(ranked.table) else ""
    moved = changed_by(before, now)
    span = f"unchanged at {new}" if moved == "unchanged" else f"{moved}, from {old} to {new}"
    parts, reached = {}, both["before"]
    # A total need not be a sum, so it is taken anew after each step.
    for cause in ("upgrade", "revised", "market", "settings"):
        following = reached + both[cause]
        parts[cause], reached = total(following, measure) - total(reached, measure), following
    shown = {
        cause: parts[cause] for cause in CAUSES if abs(parts[cause]) > wording.VISIBLE * abs(before)
    }
    split = ", ".join(f"{wording.CAUSE_WORDS[c]} {_signed(measure, v)}" for c, v in shown.items())
    why = f" ({split})" if shown.keys() - {"market"} else ""
    revised = both["before"] + both["upgrade"] + both["revised"]
    refit = total(revised + both["refit"], measure) - total(revised, measure)
    refitted = ""
    if both["refit"].notna().all() and abs(refit) > wording.VISIBLE * abs(before):
        refitted = f" Refitting on the longer sample accounts for {_signed(measure, refit)}."
    return f"Since {since}, {subject(measure)}{among} is {span}{why}.{refitted}"


def _largest(
    table: pd.DataFrame, measure: Measure, basis: str, names: "pd.Series[str]"
) -> Exhibit | None:
    size = table[["change", *CAUSES]].abs().max(axis=1)
    largest = table.loc[size[size > 1e-9].nlargest(_MOST_CHANGES).index]
    if largest.empty:
        return None
    noise = wording.VISIBLE * largest["before"].abs().max()
    causes = [cause for cause in CAUSES if largest[cause].abs().max() > noise]
    causes = [] if causes == ["market"] else causes
    notes = ["The parts add up to the change, but for rounding."] if causes else []
    if "refit" in largest and largest["refit"].abs().max() > noise:
        causes.insert(causes.count("market"), "refit")
        notes.append(wording.REFIT)
    headings = ["Published", "Now", "Change", *map(_HEADINGS.__getitem__, causes)]
    return Exhibit(
        f"The largest changes in {measure.phrase}",
        f"{basis}The changes carry no test of significance",
        " ".join(notes),
        columns=[
            ("Institution", "text"),
            *((heading, "number") for heading in (*headings, "Rank then", "Rank now")),
        ],
        rows=[
            [
                names[str(name)],
                *(figure(measure, row[side]) for side in ("before", "now")),
                *(_signed(measure, row[part]) for part in ("change", *causes)),
                row["rank_before"],
                row["rank_now"],
            ]
            for name, row in largest.sort_values("change", ascending=False).to_dict("index").items()
        ],
    )


def _signed(measure: Measure, value: float) -> str:
    return f"{'+' if value > 1e-9 else ''}{figure(measure, value)}"
