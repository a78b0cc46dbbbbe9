"""A shock and what it costs, as they stand in a sentence."""

from collections.abc import Iterable, Mapping

from riskcore.data.dataset import Dataset
from riskcore.data.reading.vocabulary import name_key
from riskcore.measures.contagion.shocks import Shock
from riskcore.outputs.numbers import significant
from riskcore.wording import listed

_MOST_NAMED = 3
NO_UNIT = "Amounts are in the data's own unit, which it does not name."


def some(institutions: Iterable[str], dataset: Dataset) -> str:
    """By their full names, however the shock spells them."""
    names = dataset.institutions["name"].rename(name_key)
    return listed([names[name_key(name)] for name in institutions], _MOST_NAMED)


def amount(value: float, dataset: Dataset) -> str:
    return f"{significant(value)} {dataset.currency or ''}".rstrip()


def unit(dataset: Dataset) -> str:
    return dataset.currency or "the unit of the balance sheets"


def cause(shock: Shock, dataset: Dataset) -> str:
    """A clause that begins with If; nothing where nothing happens."""
    failing = {name_key(name): name for name in shock.failing}
    hit = {n: share for n, share in shock.shares.items() if share and name_key(n) not in failing}
    clauses = ["the market falls"] if shock.equity_lost else []
    if falls := {name: share for name, share in shock.price_falls.items() if share}:
        subject = "the price of {} falls" if len(falls) == 1 else "the prices of {} fall"
        many = len(falls) > _MOST_NAMED
        classes, size = f"{len(falls)} asset classes" if many else listed(falls), _size(falls)
        clauses.append(subject.format(classes) + (f" by {size}" if size else ""))
    if hit:
        verb, whose = ("loses", "its") if len(hit) == 1 else ("lose", "their")
        size = _size(hit) or "part"
        clauses.append(f"{some(hit, dataset)} {verb} {size} of {whose} outside assets")
    if failing:
        verb = "fails" if len(failing) == 1 else "fail"
        clauses.append(f"{some(failing.values(), dataset)} {verb} outright")
    return f"If {listed(clauses)}" if clauses else ""


def _size(shares: Mapping[str, float]) -> str:
    """The share, if all are alike."""
    return f"{100 * max(shares.values()):.3g}%" if len(set(shares.values())) == 1 else ""


def share(value: float) -> str:
    return f"{significant(100 * value, 2)}%"


def banks(count: int) -> str:
    return "1 bank" if count == 1 else f"{count:,} banks"
