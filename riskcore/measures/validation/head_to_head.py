"""Two models side by side, where both forecast: their pooled breaches and their mean scores."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskcore.errors import InputError
from riskcore.measures.validation.backtests import Evidence
from riskcore.measures.validation.comparison import (
    differences,
    long_run_covariance,
    scores,
    verdict,
    wald,
)
from riskcore.measures.validation.outcomes import AMBER
from riskcore.measures.validation.pooled import Pooled, as_table, pooled_counts

_FORECASTS = ["var", "covar"]


@dataclass(frozen=True, eq=False)
class HeadToHead:
    #: By model, then by forecast.
    pooled: dict[str, dict[str, Pooled]]
    #: Forecast × model: the mean over the dates of the institutions' mean score, in percent.
    scores: pd.DataFrame
    #: Forecast × the `score_error` and `score_p_value` of the difference between the models.
    tests: pd.DataFrame
    #: Of both differences together.
    p_value: float
    #: A model, `neither`, or `untested` with a `reason`; and the forecast that decided.
    better: str
    decided_by: str
    reason: str
    shares_var: bool
    dates: pd.Index

    @property
    def table(self) -> pd.DataFrame:
        """A row per model and forecast. A difference is this model's score less the other's."""
        other = self.scores.iloc[:, ::-1].set_axis(self.scores.columns, axis=1)
        tables = {
            model: as_table(found)
            .set_index("forecast")
            .assign(score=self.scores[model], score_difference=self.scores[model] - other[model])
            .join(self.tests)
            for model, found in self.pooled.items()
        }
        rows = pd.concat(tables, names=["model"]).reset_index()
        return rows.sort_values("forecast", kind="stable", ignore_index=True).assign(
            joint_p_value=self.p_value,
            better=self.better,
            decided_by=self.decided_by,
            score_reason=self.reason,
        )


def head_to_head(models: dict[str, Evidence]) -> HeadToHead:
    """Of two models with the same levels, on the institutions and dates that both forecast.

    Each date's scores are averaged over the institutions first, which clusters the tests by date.
    A model is better only if Fissler and Hoga's joint test says so and so does one score alone.
    VaR's comes first, since a model with fewer distress dates has fewer CoVaR scores to add up.
    """
    (first, ours), (second, theirs) = models.items()
    settings = ours.settings
    own, other = ours.histories().align(theirs.histories(), join="inner", axis=0)
    if own.empty:
        raise InputError("The two models have no forecast in common.")
    histories = {first: own, second: other}
    by_date = differences(own, other, settings).groupby("date")
    gaps = by_date[_FORECASTS].mean().assign(breach=by_date["breach"].any())
    joint = verdict(gaps)
    shares_var = joint["test"] == "diebold-mariano"
    tests = pd.DataFrame(np.nan, _FORECASTS, ["score_error", "score_p_value"])
    if not joint["reason"]:
        for forecast in ["covar"] if shares_var else _FORECASTS:
            gap = gaps[[forecast]].to_numpy(float)
            error = np.sqrt(long_run_covariance(gap).item() / len(gap))
            tests.loc[forecast] = [error, wald(gap).p_value]
    clear = tests.index[(tests["score_p_value"] < AMBER) & (joint["p_value"] < AMBER)]
    better, decided_by = "untested" if joint["reason"] else "neither", ""
    if len(clear):
        decided_by = clear[0]
        better = second if gaps[decided_by].mean() > 0 else first
    pooled, means = {}, {}
    for model, history in histories.items():
        distress = history[history["distress"]].reset_index()
        pooled[model] = pooled_counts(by_date.size(), distress, settings)
        means[model] = scores(history, settings).groupby("date").mean().mean()
    return HeadToHead(
        pooled=pooled,
        scores=pd.DataFrame(means),
        tests=tests,
        p_value=joint["p_value"],
        better=better,
        decided_by=decided_by,
        reason=joint["reason"],
        shares_var=shares_var,
        dates=gaps.index,
    )
