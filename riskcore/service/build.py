"""The code that the numbers depend on, for cache keys and provenance."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

# Every library that computes part of a result. arch and linearmodels build on statsmodels.
_NUMERICAL = (
    *("arch", "linearmodels", "llvmlite", "networkx", "numba"),
    *("numpy", "pandas", "scipy", "statsmodels"),
)
# Beside the code, the templates and tables that ship with it.
_SOURCES = (".py", ".html", ".css", ".csv", ".toml")


@cache
def source_hash() -> str:
    digest, package = hashlib.sha256(), Path(__file__).parents[1]
    for path in sorted(package.rglob("*")):
        # Only an installed package holds the dashboard, and it must agree with a checkout.
        if path.suffix in _SOURCES and package / "_web" not in path.parents:
            digest.update(path.read_bytes())
    return digest.hexdigest()


@cache
def library_versions() -> dict[str, str]:
    return {name: version(name) for name in _NUMERICAL}
