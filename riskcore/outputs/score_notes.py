"""What must be read beside the official scores: gaps, doubts, judgements and assumptions."""

from collections.abc import Iterable

import pandas as pd

from riskcore.measures.score.inputs import NO_COUNTRY, Year
from riskcore.measures.score.rules import RATIO
from riskcore.measures.score.what_if import funding_weight
from riskcore.options.score import SLOPES
from riskcore.outputs.numbers import day, significant
from riskcore.service.analyses.score import NO_INDICATORS, NO_PRICES, Scoring
from riskcore.wording import listed

CALIBRATION = (
    "These buffers are a calibration aid and no legal determination. Each makes a bank's chance of "
    "failing × its harm equal to that of a reference bank with no buffer."
)
_MOST_DOUBTS = 12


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
        parts.append(f"{lead} for {bank_list(banks, 8)}.")
    if len(unsettled := designated["name"][designated["binding_method"].isna()]):
        parts.append(f"A missing indicator leaves it open for {bank_list(unsettled, 8)}.")
    spared = scores["name"][~scores["designated"].fillna(True) & (scores["buffer"] > 0)]
    if len(spared):
        parts.append(f"No buffer applies to {bank_list(spared, 5)}, whatever this method gives.")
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
            f"{bank_list(scores['name'][differs])}."
        )
    if rules.threshold_range and not (
        rules.threshold_range[0] <= rules.threshold <= rules.threshold_range[1]
    ):
        low, high = rules.threshold_range
        told.append(f"The threshold, {rules.threshold:g}, is outside {low:g} to {high:g}.")
    if len(early := scores["name"][scores["date"].notna() & (scores["date"].dt.month != 12)]):
        told.append(f"The figures of {bank_list(early, 5)} are not from December.")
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
        f"{when}{bank_list(names, 5)}: {indicator} {reason}. "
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
        who = "every bank" if len(banks) == len(scores) > 1 else bank_list(banks["name"], 5)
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
            else bank_list(countries.index[countries == NO_COUNTRY])
        )
        told.append(f"{who}: no country is given, so they are scored together as one.")
    if len(alone := countries[~countries.duplicated(keep=False)]):
        told.append(
            f"Alone in their country, and so with all of its score: {bank_list(alone.index)}."
        )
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
        who = (
            "any bank" if not table["exact"].any() else bank_list(table["name"][~table["exact"]], 5)
        )
        told.append(f"No whole change is given for {who}: one year's score is only a bound.")
    if len(new := found.basis.names.drop(table.index)):
        told.append(f"Not scored in {found.year_before}: {bank_list(new, 5)}.")
    return told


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
            told.append(f"{lead}: {bank_list(names)}.")
    if set(leads) <= set(table["match"]):
        told.append(
            "Names are never guessed. To link a filing to a ticker, add a column rssd, lei or "
            "identifier to the institutions table."
        )
    return told


def buffers_notes(found: Scoring) -> list[str]:
    slope = found.options.slope
    references = [f"{name} ({significant(harm)})" for name, harm in found.references.items()]
    told = [
        CALIBRATION,
        f"The implied buffer takes a slope of {slope:g} and, as the reference, {references[0]}. "
        f"The range covers slopes from {min(slope, *SLOPES):g} to {max(slope, *SLOPES):g}, and as "
        f"references {bank_list(references)}.",
    ]
    return told + (market_notes(found) if found.options.harm == "importance" else [])


def bank_list(names: Iterable[object], most: int = 10) -> str:
    """Legal names hold commas, and then semicolons part them."""
    words = list(map(str, names))
    if not any("," in word for word in words):
        return listed(words, most)
    if len(words) > most + 1:
        words[most:] = [f"and {len(words) - most:,} more"]
    return "; ".join(words)
