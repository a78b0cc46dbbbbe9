"""Which columns are institutions, and which an index, a macro series, a counter or a copy.

A name or a column's own behaviour can set it aside. Merely resembling an index only earns a
warning, since a large and calm bank resembles one too.
"""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from riskcore.data.dataset import Notice
from riskcore.data.panel import MIN_RETURNS
from riskcore.data.reading import vocabulary as words
from riskcore.data.reading.table import Floats
from riskcore.data.reading.values import FEWEST, Kind
from riskcore.data.reading.vocabulary import name_key
from riskcore.data.returns import HALT
from riskcore.wording import roughly

# A column this many times wilder or calmer than the typical one is in other units.
_OTHER_SCALE = 20
_FEWEST_TO_COMPARE = 5
# Rank correlations: of two listings of one firm, and of any firm with its sector.
_NEAR_COPY, _RELATED = 0.95, 0.2

AsideKind = Literal["index", "macro", "other", "lost"]


@dataclass(frozen=True)
class Aside:
    """Why a column is not ranked. One that is `lost` may be an institution, which is serious."""

    kind: AsideKind
    reason: str


@dataclass
class Members:
    """What is known about the columns, by `name_key`, and the verdicts so far, by name."""

    #: Named as institutions by the user, and known to have a balance sheet.
    included: Collection[str]
    reporting: Collection[str]
    #: The index that the user named: "" for none, None if the reader is to find it.
    index: str | None
    aside: dict[str, Aside] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)

    def set_aside(self, name: str, kind: AsideKind, reason: str) -> None:
        if name_key(name) not in self.included:
            self.aside.setdefault(name, Aside(kind, reason))

    def firms(self, names: Collection[str]) -> list[str]:
        # pandas is slow to hand out names one at a time.
        names = names.tolist() if isinstance(names, pd.Index) else names
        return [name for name in names if name not in self.aside]

    def warn(self, name: str | None, message: str) -> None:
        self.notices.append(Notice("warning", message, name))


def screen_names(members: Members, names: Collection[str]) -> None:
    for name in names:
        if name_key(name) == members.index:
            members.aside[name] = Aside("index", "You named it as the index.")
        elif name_key(name) in members.reporting:
            continue
        elif words.is_macro_name(name):
            members.set_aside(name, "macro", "Its name is that of a macro series.")
        elif words.is_index_name(name):
            members.set_aside(name, "index", "Its name is that of a market index.")
        elif words.word(name) in words.CALENDAR_WORDS and not name.isupper():
            members.set_aside(name, "other", "It is part of the calendar.")
        elif words.is_total(name):
            members.set_aside(name, "other", "Its name is that of a total.")


def screen_kinds(members: Members, kinds: dict[str, Kind], values: str) -> None:
    for name, kind in kinds.items():
        if kind == "counter":
            members.aside.pop(name, None)
            members.set_aside(name, "other", "It counts the rows.")
        elif kind == "constant":
            reason = "It is constant or empty."
            members.aside[name] = Aside("other" if name in members.aside else "lost", reason)
        elif kind != values:
            members.set_aside(name, "macro", f"It does not behave as the other {values} do.")


def screen_scales(members: Members, moves: "pd.Series[float]") -> None:
    if len(moves) > 2:
        ratios = moves / moves.median()
        for name, ratio in ratios[(ratios > _OTHER_SCALE) | (ratios < 1 / _OTHER_SCALE)].items():
            reason = f"Its returns are {roughly(ratio)} times the usual size, so in other units."
            members.set_aside(str(name), "lost", reason)


def screen_copies(members: Members, returns: pd.DataFrame) -> None:
    """A copy would be perfectly dependent on its twin, and would count twice in the system."""
    names, values = list(returns.columns), returns.to_numpy().T
    lookalikes = _lookalikes(values)
    moves = {at: np.count_nonzero(np.abs(values[at]) > 0) for at in lookalikes}
    originals: set[int] = set()
    # The longer is the original.
    for at in sorted(lookalikes, key=lambda at: (-moves[at], at)):
        likely = [other for other, _ in lookalikes[at].most_common() if other in originals][:3]
        twin = next((other for other in likely if _same(values[at], values[other])), None)
        if twin is None:
            originals.add(at)
            others = {names[other]: values[other] for other in likely}
            _warn_of_near_copy(members, names[at], values[at], others)
            continue
        reason = f"Its returns are the same as those of {names[twin]}."
        if (own := int(((np.abs(values[at]) > 0) & np.isnan(values[twin])).sum())) >= HALT:
            reason += f" It has {own:,} more, which count only if both columns have one name."
        members.set_aside(names[at], "lost", reason)


def _warn_of_near_copy(members: Members, name: str, own: Floats, others: dict[str, Floats]) -> None:
    """As a second listing is, in another currency or rounded otherwise."""
    for other, theirs in others.items():
        products = own * theirs
        # Signs rule out most pairs, and are far quicker than ranks.
        alike = (products > 0).sum() > 4 * (products < 0).sum()
        if alike and (link := _correlation(own, theirs)) > _NEAR_COPY:
            members.warn(
                name,
                f"{name} moves almost exactly as {other} does (correlation {link:.2f}). If they "
                "are one firm, exclude one: it counts twice.",
            )
            return


def _lookalikes(values: Floats) -> dict[int, Counter[int]]:
    """For each series, the others that rise on the same dates in stretches of 32, and how often."""
    rises = np.packbits(values > 0, axis=1)
    rises = np.ascontiguousarray(np.pad(rises, ((0, 0), (0, -rises.shape[1] % 4))))
    found: dict[int, Counter[int]] = defaultdict(Counter)
    for stretch in rises.view(np.uint32).T:
        patterns, counts = np.unique(stretch, return_counts=True)
        for pattern in patterns[counts > 1].tolist():
            alike = np.flatnonzero(stretch == pattern).tolist() if pattern.bit_count() > 2 else []
            for at in alike:
                found[at].update(alike[:20])
    return found


def _same(one: Floats, other: Floats) -> bool:
    """Where both move: a copy may have been filled with its last price."""
    gaps = np.abs(one - other)[np.abs(one * other) > 0]
    return bool((gaps < 1e-3).sum() >= 0.99 * len(gaps) > FEWEST)


def _correlation(one: Floats, other: Floats) -> float:
    """Of ranks, so that no single crash or wrong price decides it."""
    both = np.abs(one * other) > 0
    if both.sum() < MIN_RETURNS:
        return 0.0
    return float(np.corrcoef(one[both].argsort().argsort(), other[both].argsort().argsort())[0, 1])


def screen_comovement(members: Members, returns: pd.DataFrame) -> None:
    """Compare each column with the mean of the others."""
    if returns.shape[1] < _FEWEST_TO_COMPARE:
        return
    links, deviations, counts = _links(returns.to_numpy())
    names, usual = list(returns.columns), float(np.median(links))
    second, first = np.argsort(links)[-2:]
    calmest = deviations[first] < 0.8 * np.delete(deviations, first).min()
    if name_key(names[first]) not in (*members.included, *members.reporting):
        if links[first] > 0.98 and 1 - links[first] < (1 - links[second]) / 5:
            reason = f"It is the others' average (correlation {links[first]:.3f}), as an index is."
            members.set_aside(names[first], "index", reason)
        elif calmest:
            members.warn(
                names[first],
                f"{names[first]} is calmer than all the others and follows them most closely, as "
                "an index would. It is ranked as an institution; if it is none, name it as index.",
            )
    for at in np.flatnonzero((links < 0.05) & (usual > 0.4)):
        name, link = names[at], f"(correlation {links[at]:.2f})"
        # Six standard errors: a short history can run against the market by chance.
        if (
            links[at] < min(-0.3, -6 / counts[at] ** 0.5)
            and name_key(name) not in members.reporting
        ):
            members.set_aside(name, "macro", f"It moves against the institutions {link}.")
        elif _correlation(returns[name].to_numpy(), _others(returns, name)) < _RELATED:
            members.warn(name, f"{name} does not move with the others {link}. Is it one of them?")


def _others(returns: pd.DataFrame, name: str) -> Floats:
    sample = returns.iloc[:, :: 1 + returns.shape[1] // 100]
    return sample.drop(columns=name, errors="ignore").mean(axis=1).to_numpy()


def _links(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Each column's correlation with the mean of the others, root mean square, and length."""
    present = ~np.isnan(values)
    totals, peers = values.sum(axis=1, where=present), np.maximum(present.sum(axis=1) - 1, 1)
    shares, sums = 1 / peers, []
    for column, has in zip(values.T, present.T, strict=True):
        own, others = column[has], ((totals - column) * shares)[has]
        sums.append((own.dot(own), own.dot(others), others.dot(others), len(own)))
    squares, products, their_squares, counts = np.array(sums).T
    scales = np.sqrt(squares * their_squares)
    return products / np.where(scales > 0, scales, 1), np.sqrt(squares / counts), counts
