"""The networks that say who leads whom: spillovers, and Granger links."""

import numpy as np
import pandas as pd

from riskcore.errors import InputError
from riskcore.measures.connectedness.granger import Granger
from riskcore.measures.connectedness.inputs import constant
from riskcore.measures.connectedness.spillover import Spillover
from riskcore.measures.connectedness.volatility import Observed
from riskcore.measures.network.links import Network
from riskcore.measures.network.sample import NetworkSample
from riskcore.models.margins import Margin


def spillover_network(sample: NetworkSample, observed: Observed, estimator: Spillover) -> Network:
    """The weight is the percent of the target's forecast error variance that goes with the
    source's shocks."""
    values = observed.values
    flat = constant(values).union(constant(sample.returns))
    left_out = sample.left_out | dict.fromkeys(flat, "It is constant, with no shocks to share out.")
    _require_two(values.columns.difference(flat), left_out)
    fit = estimator.fit(values.drop(columns=flat))
    own = np.eye(len(fit.table), dtype=bool)
    weight = fit.table.T.mask(own)
    total = (
        f"Total spillover is {fit.total:.1f}%, and shocks on the same date alone give "
        f"{fit.same_date_total:.1f}%. That part is co-movement, in which the institutions that "
        "move most with the rest come out as transmitters. It shows no cause."
    )
    return Network(
        kind="spillover",
        directed=True,
        frequency=observed.frequency,
        start=fit.dates[0],
        end=fit.dates[-1],
        weight=weight,
        strength=weight / 100,
        common_dates=np.full(own.shape, len(fit.dates)),
        details={},
        left_out=left_out | {str(name): why for name, why in fit.left_out.items()},
        notices=(total, *sample.notices, *observed.notices, *fit.notes),
        flows=weight,
        total=fit.total,
        measured_on=observed.name,
    )


def granger_network(
    sample: NetworkSample, margins: dict[str, Margin], failed: dict[str, str], estimator: Granger
) -> Network:
    """On returns over their GARCH volatility. The weight is the percent of the target's
    unexplained variance that the source's past explains; only a significant link has strength."""
    left_out = sample.left_out | failed
    _require_two(pd.Index(list(margins)), left_out)
    filtered = {n: pd.Series(m.returns / m.volatility, m.dates) for n, m in margins.items()}
    table = pd.DataFrame(filtered).sort_index()
    fit = estimator.fit(table)
    tested, level = fit.p_values.notna(), estimator.level
    count, found = int(tested.sum().sum()), int(fit.links.sum().sum())
    verdict = (
        f"Of {count:,} possible links, {found:,} stand out from chance at a false discovery rate "
        f"of {level:.0%}. Tested one by one, {fit.uncorrected_share:.1%} would pass, where chance "
        f"gives {level:.0%}. A lead in time shows no cause: a share that trades slowly, or closes "
        "earlier in the day, follows the others too."
    )
    notices = (verdict, *sample.notices)
    if untested := len(margins) * (len(margins) - 1) - count:
        notices += (f"{untested:,} links are not tested, for lack of distinct common returns.",)
    details = {"f_statistic": fit.f_statistics, "p_value": fit.p_values, "q_value": fit.q_values}
    return Network(
        kind="granger",
        directed=True,
        frequency=sample.frequency,
        start=table.index[0],
        end=table.index[-1],
        weight=fit.explained,
        strength=(fit.explained / 100).mask(tested & ~fit.links, 0),
        common_dates=fit.observations.to_numpy(),
        details={name: square.to_numpy() for name, square in details.items()},
        left_out=left_out,
        notices=notices,
        flows=fit.links.astype(float),
        total=100 * fit.share,
        measured_on=f"{sample.frequency} GARCH-filtered returns",
        tested=True,
    )


def _require_two(names: pd.Index, left_out: dict[str, str]) -> None:
    if len(names) < 2:
        name, reason = list(left_out.items())[-1]
        raise InputError(f"Fewer than two institutions can be used. {name}: {reason}")
