"""The table `debtrank` of `sifi contagion`, and what must be said beside it."""

from collections.abc import Iterator

from riskcore.measures.contagion.debtrank import DebtRank
from riskcore.measures.contagion.system import EXPOSURE_NOTES
from riskcore.outputs.answers import Answer
from riskcore.outputs.shock_wording import banks, cause, share, some
from riskcore.service.analyses.contagion import Year
from riskcore.service.analyses.fire_sales import debtrank_of
from riskcore.wording import roughly

MEANING = (
    "DebtRank is the share of their equity that banks lose, weighted by total assets, if a loan "
    "loses value in step with the borrower's equity. The loss that began it is not counted."
)


def answer(study: Year, notices: list[str]) -> Answer:
    found = debtrank_of(study)
    told = [*warnings(study, found), MEANING, EXPOSURE_NOTES[study.books.exposures], *notes(study)]
    brief = ["institution", "debtrank", "first_round", "equity_lost", "wiped_out"]
    brief += [] if found.of_shock is None else ["distress"]
    return Answer(headline(study, found), found.banks.reset_index(), told + notices, brief)


def headline(study: Year, found: DebtRank) -> str:
    table, dataset = found.banks, study.dataset
    if found.of_shock is not None and (opening := cause(study.shock, dataset)):
        gone = int(((table["distress"] >= 1) & (table["initial_distress"] < 1)).sum())
        return (
            f"{opening}, the distress that spreads through loans has a DebtRank of "
            f"{share(found.of_shock)}, and takes all the equity of "
            f"{banks(gone) if gone else 'no further bank'}."
        )
    if not table["debtrank"].any():
        return "No failure would cost another bank any equity."
    name, top = some(table.index[:1], dataset), table.iloc[0]
    if found.is_saturated:
        return (
            f"The failure of {name} would hit hardest, with a DebtRank of "
            f"{share(top['first_round'])} in the first round. Later rounds take almost any "
            f"failure to about {share(table['debtrank'].median())}."
        )
    return (
        f"The failure of {name} would do the most damage, with a DebtRank of "
        f"{share(top['debtrank'])}; the first round alone gives {share(top['first_round'])}."
    )


def warnings(study: Year, found: DebtRank) -> Iterator[str]:
    if found.amplification >= 1:
        yield (
            f"Loans are so large beside equity that each round multiplies a loss by "
            f"{roughly(found.amplification, 3)}, so even a tiny one grows until some bank's equity "
            "is gone. Compare banks by the first round, or fix the loss given default below "
            f"{(study.options.lgd or 1) / found.amplification:.2g}."
        )


def notes(study: Year) -> Iterator[str]:
    equity = study.books.banks["equity"]
    if len(empty := equity.index[equity <= 0]):
        yield f"With no equity to lose, these pass no distress on: {some(empty, study.dataset)}."
    if study.options.lgd is not None:
        yield f"A loan loses at most {share(study.options.lgd)} of its value."
    if study.options.ring_fence != "none":
        yield f"Ring-fenced by {study.options.ring_fence}: no distress passes between the parts."
