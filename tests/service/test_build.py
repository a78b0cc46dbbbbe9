"""An upgrade of any numerical library reaches the cache keys and the provenance."""

import re
import sys
from importlib.metadata import version
from pathlib import Path

import riskcore
from riskcore.outputs.provenance import Origin, provenance
from riskcore.service import build, cache

NOT_NUMERICAL = {"riskcore", "pydantic", "cachetools"}


def test_every_library_that_models_and_measures_import_is_recorded():
    package = Path(riskcore.__file__).parent
    sources = [*package.glob("models/**/*.py"), *package.glob("measures/**/*.py")]
    text = "\n".join(path.read_text("utf-8") for path in sources)
    imported = set(re.findall(r"^\s*(?:from (?=\S+ import )|import )(\w+)", text, re.MULTILINE))
    libraries = imported - sys.stdlib_module_names - NOT_NUMERICAL
    assert "linearmodels" in libraries
    record = provenance(None, Origin(None), None, {})
    assert record["libraries"].items() >= {name: version(name) for name in libraries}.items()
    assert record["source_hash"] == build.source_hash()


def test_another_version_gives_another_key(monkeypatch):
    before = cache._code_version()
    upgraded = build.library_versions() | {"linearmodels": "99"}
    monkeypatch.setattr(cache, "library_versions", lambda: upgraded)
    assert cache._code_version.__wrapped__() != before
