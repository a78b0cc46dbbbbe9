"""A loss at chosen banks, and its cascade round by round. Nothing here is random."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

import numpy as np
import pandas as pd

from riskcore.data.reading.vocabulary import name_key
from riskcore.errors import InputError
from riskcore.measures.contagion.system import System
from riskcore.measures.contagion.volatility import distance_to_default
from riskcore.measures.defaults import merton
from riskcore.models.clearing import Clearing
from riskcore.models.numerics import Array
from riskcore.options.base import quoted


@dataclass(frozen=True)
class Shock:
    #: The share of its outside assets that each bank loses.
    shares: Mapping[str, float] = field(default_factory=dict)
    #: Banks that lose all their outside assets, and are closed whatever is left.
    failing: tuple[str, ...] = ()
    #: The share of its equity that each institution loses first, in a fall of the market.
    equity_lost: Mapping[str, float] = field(default_factory=dict)
    #: The share of its price that each asset class loses, and what that costs each bank.
    price_falls: Mapping[str, float] = field(default_factory=dict)
    lost_on_holdings: Mapping[str, float] = field(default_factory=dict)

    def __bool__(self) -> bool:
        """Whether it can start a cascade. A market fall alone leaves every bank some equity."""
        return bool(self.shares or self.failing or self.price_falls)


def read_shares(texts: Iterable[str], option: str = "shock") -> dict[str, float]:
    """From NAME=SHARE. The last = divides the two, so a name may hold any character."""
    shares: dict[str, float] = {}
    for text in texts:
        name, _, number = text.rpartition("=")
        try:
            share = float(number)
        except ValueError:
            name = ""
        if not name:
            message = f"{option} cannot be {quoted(text)}: write NAME=SHARE, such as Alpha=0.3."
            raise InputError(message, option)
        if shares.setdefault(name, share) is not share:
            raise InputError(f"{option} names {quoted(name)} twice: give it one share.", option)
    return shares


def shocked(system: System, shock: Shock) -> System:
    """The system just after the shock. Volatilities stay as they were."""
    kept, barrier = np.ones(len(system.banks)), system.obligations.barrier.copy()
    seen: set[int] = set()
    for name, share in shock.shares.items():
        at = _place(system, name, "shock")
        if not 0 <= share <= 1:
            raise InputError(
                f"The shock to {quoted(name)} cannot be {share:g}: it is the share of outside "
                "assets lost, from 0 to 1. Write 30% as 0.3.",
                "shock",
            )
        if at in seen:
            raise InputError(f"shock names {quoted(name)} twice: give it one share.", "shock")
        seen.add(at)
        kept[at] = 1 - share
    for name in shock.failing:
        at = _place(system, name, "fail")
        kept[at], barrier[at] = 0, np.inf
    lost = np.array([shock.lost_on_holdings.get(name, 0.0) for name in system.banks.index])
    return replace(
        system,
        outside_assets=np.maximum(_after_fall(system, shock.equity_lost) * kept - lost, 0),
        obligations=replace(system.obligations, barrier=barrier),
    )


def _after_fall(system: System, equity_lost: Mapping[str, float]) -> Array:
    """Outside assets. At market values they fall until the shares on them have lost as much."""
    if not equity_lost:
        return system.outside_assets
    banks, owing, outside = system.banks, system.obligations, system.outside_assets
    lost = np.array([equity_lost.get(name, 0.0) for name in banks.index])
    after = np.maximum(outside - lost * banks["equity"].clip(lower=0).to_numpy(), 0)
    at = system.market_caps.notna().to_numpy()
    strike, sigma = (owing.debt - owing.loans)[at], banks["volatility"].to_numpy()[at]
    cushion = system.market_caps.to_numpy()[at] / strike
    distance = merton.after_fall(cushion, distance_to_default(outside[at], strike, sigma), lost[at])
    after[at] = strike * merton.cover(distance, sigma)
    return after


def _place(system: System, name: str, option: str) -> int:
    names = list(system.banks.index)
    places = {name_key(known): at for at, known in enumerate(names)}
    if name_key(name) in places:
        return places[name_key(name)]
    near = get_close_matches(name, names, n=1)
    reason = system.left_out.get(name) or (f"Try {near[0]}." if near else "")
    raise InputError(f"{option}: {quoted(name)} is no bank in the model. {reason}".strip(), option)


@dataclass(frozen=True, eq=False)
class Cascade:
    system: System
    #: Each round up to the last failure; then, if losses still grow, where they end.
    steps: tuple[Clearing, ...]
    #: How many of the steps are rounds.
    rounds: int

    def table(self, step: int = -1) -> pd.DataFrame:
        """Each bank after a step, in currency. `round` is the one in which it failed."""
        system, now = self.system, self.steps[step]
        owing, banks = system.obligations, system.banks
        before = np.maximum(banks["total_assets"] - owing.loans, 0)
        whole = system.outside_assets + owing.loans
        first = np.argmax([clearing.failed for clearing in self.steps], axis=0) + 1
        return pd.DataFrame(
            {
                "shortfall": owing.shortfall(now),
                "failed": now.failed,
                "round": pd.Series(first, banks.index, "Int64").where(now.failed),
                "lgd": now.lgd,
                "equity": banks["equity"],
                "direct_loss": before - system.outside_assets,
                "interbank_loss": whole - now.assets,
                "equity_left": now.assets - owing.debt,
                "creditors_loss": now.lgd * owing.debt,
                "outside_loss": now.lgd * owing.outside_debt,
            },
            banks.index,
        )

    def passed_on(self, step: int) -> np.ndarray:
        """What each lender (column) has written off on each borrower (row) by this step."""
        owed = self.system.obligations.owed
        if step == 0:
            return np.zeros_like(owed)
        return self.steps[step if step >= self.rounds else step - 1].lgd[:, None] * owed


def cascade(system: System) -> Cascade:
    """The cascade from the system's outside assets as they stand."""
    owing = system.obligations
    rounds = tuple(owing.rounds(system.outside_assets))
    settled = owing.clear_one(system.outside_assets)
    moved = not np.array_equal(settled.assets, rounds[-1].assets)
    return Cascade(system, (*rounds, settled) if moved else rounds, len(rounds))
