"""The copula method (Karimalis and Nomikos 2018)."""

from riskcore.catalogue import FAMILIES
from riskcore.measures.methods.paired import PairEstimator
from riskcore.models.copula_fit import CopulaFit
from riskcore.models.margins import Margin
from riskcore.models.pair import Pair, fit_choice, fit_pair


class CopulaCoVaR(PairEstimator):
    """CoVaR from two margins and the copula that joins them (Karimalis and Nomikos 2018).

    Parameters
    ----------
    family : str
        "gaussian", "student", "clayton", "gumbel", "survival-gumbel", "frank" or "bb7"; or the
        best of all ("auto"), of the "tail-dependent" or of the "archimedean" ones.
    dynamics : {"patton", "static"}
        Whether dependence may move over time, where that fits better.
    criterion : {"aic", "bic"}
        How fits are compared.
    margins : {"skewt", "t", "normal"}
        The distribution of each series' innovations.
    volatility_model : {"garch", "realized"}
        As in `fit_margin`.

    Examples
    --------
    >>> fit = CopulaCoVaR(family="clayton", dynamics="static").fit(own, system)
    >>> fit.measures(alpha=0.05, beta=0.05)["delta_covar"]
    """

    name = "copula"
    dependence = "copula's"

    def __init__(
        self,
        *,
        family: str = "auto",
        dynamics: str = "patton",
        criterion: str = "aic",
        margins: str = "skewt",
        volatility_model: str = "garch",
    ) -> None:
        super().__init__()
        self.settings = self.settings.replace(
            family=family,
            dynamics=dynamics,
            criterion=criterion,
            margins=margins,
            volatility_model=volatility_model,
        )

    def join(self, own: Margin, system: Margin) -> Pair:
        return fit_pair(own, system, self.settings.dynamics)

    def join_chosen(self, own: Margin, system: Margin, family: str) -> Pair:
        return fit_choice(own, system, self.settings.dynamics, family, self.settings.criterion)

    def model_label(self, copula: CopulaFit) -> str:
        return f"{FAMILIES[copula.family].label} ({'moving' if copula.dynamic else 'fixed'})"
