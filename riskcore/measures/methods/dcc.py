"""The DCC method (Engle 2002; Girardi and Ergün 2013)."""

import pandas as pd

from riskcore.catalogue import FAMILIES
from riskcore.measures.methods.fit import CoVaRFit
from riskcore.measures.methods.paired import PairEstimator
from riskcore.measures.validation.draws import lrmes_changes, shared_counts
from riskcore.models.copula_fit import CopulaFit
from riskcore.models.dcc import fit_dcc
from riskcore.models.margins import Margin
from riskcore.models.numerics import Array
from riskcore.models.pair import Pair


class DccCoVaR(PairEstimator):
    """CoVaR from two margins and a DCC(1,1) correlation (Girardi and Ergün 2013).

    Parameters
    ----------
    family : {"auto", "gaussian", "student"}
        The copula whose correlation moves; "auto" takes the better fit.
    criterion : {"aic", "bic"}
        How the two are compared.
    margins : {"skewt", "t", "normal"}
        The distribution of each series' innovations.
    volatility_model : {"garch", "realized"}
        As in `fit_margin`.

    Examples
    --------
    >>> DccCoVaR(family="student").fit(own, system).copula.parameters
    """

    name = "dcc"
    dependence = "DCC"

    def __init__(
        self,
        *,
        family: str = "auto",
        criterion: str = "aic",
        margins: str = "skewt",
        volatility_model: str = "garch",
    ) -> None:
        super().__init__()
        self.settings = self.settings.replace(
            family=family, criterion=criterion, margins=margins, volatility_model=volatility_model
        )

    def join(self, own: Margin, system: Margin) -> Pair:
        return fit_dcc(own, system)

    def model_label(self, copula: CopulaFit) -> str:
        return f"DCC, {FAMILIES[copula.family].label}"

    def resample(self, fit: CoVaRFit, column: str, sizes: "pd.Series[float]") -> Array:
        """Against the market, this model also gives the capital shortfall's `lrmes`."""
        if column != "lrmes":
            return super().resample(fit, column, sizes)
        calendar = pd.DatetimeIndex(fit.sample.own.index)
        counts = shared_counts(len(calendar))
        return lrmes_changes(fit.model, sizes, self.settings, calendar, counts)
