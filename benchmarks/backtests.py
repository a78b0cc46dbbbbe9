"""The backtests in the docs: `python -m benchmarks.backtests [us-20] [europe-72]`."""

import sys
from collections.abc import Iterator
from typing import Any

from benchmarks.__main__ import DATA, US20
from riskcore import Settings, load
from riskcore.catalogue import METHODS
from riskcore.measures.validation.backtests import SHOWN, Backtest
from riskcore.measures.validation.outcomes import REJECTED
from riskcore.service.analyses.validation import backtest_of
from riskcore.service.engine import waiting_engine

SETS = {"us-20": US20, "europe-72": DATA / "europe-72/returns.csv"}
HEADER = (
    "| Sample | Method | Margins | VaR breached | CoVaR breaches / expected | Dates | "
    "VaR | Clustering | CoVaR | CoES | MES |\n|" + "---|" * 11
)


def models() -> Iterator[Settings]:
    for out_of_sample in (False, True):
        shared: dict[str, Any] = {"frequency": "weekly", "out_of_sample": out_of_sample}
        for method, margins in (("copula", "skewt"), ("dcc", "skewt"), ("copula", "normal")):
            yield Settings(method=method, margins=margins, **shared)
        yield from (Settings(method=method, **shared) for method in ("empirical", "quantile"))


def row(tested: Backtest) -> str:
    """The last five cells count institutions: those rejected at 5%, of those tested."""
    record, settings = tested.record, tested.settings
    method = METHODS[settings.method]
    cells = [
        "Out" if settings.out_of_sample else "In",
        method.label,
        "–" if "margins" in method.without else settings.margins,
        f"{record['var_hits'].sum() / record['var_dates'].sum():.1%}",
    ]
    breaches = f"{record['covar_hits'].sum()} / {record['covar_expected'].sum():.0f}"
    cells += [breaches, str(len(tested.breaches_by_date))] if tested.tests_covar else ["–", "–"]
    for prefix in SHOWN:
        lights = record[f"{prefix}_light"]
        count = (lights != "untested").sum()
        cells.append(f"{lights.isin(REJECTED).sum()} of {count}" if count else "–")
    return f"| {' | '.join(cells)} |"


def main(chosen: list[str]) -> None:
    with waiting_engine(1, True, lambda *progress: None) as engine:
        for name in chosen or SETS:
            dataset = load(SETS[name])
            print(f"\n{name}\n\n{HEADER}")
            for settings in models():
                print(row(backtest_of(engine, dataset, settings)), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
