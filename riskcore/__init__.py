"""Systemic risk measures: whose distress would hurt the financial system most?

The names in `__all__` are the public library; every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from riskcore.api import (
        backtest,
        central,
        changes,
        coefficients,
        contagion,
        drivers,
        edition,
        editions,
        load,
        network,
        overview,
        publish,
        rank,
        report,
        score,
        series,
        stress,
        system_stress,
        warn,
    )
    from riskcore.api_routine import (
        add_data,
        data_source,
        forget_source,
        routine,
        set_source,
        update_data,
    )
    from riskcore.data.dataset import Dataset
    from riskcore.data.demo import demo
    from riskcore.data.realized import realized_returns
    from riskcore.errors import FitError, InputError, NotSupportedError
    from riskcore.measures.connectedness.comovement import absorption_ratio, turbulence
    from riskcore.measures.connectedness.granger import Granger, GrangerFit
    from riskcore.measures.connectedness.spillover import Spillover, SpilloverFit
    from riskcore.measures.methods.copula import CopulaCoVaR
    from riskcore.measures.methods.dcc import DccCoVaR
    from riskcore.measures.methods.empirical import EmpiricalCoVaR
    from riskcore.measures.methods.estimate import Estimate
    from riskcore.measures.methods.estimator import CoVaREstimator
    from riskcore.measures.methods.fit import CoVaRFit
    from riskcore.measures.methods.inputs import fit_margin
    from riskcore.measures.methods.quantile import QuantileCoVaR
    from riskcore.measures.methods.registry import register
    from riskcore.models.pair_copula import (
        BB7Copula,
        ClaytonCopula,
        FrankCopula,
        GaussianCopula,
        GumbelCopula,
        PairCopula,
        StudentCopula,
        SurvivalGumbelCopula,
        fit_copula,
    )
    from riskcore.options.scenario import Scenario
    from riskcore.options.settings import Settings
    from riskcore.service.regimes import score_rules
    from riskcore.service.stored.backups import backup, restore_backup
    from riskcore.service.stored.managing import (
        data_history,
        delete_data,
        list_data,
        prune_data,
        purge_data,
        restore_data,
        set_access,
        set_house_settings,
    )

__all__ = [
    "BB7Copula",
    "ClaytonCopula",
    "CoVaREstimator",
    "CoVaRFit",
    "CopulaCoVaR",
    "Dataset",
    "DccCoVaR",
    "EmpiricalCoVaR",
    "Estimate",
    "FitError",
    "FrankCopula",
    "GaussianCopula",
    "Granger",
    "GrangerFit",
    "GumbelCopula",
    "InputError",
    "NotSupportedError",
    "PairCopula",
    "QuantileCoVaR",
    "Scenario",
    "Settings",
    "Spillover",
    "SpilloverFit",
    "StudentCopula",
    "SurvivalGumbelCopula",
    "absorption_ratio",
    "add_data",
    "backtest",
    "backup",
    "central",
    "changes",
    "coefficients",
    "contagion",
    "data_history",
    "data_source",
    "delete_data",
    "demo",
    "drivers",
    "edition",
    "editions",
    "fit_copula",
    "fit_margin",
    "forget_source",
    "list_data",
    "load",
    "network",
    "overview",
    "prune_data",
    "publish",
    "purge_data",
    "rank",
    "realized_returns",
    "register",
    "report",
    "restore_backup",
    "restore_data",
    "routine",
    "score",
    "score_rules",
    "series",
    "set_access",
    "set_house_settings",
    "set_source",
    "stress",
    "system_stress",
    "turbulence",
    "update_data",
    "warn",
]

# Each name is imported on first use, so that `sifi --help` loads no numerical library.
_MODULES = {
    "Dataset": "data.dataset",
    "FitError": "errors",
    "InputError": "errors",
    "Scenario": "options.scenario",
    "Settings": "options.settings",
    "demo": "data.demo",
    "realized_returns": "data.realized",
    "NotSupportedError": "errors",
    "CopulaCoVaR": "measures.methods.copula",
    "DccCoVaR": "measures.methods.dcc",
    "EmpiricalCoVaR": "measures.methods.empirical",
    "QuantileCoVaR": "measures.methods.quantile",
    "Estimate": "measures.methods.estimate",
    "CoVaREstimator": "measures.methods.estimator",
    "CoVaRFit": "measures.methods.fit",
    "fit_margin": "measures.methods.inputs",
    "register": "measures.methods.registry",
    "absorption_ratio": "measures.connectedness.comovement",
    "turbulence": "measures.connectedness.comovement",
    "Granger": "measures.connectedness.granger",
    "GrangerFit": "measures.connectedness.granger",
    "Spillover": "measures.connectedness.spillover",
    "SpilloverFit": "measures.connectedness.spillover",
    "fit_copula": "models.pair_copula",
    "score_rules": "service.regimes",
    "backup": "service.stored.backups",
    "restore_backup": "service.stored.backups",
    "add_data": "api_routine",
    "update_data": "api_routine",
    "data_history": "service.stored.managing",
    "delete_data": "service.stored.managing",
    "list_data": "service.stored.managing",
    "prune_data": "service.stored.managing",
    "purge_data": "service.stored.managing",
    "restore_data": "service.stored.managing",
    "set_access": "service.stored.managing",
    "set_house_settings": "service.stored.managing",
    "data_source": "api_routine",
    "forget_source": "api_routine",
    "routine": "api_routine",
    "set_source": "api_routine",
} | {name: "models.pair_copula" for name in __all__ if name.endswith("Copula")}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'riskcore' has no attribute {name!r}")
    return getattr(import_module(f"riskcore.{_MODULES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
