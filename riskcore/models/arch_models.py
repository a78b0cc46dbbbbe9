"""arch's models, without the constraints that only repeat their bounds.

arch hands the optimiser each bound a second time as a constraint, and the optimiser takes
numerical slopes of every constraint at every step: up to half the time of a fit.
"""

from typing import Any

import numpy as np
from arch import univariate as parts

from riskcore.models.numerics import Array


class _JointConstraintsOnly:
    def constraints(self) -> tuple[Array, Array]:
        loadings, limits = super().constraints()  # type: ignore[misc]
        joint = np.count_nonzero(loadings, axis=1) > 1
        return loadings[joint], limits[joint]


class _Garch(_JointConstraintsOnly, parts.GARCH): ...


class _T(_JointConstraintsOnly, parts.StudentsT): ...


class _SkewT(_JointConstraintsOnly, parts.SkewStudent): ...


_DISTRIBUTIONS: dict[str, Any] = {"normal": parts.Normal, "t": _T, "skewt": _SkewT}


def arch_model(
    returns: Array, distribution: str, lags: int, orders: tuple[int, int, int] | None
) -> Any:
    """An autoregression with GARCH of these (p, o, q), or else with constant volatility.

    Every model leaves out the first return, so that all have the same dates.
    """
    return parts.ARX(
        returns,
        lags=lags,
        hold_back=1,
        volatility=_Garch(*orders) if orders else parts.ConstantVariance(),
        distribution=_DISTRIBUTIONS[distribution](),
        rescale=False,
    )
