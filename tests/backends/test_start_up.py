"""Importing, and running where nothing can be written."""

import shutil
from pathlib import Path

from backends.cases import SOLVE, in_new_process

import mne_sta


def test_works_where_nothing_can_be_cached(tmp_path):
    # Root ignores permissions, so files stand where the folders would have to be.
    shutil.copytree(
        Path(mne_sta.__file__).parent,
        tmp_path / "mne_sta",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    for folder in [path for path in tmp_path.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    blocked = str(tmp_path / "mne_sta" / "__pycache__")
    code = f"import sys; sys.path.insert(0, {str(tmp_path)!r})\n{SOLVE}\nprint(core.__file__)"
    assert str(tmp_path) in in_new_process(code, XDG_CACHE_HOME=blocked, NUMBA_CACHE_DIR=blocked)


def test_importing_loads_nothing_heavy():
    code = "import sys, mne_sta; print(*sys.modules); mne_sta.core.sta; print(*sys.modules)"
    plain, with_core = (set(line.split()) for line in in_new_process(code).splitlines())
    assert not plain & {"mne", "numba", "scipy", "matplotlib", "pandas"}
    assert "mne" not in with_core
