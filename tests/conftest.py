import gc
import os
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import settings

SHARED = Path(__file__).resolve().parents[2] / "shared"
APP = Path(__file__).parent / "app"
SLOW = tuple(Path(__file__).with_name("slow.txt").read_text().splitlines()[1:])
# One process takes the browser's tests, and compiles the kernels that they need. The other begins
# with tests that need none, so as not to compile the same. Short modules come last, so that both
# processes end together.
ORDER = ("tests/data", "tests/test_", "tests/service", "tests/app", "tests/measures", "")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# Imports and numba make millions of lasting objects, which each full collection would search.
gc.set_threshold(50_000, 10, 100)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(SLOW):
            item.add_marker("slow")
        for fixture in {"shared", "browser"} & set(item.fixturenames):
            item.add_marker(fixture)
        # Tests that share the browser and its servers, or a module's fits, run in one process.
        shares_server = {"browser", "site"} & set(item.fixturenames) and item.path.parent == APP
        group = "servers" if shares_server else item.module.__name__
        item.add_marker(pytest.mark.xdist_group(group))
    items.sort(key=_turn)


def _turn(item):
    if item.get_closest_marker("xdist_group").args == ("servers",):
        return -1
    return next(turn for turn, start in enumerate(ORDER) if item.nodeid.startswith(start))


def pytest_collection_finish():
    gc.freeze()


def pytest_unconfigure():
    """Python would search every object for cycles once more as it exits."""
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """Where everything is meant to be installed, a skip would hide a test that never ran.

    The shared data is no part of the repository, and nothing can install it.
    """
    report = yield
    lacks_data = item.get_closest_marker("shared") and not SHARED.is_dir()
    if report.skipped and os.environ.get("SIFI_TEST_NO_SKIPS") and not lacks_data:
        report.outcome = "failed"
        report.longrepr = f"No test may skip here. {report.longrepr[2]}"
    return report


def _new_home(tmp_path_factory):
    """Every home stores its own data, but all share their fits, also between test processes."""
    home, base = tmp_path_factory.mktemp("home"), tmp_path_factory.getbasetemp()
    common = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    for folder in ("cache", "locks"):
        (common / folder).mkdir(exist_ok=True)
        (home / folder).symlink_to(common / folder)
    return home


@pytest.fixture(scope="session", autouse=True)
def _own_home(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SIFI_HOME", str(_new_home(tmp_path_factory)))
        patch.setenv("SIFI_JOBS", "1")
        yield


@pytest.fixture(autouse=True)
def _own_variables():
    """`sifi serve` sets variables for the server that it becomes. No later test may see them."""
    with mock.patch.dict(os.environ):
        yield


@pytest.fixture
def empty_home(tmp_path_factory, monkeypatch):
    """For a test that saves something which others should not see."""
    monkeypatch.setenv("SIFI_HOME", str(_new_home(tmp_path_factory)))


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference values. Using it marks a test as `shared`."""
    if not SHARED.is_dir():
        pytest.skip("needs the real data and reference values in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def us20(shared):
    from riskcore.data.reading import load

    return load(shared / "data/us-20/Example_Large.xlsx")


@pytest.fixture
def own_methods():
    """For a test that registers a method, which no later test may see."""
    from riskcore.catalogue import METHOD_LABELS, METHODS
    from riskcore.measures.methods.registry import REGISTERED

    with mock.patch.dict(METHODS), mock.patch.dict(METHOD_LABELS), mock.patch.dict(REGISTERED):
        yield
