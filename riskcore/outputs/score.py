"""The official scores' tables, each with the sentence that opens it."""

from collections.abc import Callable

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.data.indicators import LABELS
from riskcore.measures.score.movement import PARTS
from riskcore.options.score import ScoreOptions
from riskcore.options.settings import Settings
from riskcore.outputs.answers import Answer
from riskcore.outputs.numbers import significant
from riskcore.outputs.score_notes import (
    bank_list,
    buffers_notes,
    changes_notes,
    market_notes,
    notes,
    what_if_notes,
)
from riskcore.service.analyses.score import MATCHED, Scoring
from riskcore.service.engine import Engine
from riskcore.wording import listed

CAUSES = dict(
    zip(PARTS, ("own amounts", "the totals", "the exchange rate", "the rules"), strict=True)
)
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
    parts[0] += f": {bank_list(designated['name'], 8)}." if len(designated) else "."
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
    banks = (_nearness(row) for _, row in near.loc[order].iterrows())
    return f"Near a boundary: {bank_list(banks, 4)}."


def _nearness(row: pd.Series) -> str:
    rising = pd.isna(row["to_lower"]) or row["to_next"] < row["to_lower"]
    bucket = row["computed_bucket"] + (1 if rising else 0)
    line = "the threshold" if bucket == 1 else f"the start of bucket {bucket}"
    distance = round(row["to_next"] if rising else row["to_lower"], 1)
    if distance == 0 and not rising:
        return f"{row['name']} (on {line})"
    return f"{row['name']} ({distance:g} {'below' if rising else 'above'} {line})"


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
        f"The bucket changed for {bank_list(moved, 5)}."
        if len(moved)
        else f"No {known}bucket changed."
    )
    return f"{lead}: {row['name']} moved most, by {by} points{causes}. {buckets}"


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
        parts.append(f"The bucket would also change for {bank_list(moved, 5)}.")
    return f"{subject(found)}: {' '.join(parts)}"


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
        f"They disagree most on {bank_list(named)}."
        if named
        else "No ranks differ by more than one."
    )
    count = f"{len(both):,} banks have a score and a market importance"
    return f"{subject(found)}: {count}{agreement}. {verdict}"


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


def indicator_label(name: str) -> str:
    return LABELS.get(name, category_label(name))


def _points(row: pd.Series) -> str:
    bound = "" if row["exact"] else "at least " if row["lower_bound"] else "about "
    return f"{bound}{row['score']:,.1f}"


def _signed(points: float) -> str:
    return f"{points:+,.1f}".replace("-", "−")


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
