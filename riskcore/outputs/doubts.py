"""What is in doubt about the data, as it is told beside a result."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

from riskcore.catalogue import METHODS
from riskcore.data.dataset import Dataset, Notice
from riskcore.data.severity import worst_first
from riskcore.options.settings import Settings
from riskcore.wording import listed

_BOOKS = {"assets", "equity", "liabilities", "separate_accounts", "cds"}
_DRIVERS = {"characteristics", "macro", "events", "state_variables"}
_CHANNELS = {"exposures", "holdings", "markets"}
_BEYOND_MARKETS = _BOOKS | _DRIVERS | _CHANNELS | {"indicators"}
#: Which of those each question reads, if not the books. Any other table bears on every result.
_READS: dict[str, set[str]] = {
    "report": _BEYOND_MARKETS,
    "check": _BEYOND_MARKETS,
    "drivers": _BOOKS | _DRIVERS,
    "contagion": _BOOKS | _CHANNELS,
    "stress": _BOOKS | {"events"},
    "backtest": _BOOKS | {"state_variables"},
    "score": {"indicators", "assets"},
    "network": set(),
    "central": set(),
    "warn": set(),
    "coefficients": set(),
}
_MOST_ON_TABLES = 6
_ordered: WeakKeyDictionary[Dataset, list[Notice]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Digest:
    """The worst notices in full, and a sentence that names whom the others concern, if any."""

    messages: list[str]
    rest: str


def serious(
    dataset: Dataset, question: str = "report", settings: Settings | None = None
) -> list[Notice]:
    """The notices that can change the answer to a question, the worst first."""
    unread = _BEYOND_MARKETS - _READS.get(question, _BOOKS)
    if settings is not None and METHODS[settings.method].uses_states:
        unread -= {"state_variables"}
    if dataset not in _ordered:
        found = (notice for notice in dataset.notices if notice.severity == "serious")
        _ordered[dataset] = worst_first(found, dataset)
    return [n for n in _ordered[dataset] if not n.roles or not unread.issuperset(n.roles)]


def digest(
    notices: list[Notice], in_full: int, names: int = 12, on_tables: int = _MOST_ON_TABLES
) -> Digest:
    """Notices about whole tables have no name to stand for them, so more of them are in full."""
    general = [notice for notice in notices if notice.institution is None]
    shown = list(dict.fromkeys([*notices[:in_full], *general[:on_tables]]))
    others = [notice for notice in notices if notice not in shown]
    missing = dict.fromkeys(n.institution for n in others if n.institution and n.kind == "left-out")
    doubted = dict.fromkeys(n.institution for n in others if n.institution and n.kind != "left-out")
    sentences = []
    if doubted:
        sentences.append(f"Also in doubt: {listed(doubted, names)}.")
    if missing:
        sentences.append(f"Left out: {listed(missing, names)}.")
    if tables := sum(notice.institution is None for notice in others):
        sentences.append(f"Further warnings about whole tables: {tables:,}.")
    return Digest([notice.message for notice in shown], " ".join(sentences))
