"""What each series, or each group of them, gives and receives. Squares are source × target."""

import numpy as np
import pandas as pd


def directional(flows: pd.DataFrame) -> pd.DataFrame:
    """`to` the others, `from` them and `net`, the largest net transmitter first."""
    between = flows.where(~np.eye(len(flows), dtype=bool))
    table = pd.DataFrame({"to": between.sum(axis=1), "from": between.sum(axis=0)})
    table["net"] = table["to"] - table["from"]
    return table.rename_axis(None).sort_values("net", ascending=False, kind="stable")


def by_group(flows: pd.DataFrame, groups: "pd.Series[str]") -> pd.DataFrame:
    """The same for the flows that cross between groups; `within` is what their members exchange."""
    labels = groups.reindex(flows.index).astype(object).fillna("Unknown").to_numpy()
    between = flows.where(~np.eye(len(flows), dtype=bool))
    totals = between.groupby(labels).sum().T.groupby(labels).sum().T
    table = directional(totals)
    table.insert(0, "members", pd.Series(labels).value_counts())
    return table.assign(within=pd.Series(np.diag(totals), totals.index))
