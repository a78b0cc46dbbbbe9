"""What the recommended preset chooses for Contagion. Its τ depends on the data and the date."""

import pandas as pd

from riskcore.data.dataset import Dataset
from riskcore.measures.contagion.sheets import chosen_date
from riskcore.measures.defaults.dependence import mean_tau
from riskcore.options.contagion import ContagionOptions
from riskcore.options.settings import Settings


def fitted_tau(dataset: Dataset, settings: Settings) -> float | None:
    """The mean τ up to the as-of date, if the preset takes it and the data gives one."""
    date = chosen_date(dataset, settings)
    if settings.preset != "recommended" or date is None:
        return None
    tau = mean_tau(dataset, settings, pd.DatetimeIndex([date])).iloc[0]
    return None if pd.isna(tau) else float(tau)


def with_preset(
    dataset: Dataset, settings: Settings, options: ContagionOptions
) -> ContagionOptions:
    """The options, with the preset's choice for each that is not given."""
    if settings.preset != "recommended":
        return options
    tau = fitted_tau(dataset, settings)
    chosen = {"volatility_from": "market", "asset_tau": options.asset_tau if tau is None else tau}
    return ContagionOptions.picked_from(chosen | options.model_dump(exclude_unset=True))
