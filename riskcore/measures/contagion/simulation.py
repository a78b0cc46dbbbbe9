"""Many years of a banking system, cleared a chunk at a time and kept as sums."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.measures.contagion import covar
from riskcore.measures.contagion.system import System
from riskcore.measures.contagion.volatility import after_a_year
from riskcore.models.clearing import Clearing
from riskcore.models.joint import Exchangeable, uniform_chunks
from riskcore.models.numerics import Array
from riskcore.options.contagion import ContagionOptions
from riskcore.options.settings import Settings

# Years are simulated in stretches of up to this many bank-years: a few seconds of work, after which
# a run can stop. CoVaR needs every distance to default at once (50 MB), so it uses the first.
_STRETCH = 12_500_000


@dataclass(frozen=True, eq=False)
class Years:
    """What happened to the whole system, one value a year."""

    failures: np.ndarray
    #: Whether a bank failed that was above its barrier at the start.
    fresh_failure: np.ndarray
    #: The share of all assets that belongs to failed banks.
    failed_share: np.ndarray
    #: To the creditors that `loss_to` names.
    loss: Array


@dataclass(frozen=True, eq=False)
class Simulation:
    with_cascade: Years
    without_cascade: Years
    #: The years in which both banks fail; on the diagonal, in which the one does.
    together: NDArray[np.int32]
    #: The years in which a bank (row) fails, and with it so many others (column).
    counts: NDArray[np.int32]
    #: For each bank, the years in which it fails only because others do not repay it.
    infected: Array
    #: Over the years in which a bank fails, sums of the loss to all creditors and of its square.
    losses: Array
    #: `covar.by_bank`. Only the first stretch has it.
    covar: pd.DataFrame


def stretches(system: System, options: ContagionOptions) -> list[ContagionOptions]:
    """The options of each stretch of years, with random numbers of its own."""
    most = _STRETCH // len(system.banks)
    return [
        # Beyond the seeds that a user can give, so that no two runs share a stretch.
        options.model_copy(
            update={"years": min(most, options.years - start), "seed": options.seed + (n << 32)}
        )
        for n, start in enumerate(range(0, options.years, most))
    ]


def drawn_assets(
    system: System, options: ContagionOptions, chunk: int | None = None
) -> Iterator[Array]:
    """Outside assets after one year, in chunks of years × banks."""
    volatility = system.banks["volatility"].to_numpy(float)
    copula = Exchangeable(
        options.asset_copula, options.asset_tau, len(volatility), options.asset_nu, system.blocks
    )
    for uniforms in uniform_chunks(copula, options.years, options.seed, chunk):
        yield after_a_year(system.outside_assets, volatility, uniforms)


def simulate(system: System, settings: Settings | None, options: ContagionOptions) -> Simulation:
    """One stretch. Without the settings, which give its levels, there is no CoVaR."""
    return tally(system, drawn_assets(system, options), settings, options)


def joined(runs: list[Simulation]) -> Simulation:
    """All stretches as one."""

    def years(kind: str) -> Years:
        columns = ([getattr(getattr(run, kind), f.name) for run in runs] for f in fields(Years))
        return Years(*map(np.concatenate, columns))

    def total(name: str) -> Any:
        return sum(getattr(run, name) for run in runs)

    sums = {name: total(name) for name in ("together", "counts", "infected", "losses")}
    return Simulation(years("with_cascade"), years("without_cascade"), covar=runs[0].covar, **sums)


def pair_covar(
    system: System, settings: Settings, options: ContagionOptions, names: pd.Index
) -> pd.DataFrame:
    """`covar.by_pair` of these banks, over one stretch."""
    places, banks = system.banks.index.get_indexer(names), system.banks.loc[names]
    cleared = [system.obligations.clear(c).assets[:, places] for c in drawn_assets(system, options)]
    changes = np.concatenate(cleared) - system.asset_values[names].to_numpy(float)
    equity = system.market_caps[names].fillna(banks["equity"])
    return covar.by_pair(np.ascontiguousarray(changes.T), equity, settings)


def tally(
    system: System, chunks: Iterable[Array], settings: Settings | None, options: ContagionOptions
) -> Simulation:
    """Clear the `options.years` years of outside assets in `chunks`."""
    owing, size = system.obligations, len(system.banks)
    assets = system.banks["total_assets"].to_numpy(float)
    values = system.asset_values.to_numpy(float)
    solvent = ~system.banks.index.isin(system.insolvent)
    claims = owing.debt if options.loss_to == "all" else owing.outside_debt
    full, direct = _blank(options.years), _blank(options.years)
    together, counts = np.zeros((2, size, size), np.int32)
    infected, losses = np.zeros(size), np.zeros((2, size))
    # Each bank's change in assets, which is its change in distance to default.
    changes = np.empty((size, options.years if settings else 0), np.float32)

    def record(years: Years, rows: slice, clearing: Clearing) -> None:
        years.failures[rows] = clearing.failed.sum(axis=1)
        years.fresh_failure[rows] = (clearing.failed & solvent).any(axis=1)
        years.failed_share[rows] = clearing.failed @ (assets / assets.sum())
        years.loss[rows] = clearing.lgd @ claims

    start = 0
    for outside in chunks:
        rows, start = slice(start, start + len(outside)), start + len(outside)
        first, end = owing.first_round(outside), owing.clear(outside)
        record(direct, rows, first)
        record(full, rows, end)
        if settings:
            changes[:, rows] = (end.assets - values).T
        eventful = full.failures[rows] > 0
        failed, loss = end.failed[eventful].astype(np.float32), end.lgd[eventful] @ owing.debt
        together += (failed.T @ failed).astype(np.int32)
        year, bank = np.nonzero(end.failed)
        np.add.at(counts, (bank, full.failures[rows][year] - 1), 1)
        infected += (end.failed & ~first.failed).sum(axis=0)
        losses += np.array([loss, loss**2]) @ failed
    names = system.banks.index
    by_bank = covar.by_bank(changes, full.loss, names, settings) if settings else pd.DataFrame()
    return Simulation(full, direct, together, counts, infected, losses, by_bank)


def _blank(years: int) -> Years:
    return Years(*(np.zeros(years, kind) for kind in (np.int16, bool, np.float32, float)))
