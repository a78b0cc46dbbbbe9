"""The official scores' tables and sentences, as the library, the command and the API give them."""

from collections.abc import Callable, Iterable

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.data.indicators import LABELS
from riskcore.measures.score.inputs import NO_COUNTRY, Year
from riskcore.measures.score.movement import PARTS
from riskcore.measures.score.rules import RATIO
from riskcore.measures.score.what_if import funding_weight
from riskcore.options.score import SLOPES, ScoreOptions
from riskcore.options.settings import Settings
from riskcore.outputs.answers import Answer
from riskcore.outputs.numbers import day, significant
from riskcore.service.analyses.score import MATCHED, NO_INDICATORS, NO_PRICES, Scoring
from riskcore.service.engine import Engine
from riskcore.wording import listed

CALIBRATION = (
    "These buffers are a calibration aid and no legal determination. Each makes a bank's chance of "
    "failing × its harm equal to that of a reference bank with no buffer."
)
CAUSES = dict(
    zip(PARTS, ("own amounts", "the totals", "the exchange rate", "the rules"), strict=True)
)
_MOST_DOUBTS = 12
# Fewer banks than this give no rank correlation worth telling.
_FEWEST_CORRELATED = 5


def score(
    engine: Engine, dataset: Dataset, settings: Settings, options: ScoreOptions, table: str
) -> Answer:
    found = Scoring(engine, dataset, settings, options)
    asks_what_if = bool(options.change or options.merge)
    sentence, own_notes, brief = _TABLES[table]
    rows = getattr(found, table.replace("-", "_")).reset_index()
    notices = [*own_notes(found), *notes(found)]
    if asks_what_if and table != "what-if":
        notices.insert(0, "change and merge are ignored: only the table what-if shows them.")
    shown = [column for column in ("institution", *brief) if column in rows]
    for column in ("lower_bound", "override_reason", "binding_method", "binding_buffer"):
        if column in rows and rows[column].dropna().astype(bool).any():
            shown.append(column)
    if table == "scores" and rows["bucket"].isna().any():
        shown.append("minimum_bucket")
    if table == "scores" and found.assessment.countries is not None:
        shown.insert(1, "country")
    return Answer(sentence(found), rows, notices, shown)


def category_label(name: str) -> str:
    return name.replace("cross_border", "cross-border").replace("_", " ").capitalize()


def subject(found: Scoring) -> str:
    """Such as “US method 1, 2020”."""
    return found.rules.title + (f", {found.year}" if found.year else "")


def headline(found: Scoring) -> str:
    """Who is designated, and who is near a boundary."""
    scores = found.scores
    designated = scores[scores["designated"].fillna(False)]
    undecided = int(scores["designated"].isna().sum())
    if undecided == len(scores):
        top = scores.iloc[0]
        return (
            f"{subject(found)}: {top['name']} has the highest score, {_points(top)}. "
            "The data does not settle who is designated."
        )
    verb, least = "is" if len(designated) == 1 else "are", "at least " if undecided else ""
    count = f"{least}{len(designated)}" if len(designated) else "none"
    parts = [f"{subject(found)}: {count} of {len(scores):,} banks {verb} designated"]
    parts[0] += f": {_names(designated['name'], 8)}." if len(designated) else "."
    if undecided:
        parts.append(f"For {undecided:,}, a missing indicator leaves it open.")
    return " ".join([*parts, near_sentence(found)]).strip()


def near_sentence(found: Scoring) -> str:
    scores = found.scores
    near = scores[scores["near_boundary"]]
    if near.empty:
        reach = f"{found.rules.near:g} points of a boundary"
        return f"None is within {reach}." if scores["exact"].all() else ""
    order = near[["to_next", "to_lower"]].min(axis=1).sort_values(kind="stable").index
    return (
        f"Near a boundary: {_names((_nearness(row) for _, row in near.loc[order].iterrows()), 4)}."
    )


def _nearness(row: pd.Series) -> str:
    rising = pd.isna(row["to_lower"]) or row["to_next"] < row["to_lower"]
    bucket = row["computed_bucket"] + (1 if rising else 0)
    line = "the threshold" if bucket == 1 else f"the start of bucket {bucket}"
    distance = round(row["to_next"] if rising else row["to_lower"], 1)
    if distance == 0 and not rising:
        return f"{row['name']} (on {line})"
    return f"{row['name']} ({distance:g} {'below' if rising else 'above'} {line})"


def binding_sentence(found: Scoring) -> str:
    """Which of the US methods binds; empty under other rules."""
    paired, scores = found.basis.paired, found.scores
    if paired is None:
        return ""
    parts = [
        "Method 1 designates a bank, and the higher of the two methods' buffers then binds it."
    ]
    if isinstance(paired, str):
        return f"{parts[0]} Which binds is not known. {paired}"
    designated = scores[scores["designated"].fillna(False)]
    for method, banks in designated.groupby("binding_method")["name"]:
        lead = "Both give the same" if method == "both" else f"{method} binds"
        parts.append(f"{lead} for {_names(banks, 8)}.")
    if len(unsettled := designated["name"][designated["binding_method"].isna()]):
        parts.append(f"A missing indicator leaves it open for {_names(unsettled, 8)}.")
    spared = scores["name"][~scores["designated"].fillna(True) & (scores["buffer"] > 0)]
    if len(spared):
        parts.append(f"No buffer applies to {_names(spared, 5)}, whatever this method gives.")
    return " ".join(parts)


def notes(found: Scoring) -> list[str]:
    """What must be read with any of the tables."""
    rules, scores, current = found.rules, found.scores, found.basis.current
    told = [*_doubts(current, found), *_gaps(found), binding_sentence(found), *_national(found)]
    for _, row in scores[scores["override_bucket"].notna()].iterrows():
        computed = "not known" if pd.isna(row["computed_bucket"]) else row["computed_bucket"]
        told.append(
            f"{row['name']} is in bucket {row['bucket']} by supervisory judgement; the computed "
            f"bucket is {computed}. Reason: {row['override_reason']}"
        )
    differs = (scores["listed_bucket"] != scores["bucket"]).fillna(False)
    # Rules without a buffer scale have no buckets to compare.
    if rules.designates and rules.buffers and differs.any():
        told.append(
            "The institutions table, which carries no date, gives another bucket for "
            f"{_names(scores['name'][differs])}."
        )
    if rules.threshold_range and not (
        rules.threshold_range[0] <= rules.threshold <= rules.threshold_range[1]
    ):
        low, high = rules.threshold_range
        told.append(f"The threshold, {rules.threshold:g}, is outside {low:g} to {high:g}.")
    if len(early := scores["name"][scores["date"].notna() & (scores["date"].dt.month != 12)]):
        told.append(f"The figures of {_names(early, 5)} are not from December.")
    if len(parts := scores["name"][scores["name"].str.endswith("(US operations)")]):
        told.append(
            f"The scores of {len(parts)} foreign banks cover only their US operations, and do not "
            "say whether the group is systemic."
        )
    if len(found.years) > 1 and found.options.year is None and not scores["exact"].any():
        others = [year for year in found.years if year != found.year]
        told.append(f"There are also indicators for {listed(others)}: choose with year.")
    given = found.basis.given
    if given.rates or given.denominators:
        told.append("Rates and totals that you supplied are used where the rules need them.")
    return [note for note in told if note]


def _doubts(year: Year, found: Scoring) -> list[str]:
    banks: dict[tuple[str, str, bool], list[str]] = {}
    for one in year.doubts:
        name = found.basis.names.get(one.bank, one.bank)
        banks.setdefault((one.indicator, one.reason, one.set_aside), []).append(name)
    when = "" if year.year == found.year else f"In {year.year}, "
    told = [
        f"{when}{_names(names, 5)}: {indicator} {reason}. "
        + ("It counts as missing." if set_aside else "It is used as it is: check its unit.")
        for (indicator, reason, set_aside), names in banks.items()
    ]
    if len(told) > _MOST_DOUBTS:
        told[_MOST_DOUBTS:] = [f"{len(told) - _MOST_DOUBTS} more such doubts: check the units."]
    return told


def _gaps(found: Scoring) -> list[str]:
    scores, told = found.scores, []
    for missing, banks in scores[scores["missing"] != ""].groupby("missing", sort=False):
        names = str(missing).split(", ")
        what = "every indicator" if names == found.rules.indicators else listed(names, 20)
        who = "every bank" if len(banks) == len(scores) > 1 else _names(banks["name"], 5)
        effect = "The score is only a lower bound."
        if banks["exact"].all():
            effect = "The cap is reached without it, so the score stands."
        elif not (banks["lower_bound"] | banks["exact"]).all():
            effect = "The score is incomplete."
        elif banks["exact"].any():
            effect = "The score is only a lower bound, unless the cap is reached without it."
        told.append(f"Missing for {who}: {what}. {effect}")
    return told


def _national(found: Scoring) -> list[str]:
    assessment = found.assessment
    if (countries := assessment.countries) is None:
        return []
    told = [
        "Scores are shares of the sum over a country's banks in this data. If some of its banks "
        "are not here, the scores are too high."
    ]
    if (countries == NO_COUNTRY).any():
        who = (
            "All banks"
            if countries.nunique() == 1
            else _names(countries.index[countries == NO_COUNTRY])
        )
        told.append(f"{who}: no country is given, so they are scored together as one.")
    if len(alone := countries[~countries.duplicated(keep=False)]):
        told.append(f"Alone in their country, and so with all of its score: {_names(alone.index)}.")
    if len(short := countries[assessment.lowest < assessment.score].unique()):
        told.append(
            f"Totals lack a bank's amount in {listed(short)}, so the other banks' scores there may "
            "be too high. A bucket is given only where that cannot change it."
        )
    for country, idle in assessment.idle.groupby(countries).any().iterrows():
        if idle.any():
            told.append(
                f"In {country} every bank reports 0 for {listed(idle.index[idle])}, whose weight "
                "goes to the other indicators."
            )
    if not found.rules.buffers:
        told.append("These rules set no buffers: add your own scale to a copy of them.")
    return told


def indicators_sentence(found: Scoring) -> str:
    unit = found.dataset.indicator_unit or found.dataset.currency
    amounts = f" Amounts are in {unit}." if unit else ""
    return f"{subject(found)}: the points that each indicator adds, before any cap.{amounts}"


def changes_sentence(found: Scoring) -> str:
    table = found.changes.dropna(subset="change")
    lead = f"{subject(found)} against {found.year_before}"
    if table.empty:
        return f"{lead}: no change can be given, since indicators are missing."
    row = table.iloc[int(table["change"].abs().argmax())]
    parts = [
        f"{_signed(row[part])} from {cause}"
        for part, cause in CAUSES.items()
        if abs(row[part]) >= 0.05
    ]
    by = _signed(row["change"])
    causes = f": {listed(parts)}" if parts else ""
    moved = table["name"][(table["bucket"] != table["bucket_before"]).fillna(False)]
    known = "known " if found.changes[["bucket", "bucket_before"]].isna().any(axis=None) else ""
    buckets = (
        f"The bucket changed for {_names(moved, 5)}."
        if len(moved)
        else f"No {known}bucket changed."
    )
    return f"{lead}: {row['name']} moved most, by {by} points{causes}. {buckets}"


def changes_notes(found: Scoring) -> list[str]:
    table, told = found.changes, _doubts(found.earlier, found)
    if found.earlier.assessment.rules != found.rules:
        told.append(
            f"The rules changed. The other parts are measured under those for {found.year_before}."
        )
    if found.basis.current.rates and found.assessment.denominators is not None:
        told.append(
            "The exchange rate's part is that of the bank's own amounts. The totals are in euros, "
            "so theirs includes what rates did to other banks."
        )
    if not table["exact"].all():
        who = "any bank" if not table["exact"].any() else _names(table["name"][~table["exact"]], 5)
        told.append(f"No whole change is given for {who}: one year's score is only a bound.")
    if len(new := found.basis.names.drop(table.index)):
        told.append(f"Not scored in {found.year_before}: {_names(new, 5)}.")
    return told


def what_if_sentence(found: Scoring) -> str:
    table, parts = found.what_if, []
    for bank, row in table[table["altered"]].iterrows():
        before = (
            ""
            if bank in found.scores.index
            else f" for {found.basis.names[found.merging[0]]} alone"
        )
        outcome = "its bucket is not known"
        if pd.notna(row["bucket"]):
            stays = pd.notna(row["bucket_before"]) and row["bucket"] == row["bucket_before"]
            place = f"in bucket {row['bucket']}" if row["bucket"] else "below the threshold"
            buffer = f", at {row['buffer']:g}%" if row["buffer"] > 0 else ""
            outcome = f"{'stay' if stays else 'be'} {place}{buffer}"
        parts.append(
            f"{row['name']} would score {_points(row)}, against {row['score_before']:,.1f}"
            f"{before}, and {outcome}."
        )
    others = table[~table["altered"]]
    if len(moved := others["name"][(others["bucket"] != others["bucket_before"]).fillna(False)]):
        parts.append(f"The bucket would also change for {_names(moved, 5)}.")
    return f"{subject(found)}: {' '.join(parts)}"


def what_if_notes(found: Scoring) -> list[str]:
    told = {
        "global-shares": ["The global totals are held fixed, so no other bank moves."],
        "national-shares": ["National totals follow a change, so the country's other banks move."],
    }.get(found.rules.scoring, [])
    if found.merging:
        told.append(
            "The merger adds the banks' amounts, and does not net what they owe each other."
        )
        by_exposures = funding_weight(found.assessment, found.merging) == "total_exposures"
        if RATIO in found.rules.indicators and by_exposures:
            told.append("Without risk-weighted assets, funding ratios are averaged by exposures.")
    if found.basis.overrides:
        told.append("The what-if shows computed buckets, without overrides.")
    return told


def market_sentence(found: Scoring) -> str:
    both = found.market[found.market["match"] == MATCHED]
    if len(both) < 2:
        return f"{subject(found)}: too few banks have both a score and a market importance."
    agreement = ""
    if (
        len(both) >= _FEWEST_CORRELATED
        and both[["score_rank", "importance_rank"]].nunique().min() > 1
    ):
        correlation = both["score_rank"].astype(float).corr(both["importance_rank"].astype(float))
        agreement = f", and their rank correlation is {significant(correlation, 2)}"
    apart = both[both["disagrees"]].sort_values("rank_gap", key=abs, ascending=False)
    named = [
        f"{row['name']} (rank {row['score_rank']} by score, {row['importance_rank']} by the market)"
        for _, row in apart.iterrows()
    ]
    verdict = (
        f"They disagree most on {_names(named)}." if named else "No ranks differ by more than one."
    )
    count = f"{len(both):,} banks have a score and a market importance"
    return f"{subject(found)}: {count}{agreement}. {verdict}"


def market_notes(found: Scoring) -> list[str]:
    table, date, filed = found.market, found.importance.as_of, found.basis.current.dates.max()
    told = [f"Importance is the Overview's, on {day(date)}. Ranks are among banks that have both."]
    if pd.notna(filed) and abs((date - filed).days) > 31:
        told.append(f"The indicators are of {day(filed)}, so the two views are of different dates.")
    if found.assessment.countries is not None and found.assessment.countries.nunique() > 1:
        told.append("Ranks are within each country, since the scores are national.")
    leads = {NO_PRICES: "Scored, with no market figure", NO_INDICATORS: "Traded, with no score"}
    for match, lead in leads.items():
        if len(names := table["name"][table["match"] == match]):
            told.append(f"{lead}: {_names(names)}.")
    if set(leads) <= set(table["match"]):
        told.append(
            "Names are never guessed. To link a filing to a ticker, add a column rssd, lei or "
            "identifier to the institutions table."
        )
    return told


def buffers_sentence(found: Scoring) -> str:
    top = found.buffers.iloc[0]
    harm = "its score" if found.options.harm == "score" else "its market importance"
    actual = "" if pd.isna(top["buffer"]) else f", against an actual {top['buffer']:g}%"
    if actual and top.get("binding_buffer", 0) > top["buffer"]:
        actual += f" by this method and {top['binding_buffer']:g}% by the one that binds"
    least = "at least " if top["lower_bound"] else ""
    return (
        f"{subject(found)}: by {harm}, equal expected impact gives {top['name']} a buffer of "
        f"{least}{top['implied_buffer']:.2f}%, in a range of {top['implied_low']:.1f} to "
        f"{top['implied_high']:.1f}%{actual}."
    )


def buffers_notes(found: Scoring) -> list[str]:
    slope = found.options.slope
    references = [f"{name} ({significant(harm)})" for name, harm in found.references.items()]
    told = [
        CALIBRATION,
        f"The implied buffer takes a slope of {slope:g} and, as the reference, {references[0]}. "
        f"The range covers slopes from {min(slope, *SLOPES):g} to {max(slope, *SLOPES):g}, and as "
        f"references {_names(references)}.",
    ]
    return told + (market_notes(found) if found.options.harm == "importance" else [])


def indicator_label(name: str) -> str:
    return LABELS.get(name, category_label(name))


def _points(row: pd.Series) -> str:
    bound = "" if row["exact"] else "at least " if row["lower_bound"] else "about "
    return f"{bound}{row['score']:,.1f}"


def _signed(points: float) -> str:
    return f"{points:+,.1f}".replace("-", "−")


def _names(names: Iterable[object], most: int = 10) -> str:
    """Legal names hold commas, and then semicolons part them."""
    words = list(map(str, names))
    if not any("," in word for word in words):
        return listed(words, most)
    if len(words) > most + 1:
        words[most:] = [f"and {len(words) - most:,} more"]
    return "; ".join(words)


_Table = tuple[Callable[[Scoring], str], Callable[[Scoring], list[str]], tuple[str, ...]]
_TABLES: dict[str, _Table] = {
    "scores": (
        headline,
        lambda found: [],
        ("score", "bucket", "buffer", "designated", "to_next", "to_lower"),
    ),
    "indicators": (
        indicators_sentence,
        lambda found: [],
        ("indicator", "category", "amount", "share", "points"),
    ),
    "changes": (changes_sentence, changes_notes, ("score_before", "score", "change", *PARTS)),
    "what-if": (
        what_if_sentence,
        what_if_notes,
        ("score_before", "score", "change", "bucket_before", "bucket", "buffer"),
    ),
    "market": (
        market_sentence,
        market_notes,
        ("score", "importance", "score_rank", "importance_rank", "disagrees", "match"),
    ),
    "buffers": (
        buffers_sentence,
        buffers_notes,
        ("harm", "implied_buffer", "implied_low", "implied_high", "buffer"),
    ),
}
