"""Released addresses whose page has become a tab of another, and where they now lead."""

from urllib.parse import parse_qsl, urlencode

from dash import get_relative_path, strip_relative_path

#: By former path: the present one, and the parameters that stand for each former tab. The first
#: is the tab that the page opened on.
MOVED: dict[str, tuple[str, dict[str, dict[str, str]]]] = {
    "/central": (
        "/network",
        {
            "central": {"tab": "central"},
            "years": {"tab": "central", "part": "years"},
            "model": {"tab": "central", "part": "model"},
        },
    ),
    "/system-stress": ("/stress", {"system": {"tab": "system"}}),
}


def present_address(path: str, search: str) -> tuple[str, str]:
    """The same path and query, unless the page has moved."""
    former = f"/{strip_relative_path(path)}"
    if former not in MOVED:
        return path, search
    present, tabs = MOVED[former]
    query = parse_qsl(search.removeprefix("?"))
    place = tabs.get(dict(query).get("tab", ""), next(iter(tabs.values())))
    kept = [(name, value) for name, value in query if name not in place]
    return get_relative_path(present), f"?{urlencode([*place.items(), *kept])}"
