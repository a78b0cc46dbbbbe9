"""Each institution's VaR, CoVaR, CoES and MES against the losses that followed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from riskcore.data.dataset import Frequency
from riskcore.measures.results import Results
from riskcore.measures.validation import breaches
from riskcore.measures.validation.outcomes import Outcome, Untested, as_row, summary
from riskcore.measures.validation.pooled import Pooled, pooled_counts
from riskcore.models.numerics import Mask
from riskcore.options.settings import Settings
from riskcore.paging import in_turn

AT_ITS_VAR = (
    "CoVaR is here defined for a loss exactly at the VaR. That never occurs, so it cannot be "
    "backtested."
)
#: The tests that set the lights, by their prefix in `Backtest.record`: forecast and test.
SHOWN = {
    "var": ("var", "count"),
    "clustering": ("var", "independence"),
    "covar": ("covar", "count"),
    "coes": ("coes", "mean-excess"),
    "mes": ("mes", "mean-excess"),
}
#: The measures that are tested. A date that lacks one of them is left out.
FORECASTS = ("var", "covar", "coes", "mes", "system_var")
_COUNT_TESTS = ("count", "kupiec", "independence", "conditional-coverage")
# A quantile regression passes exactly through some losses, which rounding must not make breaches.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Evidence:
    """A model's forecasts, and the returns that followed."""

    #: Date × institution: `own` and `system` returns, and each forecast. All are in percent.
    tables: dict[str, pd.DataFrame]
    settings: Settings

    @cached_property
    def names(self) -> list[str]:
        """Those that have a forecast."""
        var = self.tables["var"]
        return list(var.columns[var.notna().any()])

    def of(self, names: Sequence[str]) -> "Evidence":
        return Evidence({k: table[list(names)] for k, table in self.tables.items()}, self.settings)

    def history(self, name: str) -> pd.DataFrame:
        """Date × `loss`, `system_loss`, the forecasts, and whether the institution was in
        `distress` and the system then in `breach` of its CoVaR."""
        dates = self.tables["var"].index
        columns = {k: table[name].reindex(dates).to_numpy() for k, table in self.tables.items()}
        columns |= {"loss": -columns.pop("own"), "system_loss": -columns.pop("system")}
        return with_hits(pd.DataFrame(columns, dates).dropna(), self.settings)

    def histories(self) -> pd.DataFrame:
        """Every `history`, by `institution` and `date`."""
        each = {name: self.history(name) for name in self.names}
        return pd.concat(each, names=["institution", "date"])

    def forecasts_by_date(self) -> "pd.Series[int]":
        """How many institutions have a row of `history` on each date."""
        like = self.tables["var"]
        known = [one.reindex_like(like).notna().to_numpy() for one in in_turn(self.tables.values())]
        return pd.Series(np.logical_and.reduce(known).sum(axis=1), like.index)


def evidence(
    results: Results, returns: pd.DataFrame, systems: pd.DataFrame, last: pd.Timestamp
) -> Evidence:
    forecasts = {name: results.paths[name] for name in FORECASTS if name in results.paths}
    tables = {"own": returns, "system": systems} | forecasts
    return Evidence({name: table.loc[:last] for name, table in tables.items()}, results.settings)


@dataclass(frozen=True, eq=False)
class Backtest:
    evidence: Evidence
    #: A row per institution, forecast and test.
    tests: pd.DataFrame
    #: A row per institution and distress date.
    hits: pd.DataFrame
    frequency: Frequency
    left_out: dict[str, str]

    @property
    def settings(self) -> Settings:
        return self.evidence.settings

    @property
    def tests_covar(self) -> bool:
        return self.settings.conditioning == "beyond"

    @property
    def summary(self) -> pd.DataFrame:
        return summary(self.tests, ["forecast", "test"])

    @cached_property
    def record(self) -> pd.DataFrame:
        """A row per institution: the counts, p-value, light and reason of each test in `SHOWN`."""
        tests = self.tests.set_index("institution")
        parts = []
        for prefix, (forecast, test) in SHOWN.items():
            rows = tests[(tests["forecast"] == forecast) & (tests["test"] == test)]
            figures = {"count": ["dates", "hits", "expected"], "mean-excess": ["hits", "statistic"]}
            part = rows[[*figures.get(test, []), "p_value", "light", "reason"]]
            parts.append(part.rename(columns={"statistic": "excess"}).add_prefix(f"{prefix}_"))
        return pd.concat(parts, axis=1)

    @cached_property
    def pooled(self) -> dict[str, Pooled]:
        """The counts of `var` and `covar` over all institutions."""
        found = pooled_counts(self.evidence.forecasts_by_date(), self.hits, self.settings)
        return found if self.tests_covar else found | {"covar": Pooled(reason=AT_ITS_VAR)}

    @cached_property
    def breaches_by_date(self) -> "pd.Series[int]":
        """How many institutions' CoVaR was breached, on each date with any; the most first."""
        breached = self.hits[self.hits["breach"]] if self.tests_covar else self.hits[:0]
        return breached.groupby("date").size().sort_values(ascending=False, kind="stable")


def tests_and_hits(seen: Evidence) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The two tables of a `Backtest`."""
    settings, histories = seen.settings, {name: seen.history(name) for name in seen.names}
    rows = [
        {"institution": name} | row
        for name, history in histories.items()
        for row in institution_tests(history, settings)
    ]
    tests = pd.DataFrame(rows).astype({"dates": "Int64", "hits": "Int64", "expected": float})
    every = pd.concat(histories, names=["institution", "date"])
    given = ["system_loss", "covar", "coes", "breach"] if settings.conditioning == "beyond" else []
    return tests, every[every["distress"]].reindex(columns=["loss", "var", *given]).reset_index()


def with_hits(table: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    distress = table["loss"].to_numpy() > table["var"].to_numpy() + _ROUNDING
    beyond = table["system_loss"].to_numpy() > table["covar"].to_numpy()
    return table.assign(
        distress=distress, breach=distress & beyond & (settings.conditioning == "beyond")
    )


def institution_tests(history: pd.DataFrame, settings: Settings) -> Iterator[dict[str, Any]]:
    """CoVaR is tested on the distress dates only (Girardi and Ergün), and CoES on its breaches."""
    distress, breach = history["distress"].to_numpy(), history["breach"].to_numpy()
    yield from _count_tests("var", distress, settings.alpha, "date")
    if settings.conditioning == "beyond":
        yield from _count_tests("covar", breach[distress], settings.beta, "distress date")
        if "coes" in history:
            excess = history["system_loss"] - history["coes"]
            yield _excess_test("coes", excess[distress], breach[distress], settings.beta)
        else:
            yield _row("coes", "mean-excess", Untested("This method gives no CoES."))
    else:
        yield from (_row("covar", test, Untested(AT_ITS_VAR)) for test in _COUNT_TESTS)
        yield _row("coes", "mean-excess", Untested(AT_ITS_VAR))
    if "mes" not in history:
        yield _row("mes", "mean-excess", Untested("This method gives no MES."))
    elif "system_var" not in history:
        reason = "This method gives no system_var, which tells on which dates MES applies."
        yield _row("mes", "mean-excess", Untested(reason))
    else:
        slump = (history["system_loss"] > history["system_var"]).to_numpy()
        yield _excess_test("mes", history["loss"] - history["mes"], slump, settings.beta)


def _count_tests(forecast: str, hits: Mask, level: float, trial: str) -> list[dict[str, Any]]:
    outcomes = (
        breaches.exact_count(hits, level, trial),
        breaches.kupiec(hits, level),
        breaches.independence(hits),
        breaches.conditional_coverage(hits, level),
    )
    return [
        _row(forecast, test, outcome) | _counts(hits, level)
        for test, outcome in zip(_COUNT_TESTS, outcomes, strict=True)
    ]


def _excess_test(
    forecast: str, excess: "pd.Series[float]", hits: Mask, level: float
) -> dict[str, Any]:
    outcome = breaches.mean_excess(np.asarray(excess, np.float64)[hits])
    return _row(forecast, "mean-excess", outcome) | _counts(hits, level)


def _row(forecast: str, test: str, outcome: Outcome) -> dict[str, Any]:
    counts = dict.fromkeys(("dates", "hits", "expected"))
    return {"forecast": forecast, "test": test, **counts, **as_row(outcome)}


def _counts(hits: Mask, level: float) -> dict[str, float]:
    return {"dates": len(hits), "hits": int(hits.sum()), "expected": len(hits) * level}
