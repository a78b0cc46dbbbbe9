"""The demo banks' indicators for official scores, in millions of US dollars."""

import numpy as np
import pandas as pd

_SEED = 130
_YEAR_ENDS = pd.to_datetime(["2016-12-31", "2017-12-31", "2018-12-31"])
# Each indicator over total assets, for a typical universal, investment and retail bank.
_BUSINESS = {
    "cross_claims": (0.33, 0.36, 0.06),
    "cross_liabilities": (0.29, 0.30, 0.04),
    "intra_assets": (0.11, 0.18, 0.04),
    "intra_liabilities": (0.13, 0.12, 0.04),
    "securities_outstanding": (0.19, 0.26, 0.14),
    "custody": (3.0, 1.5, 0.2),
    "payments": (45, 18, 5),
    "underwriting": (0.11, 0.32, 0.01),
    "otc_derivatives": (11, 26, 0.6),
    "level3": (0.007, 0.018, 0.002),
    "trading_afs": (0.055, 0.11, 0.02),
}
_BOOKS = {
    "total_exposures": (1.16, 1.28, 1.08),
    "private_deposits": (0.40, 0.08, 0.62),
    "private_loans": (0.38, 0.10, 0.68),
}
_KINDS = ("Universal banks", "Investment banks", "Retail banks")
# How much of that business a bank does, so that its last score falls in its official bucket.
_REACH = {
    "Quillmarrow": 1.8,
    "Glimmerfjord": 0.67,
    "Clairloutre": 0.8,
    "Kumotanuki": 0.85,
    "Mossbarrow": 5.1,
}


def indicators(groups: "pd.Series[str]", assets: pd.DataFrame) -> pd.DataFrame:
    """They have a generator of their own, so no other table depends on them."""
    rng = np.random.default_rng(_SEED)
    sizes = assets.loc[_YEAR_ENDS, groups.index[groups.isin(_KINDS)]].dropna(axis=1)
    kinds = [_KINDS.index(group) for group in groups[sizes.columns]]
    reach = np.array([_REACH.get(name, 1.0) for name in sizes.columns])
    columns = {"total_assets": sizes.to_numpy()}
    for ratios, factor, spread in ((_BOOKS, 1.0, 0.04), (_BUSINESS, reach, 0.2)):
        for name, usual in ratios.items():
            lasting = rng.normal(0, spread, len(kinds))
            drift = rng.normal(0, spread / 3, sizes.shape).cumsum(axis=0)
            share = factor * np.array(usual)[kinds] * np.exp(lasting + drift)
            columns[name] = (sizes.to_numpy() * share).round()
    rows = pd.MultiIndex.from_product([_YEAR_ENDS, sizes.columns], names=["date", "institution"])
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, rows)
    return table.swaplevel().reset_index()
