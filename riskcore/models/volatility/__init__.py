"""The volatility models. Each name in the catalogue has a module here that defines `MODEL`."""

from importlib import import_module

from riskcore.catalogue import VOLATILITY_MODELS
from riskcore.models.volatility.base import VolatilityModel

__all__ = ["MODELS", "VolatilityModel"]

MODELS: dict[str, VolatilityModel] = {
    name: import_module(f"{__name__}.{name}").MODEL for name in VOLATILITY_MODELS
}
