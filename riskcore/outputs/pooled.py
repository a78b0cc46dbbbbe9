"""The pooled backtests in words, for one model and for the two presets."""

from riskcore.measures.validation.head_to_head import HeadToHead
from riskcore.measures.validation.outcomes import AMBER, RED, REJECTED, counted
from riskcore.measures.validation.pooled import Pooled
from riskcore.options.settings import PRESETS, Settings

INTERVAL = f"{1 - AMBER:.0%} interval"
FORECASTS = {"covar": "CoVaR", "var": "own VaR"}
SCORES = (
    "A score adds up how far the forecasts were off, and lower is better. Each date counts once in "
    "its test, however many institutions it hit."
)


def interval(found: Pooled) -> str:
    return f"{found.ratio_low:.2f} to {found.ratio_high:.2f}"


def breaches_clause(found: Pooled) -> str:
    """Such as "had 84 breaches, 2.10 times the 40 expected (95% interval 1.01 to 4.20)"."""
    if found.reason:
        return "was never put to the test"
    expected = f"{found.expected:,.{1 if found.expected < 10 else 0}f}"
    return (
        f"had {counted(found.hits, 'breach')}, {found.ratio:.2f} times the {expected} expected "
        f"({INTERVAL} {interval(found)})"
    )


def finding(found: Pooled) -> str:
    if found.light in REJECTED:
        fault = "understates" if found.ratio > 1 else "overstates"
        if found.light == "amber":
            return f"some evidence that it {fault} the risk"
        return f"it {fault} the risk"
    if found.light == "green":
        return "in total, no fault is found"
    return "too little evidence to confirm or reject it"


def dates_sentence(found: Pooled, period: str) -> str:
    """What the interval rests on."""
    if found.reason:
        return found.reason
    if not found.hits:
        return "With no breach, the interval is only a rough guide."
    fell = f"The breaches fell in {counted(found.breach_dates, period)}"
    if (effective := round(found.effective_dates)) < found.breach_dates:
        fell += f", so unevenly that they count as about {effective:,}"
    if found.rough:
        return f"{fell}: too few for the interval to be more than a rough guide."
    return f"{fell}."


def presets_sentence(found: HeadToHead) -> str:
    (first, ours), (second, theirs) = ((n, tests["covar"]) for n, tests in found.pooled.items())
    if reason := ours.reason or theirs.reason:
        return f"Out of sample, the presets' CoVaRs cannot be compared. {reason}"
    ratios = (
        f"{ours.ratio:.2f} times as often as expected under {first} ({INTERVAL} {interval(ours)}) "
        f"and {theirs.ratio:.2f} times under {second} ({interval(theirs)})"
    )
    return f"Out of sample, CoVaR was breached {ratios}; {_verdict(found)}."


def _verdict(found: HeadToHead) -> str:
    if found.reason:
        return "their scores cannot be tested against each other"
    if not found.decided_by:
        return "neither preset scores clearly better"
    label = FORECASTS[found.decided_by]
    if max(found.p_value, found.tests["score_p_value"][found.decided_by]) < RED:
        return f"{found.better} scores clearly better on {label}"
    return f"there is some evidence that {found.better} scores better on {label}"


def presets_notes(found: HeadToHead, settings: Settings) -> list[str]:
    """What must be read with `presets_sentence`."""
    first, second = found.pooled
    notes = [found.reason or _score_sentence(found, "covar")]
    if not found.shares_var:
        cases = " and ".join(f"{one['var'].hits:,} under {n}" for n, one in found.pooled.items())
        notes.append(
            f"The presets' VaRs differ, and so do their cases of distress: {cases}. Fewer cases "
            "lower a CoVaR score by themselves, so the score of own VaR is judged first."
        )
        if not found.reason:
            notes.append(_score_sentence(found, "var"))
    ours, theirs = (found.pooled[preset]["covar"] for preset in (first, second))
    if ours.rough or theirs.rough:
        notes.append(
            f"CoVaR's breaches fell on {counted(ours.breach_dates, 'date')} under {first} and "
            f"{theirs.breach_dates:,} under {second}, so its intervals and tests are rough guides."
        )
    if given := sorted(settings.model_fields_set & PRESETS["recommended"].keys()):
        names = ", ".join(field.replace("_", "-") for field in given)
        notes.append(f"A setting that is given holds under both presets: {names}.")
    return notes


def _score_sentence(found: HeadToHead, forecast: str) -> str:
    first, second = found.pooled
    before, after = found.scores.loc[forecast].to_numpy()
    p_value = found.tests["score_p_value"][forecast]
    chance = "which may be chance"
    if p_value < AMBER:
        chance = f"which is {'unlikely to be' if p_value < RED else 'probably not'} chance"
    return (
        f"The mean score of {FORECASTS[forecast]} is {abs(after / before - 1):.1%} "
        f"{'lower (better)' if after < before else 'higher (worse)'} under {second} than under "
        f"{first}, {chance} ({p_text(p_value)})."
    )


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
