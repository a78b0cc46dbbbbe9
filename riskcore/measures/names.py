"""The institutions and groups that a scenario names."""

from collections.abc import Iterable
from difflib import get_close_matches

from riskcore.data.reading.vocabulary import name_key
from riskcore.errors import InputError
from riskcore.options.base import quoted


def named(failing: Iterable[str], known: Iterable[str], kind: str) -> list[str]:
    """The institutions that `fail` names, whatever its case and spacing."""
    exact = list(known)
    spelt = {name_key(name): name for name in exact}
    names = [name if name in exact else spelt.get(name_key(name), name) for name in failing]
    check_names("fail", names, exact, kind)
    return list(dict.fromkeys(names))


def check_names(option: str, given: Iterable[str], known: list[str], kind: str) -> None:
    """`kind` completes the refusal "it is not …"."""
    for name in given:
        if name not in known:
            near = get_close_matches(name, known, n=1)
            hint = f" Try {quoted(near[0])}." if near else ""
            raise InputError(f"{option} cannot be {quoted(name)}: it is not {kind}.{hint}", option)
