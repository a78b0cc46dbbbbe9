"""The provenance of what the pages hand out. It names no path on the server."""

from collections.abc import Callable
from typing import Any

from pages.contagion.parts import chosen_scenario, chosen_shock
from pages.contagion.sales import report_of
from pages.frame.view import View
from pages.institution.standing import standing_of
from pages.network.view import shown
from pages.score.controls import options_of as score_options
from riskcore.options.base import Options
from riskcore.options.questions import QUESTIONS
from riskcore.outputs.provenance import Origin, Provenance, provenance, served_origin
from riskcore.service import sources

#: For each page, the command that prints its figures, and the `--table` for each of its tables.
#: A table that is not listed is part of the command's first.
_COMMANDS: dict[str, tuple[str, dict[str, str]]] = {
    "/series": ("series", {"connectedness": "connectedness"}),
    "/institution": ("coefficients", {}),
    "/network": (
        "network",
        {
            "network-nodes": "nodes",
            "network-groups": "groups",
            "network-countries": "countries",
            "network-tails": "tails",
            "network-tails-by-country": "tails-by-country",
        },
    ),
    "/stress": (
        "stress",
        {
            "stress-parts": "waterfall",
            "stress-distress": "distress",
            "stress-levels": "curves",
            "stress-reverse": "reverse",
            "stress-crises": "crises",
            "stress-compared": "comparison",
        },
    ),
    "/score": ("score", {f"score-{t}": t for t in ("changes", "what-if", "market", "buffers")}),
    "/contagion": (
        "contagion",
        {
            "contagion-system": "system",
            "contagion-pairs": "pairs",
            "contagion-covar": "covar",
            "sales-markets": "fire-sales",
            "sales-sellers": "sellers",
            "sales-pairs": "sale-pairs",
            "sales-rounds": "sale-rounds",
            "sales-impact": "price-impact",
            "debtrank": "debtrank",
            "contagion-premium": "premium",
            "contagion-history": "joint",
        },
    ),
}
#: Tables that another command prints than their page's: that command, and its `--table`.
_GUESTS = {
    ("/network", "central"): ("central", "ranking"),
    ("/network", "central-years"): ("central", "years"),
    ("/network", "loadings"): ("central", "loadings"),
    ("/network", "factor-models"): ("central", "models"),
}
# No command prints these, so only their link reproduces them.
_PAGE_ONLY = ("families", "tails", "exited", "contagion-inputs", "balance-sheets")


def origin_of(view: View) -> Origin:
    return served_origin(view.query.get("data", [sources.SERVED])[-1], view.dataset)


def recorded(view: View, command: str | None, options: Options, **flags: Any) -> Provenance:
    arguments = {"settings": view.settings, "options": options} | flags
    return provenance(view.dataset, origin_of(view), command, arguments)


def of_table(view: View, path: str, id: str) -> Provenance:
    """For the table `id` on the page at `path`, which has been drawn with this view."""
    if id in view.cited:
        return provenance(view.dataset, origin_of(view), *view.cited[id])
    if id == "peers" and (standing := standing_of(view)):
        # Rows of the overview, on the profile's own date.
        arguments: dict[str, Any] = {"settings": standing.found.settings}
        return provenance(view.dataset, origin_of(view), "overview", arguments)
    if (path, id) in _GUESTS:
        guest, table = _GUESTS[path, id]
        arguments = {"settings": view.settings, **_from_address(view, guest), "table": table}
        return provenance(view.dataset, origin_of(view), guest, arguments)
    command, tables = _COMMANDS.get(path, (None, {}))
    own = _ARGUMENTS[path](view, id) if path in _ARGUMENTS else _from_address(view, command)
    arguments = {"settings": view.settings, **(own or {})}
    arguments |= {"table": tables[id]} if id in tables else {}
    command = None if own is None or id in _PAGE_ONLY else command
    return provenance(view.dataset, origin_of(view), command, arguments)


def _from_address(view: View, command: str | None) -> dict[str, Any]:
    """The command's own options, read as leniently as its page reads them."""
    if command is None:
        return {}
    question = QUESTIONS[command]
    repeated = [name for name, info in question.options.items() if info.repeats]
    query = {name: given if name in repeated else given[-1] for name, given in view.query.items()}
    return {n: model.lenient(query)[0] for n, model in question.takes.items() if n != "settings"}


def _series(view: View, id: str) -> dict[str, Any]:
    rolling = {"rolling": _from_address(view, "series")["rolling"]} if id == "connectedness" else {}
    return {"settings": view.settings.replace(as_of=None), **rolling}


def _stress(view: View, id: str) -> dict[str, Any] | None:
    if id != "stress-reverse":
        return {"levers": view.scenario}
    target = view.query.get("target")
    return {"levers": view.scenario, "target": target[-1]} if target else None


def _contagion(view: View, id: str) -> dict[str, Any] | None:
    scenario = chosen_scenario(view)
    if id in ("contagion-premium", "contagion-history"):
        return {"levers": scenario} if id == "contagion-premium" else {}
    shock = report_of(view)[0].study.shock if id.startswith("sales-") else chosen_shock(view)
    if id == "cascade-banks" and not shock:
        return None
    return {
        "options": view.contagion,
        "shock": shock.shares,
        "asset_shock": shock.price_falls,
        "levers": scenario.replace(fail=shock.failing),
    }


#: For the pages that do not just pass on their address: what the command needs beside the
#: settings, or None where the page chose an example itself.
_ARGUMENTS: dict[str, Callable[[View, str], dict[str, Any] | None]] = {
    "/series": _series,
    "/network": lambda view, id: {} if "tails" in id else {"options": shown(view).options},
    "/score": lambda view, _: {"options": score_options(view)[0]},
    "/stress": _stress,
    "/contagion": _contagion,
}
