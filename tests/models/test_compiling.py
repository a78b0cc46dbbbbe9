import sys
from importlib import import_module

import numba
import pytest
from numba.extending import is_jitted

from riskcore.measures.kernels import compile_kernels

HEAD = "from riskcore.models.compiling import compiled\n"
LENDER = HEAD + "SHIFT = {}\n@compiled\ndef scaled(x):\n    return {} * x\n"
BORROWER = HEAD + "from lender import *\n@compiled\ndef total(x):\n    return scaled(x) + SHIFT\n"


@pytest.fixture
def borrower(tmp_path, monkeypatch):
    """Imports a kernel afresh, as a new process would, after writing the module that it uses."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "borrower.py").write_text(BORROWER)

    def load(shift, scale):
        (tmp_path / "lender.py").write_text(LENDER.format(shift, scale))
        for name in ("lender", "borrower"):
            sys.modules.pop(name, None)
        return import_module("borrower").total

    return load


def test_kept_code_is_reused_until_what_it_borrows_changes(borrower):
    assert borrower(1, 2)(10) == 21
    again = borrower(1, 2)
    assert (again(10), len(again.stats.cache_hits)) == (21, 1)
    assert borrower(1, 30)(10) == 301
    assert borrower(400, 30)(10) == 700


def test_kernels_work_where_nothing_can_be_written(borrower, tmp_path, monkeypatch):
    # A file in a folder's place stops even root.
    (tmp_path / "__pycache__").touch()
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "__pycache__"))
    kernel = borrower(1, 2)
    assert (kernel(10), kernel.stats.cache_path) == (21, None)


def test_compiling_ahead_reaches_every_kernel(pytestconfig):
    root = pytestconfig.rootpath
    sources = {path: path.read_text() for path in (root / "riskcore").rglob("*.py")}
    compile_kernels()
    modules = [
        import_module(".".join(path.relative_to(root).with_suffix("").parts))
        for path, source in sources.items()
        if "import compiled" in source
    ]
    kernels = [one for module in modules for one in vars(module).values() if is_jitted(one)]
    # Code read from disk holds the kernels that it calls, which then stay unloaded.
    called = {name for kernel in kernels for name in kernel.py_func.__code__.co_names}
    assert not [one for one in kernels if not one.signatures and one.__name__ not in called]
