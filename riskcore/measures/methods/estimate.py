"""One institution's results, the same under every method."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

#: ΔCoVaR under the best tail-dependent family, where the fitted one rules out joint crashes.
SECOND_OPINION = "tail_dependent_delta_covar"
# From best to worst; an institution shows the worst that applies to any part of its model.
_STATUSES = ("ok", "retried", "simplified", "not converged")


@dataclass(frozen=True, eq=False)
class Estimate:
    """An institution's measures at one choice of levels, and how far to trust them.

    Parameters
    ----------
    paths : DataFrame
        Date × the columns of the measures that the method gives, with losses in percent. Where
        they exist, also `ceiling`, `system_var` and `tail_dependent_delta_covar`.
    model : str
        What was fitted, in a few words for a table cell.
    family : str, optional
        The copula family, where there is one.
    status : {"ok", "retried", "simplified", "not converged"}
    notes : tuple of str
        Sentences on why the figures deserve caution.
    """

    paths: pd.DataFrame
    model: str
    family: str | None = None
    status: str = "ok"
    notes: tuple[str, ...] = ()


def worst_status(statuses: Iterable[str]) -> str:
    return max(statuses, key=_STATUSES.index)
