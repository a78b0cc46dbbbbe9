"""`make bench`: each piece of work against a baseline, side by side on this machine."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from benchmarks import (
    contagion,
    copulas,
    factor,
    first_run,
    intervals,
    job,
    network,
    out_of_sample,
    overview,
    pages,
    quantile,
    reading,
    size,
    slider,
    spillover,
    users,
    warning,
)
from benchmarks.measuring import Measured
from riskcore import load

DATA = Path(__file__).resolve().parents[2] / "shared/data"
US20, EBA = DATA / "us-20/Example_Large.xlsx", DATA / "eba"
EUROPE72, US100 = DATA / "europe-72/returns.csv", DATA / "us-100/returns_and_macro.csv"
_dataset = cache(load)


@dataclass(frozen=True)
class Row:
    #: Gives None if an optional baseline is not installed.
    measure: Callable[[], Measured | None]
    #: The most that ours may be, as a multiple of the baseline; None for a row that only reports.
    target: float | None
    unit: str = "s"
    #: Too slow to run unless it is named.
    on_request: bool = False

    def in_words(self, ratio: float) -> str:
        if self.unit != "s":
            return f"{ratio:.0%}"
        return f"{1 / ratio:.1f}× faster" if ratio < 1 else f"{ratio:.2f}× as long"


def _on(path: Path, measure: Callable[[Any], Measured]) -> Callable[[], Measured]:
    return lambda: measure(_dataset(path))


ROWS = {
    # First, while this process is small: a child's peak counts its parent's memory at the fork.
    "memory-rank": Row(lambda: (job.peak_megabytes(US20), 600), 1, "MB"),
    "memory-contagion": Row(lambda: (contagion.peak_megabytes(EBA), 1000), 1, "MB"),
    "memory-spillover": Row(lambda: (spillover.peak_megabytes(US100), 1000), 1, "MB"),
    "static": Row(_on(US20, copulas.static_fits), 1 / 7),
    "dynamic": Row(_on(US20, copulas.dynamic_bb7), 1 / 75),
    "job": Row(_on(US20, job.whole_job), 1),
    "backtest-first": Row(_on(EUROPE72, out_of_sample.against_the_ranking), 4),
    "backtest-next": Row(_on(EUROPE72, out_of_sample.after_new_days), 0.3),
    "overview": Row(_on(EUROPE72, overview.against_the_ranking), 1.5),
    "warn": Row(_on(EUROPE72, warning.against_the_ranking), 2),
    "slider": Row(partial(slider.slider_to_repaint, EUROPE72), 1.3),
    "quantile-5": Row(partial(quantile.against_statsmodels, 0.95), 1 / 8),
    "quantile-1": Row(partial(quantile.against_statsmodels, 0.99), 1 / 8),
    "quantile-ties": Row(partial(quantile.against_statsmodels, 0.95, tied=True), 1 / 8),
    "pyqreg-5": Row(partial(quantile.against_pyqreg, 0.95), 1),
    "pyqreg-1": Row(partial(quantile.against_pyqreg, 0.99), 1),
    "pyqreg-50": Row(partial(quantile.against_pyqreg, 0.5), 1),
    "pyqreg-ties": Row(partial(quantile.against_pyqreg, 0.95, tied=True), 1),
    "network": Row(_on(US100, network.empirical_network), 1 / 60),
    "spillover": Row(_on(US20, spillover.rolling_spillovers), 1 / 10),
    "granger": Row(_on(US20, spillover.granger_pairs), 1 / 50),
    "factor": Row(_on(US20, factor.all_factors), 1),
    "intervals": Row(_on(US20, intervals.added_time), 5),
    "contagion": Row(_on(EBA, contagion.cascades), 10),
    "fire-sales": Row(contagion.sales_against_the_year, 1),
    "debtrank": Row(contagion.debtrank_against_the_year, 1),
    "first-run": Row(first_run.start_to_ranking, None),
    "reading-prices": Row(partial(reading.compared, "clean", "pandas"), 3),
    "reading-returns": Row(partial(reading.compared, "returns", "pandas"), 3),
    "reading-german": Row(partial(reading.compared, "German", "pandas"), 3),
    "reading-thousands": Row(partial(reading.compared, "grouped", "pandas"), None),
    "reading-wider": Row(partial(reading.compared, "clean", "narrow"), 12),
    "reading-longer": Row(partial(reading.compared, "clean", "short"), 12),
    "users-idle": Row(partial(users.seconds_a_step, fitting=False), 1),
    "users-fitting": Row(partial(users.seconds_a_step, fitting=True), 1),
    "users-api": Row(users.seconds_a_request, 1),
    "size-time": Row(size.per_institution, 1.1, on_request=True),
    "size-memory": Row(lambda: (size.peak_megabytes(), 2000), 1, "MB", on_request=True),
    "size-pages": Row(lambda: (pages.peak_megabytes(), 1000), 1, "MB", on_request=True),
}


def main(chosen: list[str]) -> int:
    """Run the rows whose names start with one of those chosen, or else all."""
    if not DATA.is_dir():
        sys.exit(
            "The benchmarks need the public data sets in ../shared/data; see docs/benchmarks.md."
        )
    if unknown := [start for start in chosen if not any(n.startswith(start) for n in ROWS)]:
        sys.exit(f"Unknown rows {', '.join(unknown)}; choose from {', '.join(ROWS)}.")
    reached = []
    for name, row in ROWS.items():
        if not (name.startswith(tuple(chosen)) if chosen else not row.on_request):
            continue
        if (measured := row.measure()) is None:
            print(f"{name:18} not measured: its baseline is not installed")
            continue
        ours, baseline = measured
        line = f"{ours:.4g} {row.unit} against {baseline:.4g}: {row.in_words(ours / baseline)}"
        if row.target is not None:
            reached.append(ours / baseline <= row.target)
            line += f" (target {row.in_words(row.target)}{'' if reached[-1] else ', missed'})"
        print(f"{name:18} {line}", flush=True)
    print(f"{sum(reached)} of {len(reached)} targets reached")
    return int(not all(reached))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
