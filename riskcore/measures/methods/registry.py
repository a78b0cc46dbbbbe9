"""From a method's name to its estimator, for the library's methods and for users' own."""

import hashlib
import inspect
import re
import secrets
from importlib import import_module
from pathlib import Path
from typing import TypeVar

from riskcore.catalogue import METHODS, add_method, own_method
from riskcore.errors import InputError
from riskcore.measures.methods.estimator import CoVaREstimator
from riskcore.options.settings import Settings

Estimator = TypeVar("Estimator", bound=type[CoVaREstimator])

#: Users' own methods, by name.
REGISTERED: dict[str, type[CoVaREstimator]] = {}


def estimator_for(settings: Settings) -> CoVaREstimator:
    if not (kind := REGISTERED.get(settings.method)):
        module = import_module(f"{__package__}.{settings.method}")
        kind = getattr(module, METHODS[settings.method].estimator)
    return kind().with_settings(settings)


def register(estimator: Estimator) -> Estimator:
    """Make a method of one's own available as ``Settings(method=estimator.name)``.

    Use it as a decorator. Registering a name again replaces the earlier class. Cached results
    follow the files that define the class and its bases, but no other file that they import.

    Parameters
    ----------
    estimator : subclass of CoVaREstimator
        It must be callable without arguments.
    """
    if not (isinstance(estimator, type) and issubclass(estimator, CoVaREstimator)):
        raise InputError("Only a subclass of riskcore.CoVaREstimator can be registered.")
    called = estimator.__name__
    needed = ("name", "label", "conditioning", "benchmark")
    missing = [one for one in needed if not isinstance(getattr(estimator, one, None), str)]
    if missing := [*missing, *sorted(estimator.__abstractmethods__)]:
        raise InputError(f"{called} must define {', '.join(missing)}.")
    if not {*CoVaREstimator.columns} <= {*estimator.columns}:
        raise InputError(f"{called}.columns must hold {', '.join(CoVaREstimator.columns)}.")
    name = estimator.name
    if not re.fullmatch(r"[a-z][a-z0-9-]*", name):
        raise InputError(f"The name of {called} must be lower-case letters, digits and hyphens.")
    if name in METHODS and name not in REGISTERED:
        raise InputError(f"{name} is one of the library's methods: give {called} its own name.")
    Settings(conditioning=estimator.conditioning, benchmark=estimator.benchmark)
    explanation = (estimator.__doc__ or estimator.label).strip().splitlines()[0]
    fixed = {"conditioning": estimator.conditioning, "benchmark": estimator.benchmark}
    source = _source_hash(estimator)
    columns = (*estimator.columns, "tau")
    add_method(own_method(name, estimator.label, explanation, columns, fixed, source))
    REGISTERED[name] = estimator
    return estimator


def source_file(kind: type) -> Path | None:
    """None for a class from a notebook or a prompt, which no other process can import."""
    try:
        path = Path(inspect.getfile(kind))
    except (OSError, TypeError):
        return None
    return path if path.is_file() else None


def _source_hash(estimator: type[CoVaREstimator]) -> str:
    """Code that cannot be read counts as new each time, so it never meets an old result."""
    digest = hashlib.sha256(estimator.__qualname__.encode())
    for kind in estimator.__mro__:
        if kind not in CoVaREstimator.__mro__:
            path = source_file(kind)
            digest.update(path.read_bytes() if path else secrets.token_bytes())
    return digest.hexdigest()
