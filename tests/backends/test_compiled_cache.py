"""Compiled code is kept, but never served stale or broken."""

import importlib
import sys
from pathlib import Path

import pytest

import mne_sta
from mne_sta.utils import jit, sources

FILES = {
    "__init__": "",
    "constants": "STEP = 1",
    "plain": "def describe(): return 'one'",
    "inner": """
from mne_sta.utils.jit import jit
from .constants import STEP
@jit
def inner(x): return x + STEP
""",
    "outer": """
from mne_sta.utils.jit import jit
from . import inner as i
from .plain import describe
@jit
def outer(x): return 2 * i.inner(x)
def name(): return describe()
""",
}


@pytest.fixture
def kernels(tmp_path, monkeypatch):
    """The folder of a small package, and a function that runs it as a new process would."""
    folder = tmp_path / "kernels"
    folder.mkdir()
    for name, text in FILES.items():
        (folder / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")

    def run():
        sources.digest_sources.cache_clear()
        sources._read.cache_clear()
        try:
            outer = importlib.import_module("kernels.outer").outer
            return outer(10), "cached" if outer.stats.cache_hits else "compiled"
        finally:
            for name in [name for name in sys.modules if name.split(".")[0] == "kernels"]:
                del sys.modules[name]

    assert run() == (22, "compiled")
    return folder, run


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_only_a_change_in_what_is_compiled_compiles_again(kernels):
    folder, run = kernels
    edit(folder / "plain.py", "one", "two")
    assert run() == (22, "cached")
    edit(folder / "inner.py", "x + STEP", "x - STEP")
    assert run() == (18, "compiled")
    edit(folder / "constants.py", "1", "3")
    assert [run(), run()] == [(14, "compiled"), (14, "cached")]


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-100], lambda b: b[:999] + bytes(64) + b[1063:]]
)
def test_damaged_files_are_replaced(kernels, damage):
    folder, run = kernels
    for path in folder.rglob("*.nbc"):
        path.write_bytes(damage(path.read_bytes()))
    assert [run(), run()] == [(22, "compiled"), (22, "cached")]


def test_failed_write_neither_stops_the_run_nor_revives_old_code(kernels, monkeypatch):
    def full(*args, **kwargs):
        raise OSError(28, "No space left on device")

    folder, run = kernels
    edit(folder / "constants.py", "1", "3")
    monkeypatch.setattr(jit, "replacing", full)
    assert [run(), run()] == [(26, "compiled")] * 2


def test_solver_is_keyed_on_all_its_kernels(monkeypatch):
    read, seen = sources._read, set()
    monkeypatch.setattr(sources, "_read", lambda path: seen.add(path.stem) or read(path))
    sources.digest_sources.__wrapped__(
        Path(mne_sta.__file__).parent / "backends/numba/iteration.py"
    )
    assert seen >= {"sweeps", "product", "packing", "simd", "vector_math", "problems"}
    assert not seen & {"solver", "threads", "geometry", "rungs"}


def test_every_kernel_of_the_package_is_compiled_in_the_one_way():
    files = Path(mne_sta.__file__).parent.rglob("*.py")
    assert [path.name for path in files if "njit" in path.read_text("utf-8")] == ["jit.py"]
