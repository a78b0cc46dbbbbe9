"""Systemic risk measures: whose distress would hurt the financial system most?

The names in `__all__` are the public library; every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from riskcore.api import (
        backtest,
        central,
        coefficients,
        contagion,
        drivers,
        load,
        network,
        overview,
        rank,
        report,
        series,
        stress,
        system_stress,
        warn,
    )
    from riskcore.data.dataset import Dataset
    from riskcore.data.demo import demo
    from riskcore.errors import FitError, InputError
    from riskcore.options.scenario import Scenario
    from riskcore.options.settings import Settings

__all__ = [
    "Dataset",
    "FitError",
    "InputError",
    "Scenario",
    "Settings",
    "backtest",
    "central",
    "coefficients",
    "contagion",
    "demo",
    "drivers",
    "load",
    "network",
    "overview",
    "rank",
    "report",
    "series",
    "stress",
    "system_stress",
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
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'riskcore' has no attribute {name!r}")
    return getattr(import_module(f"riskcore.{_MODULES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
