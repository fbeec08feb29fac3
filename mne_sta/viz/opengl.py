"""Whether PyVista can draw here. Without OpenGL, VTK ends the process that tries."""

import os
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_PROBE = """
import pyvista
plotter = pyvista.Plotter(off_screen=True, window_size=(32, 32))
plotter.add_mesh(pyvista.Sphere(), color="red")
raise SystemExit(0 if plotter.screenshot(return_img=True).std(axis=(0, 1)).any() else 1)
"""


def has_opengl() -> bool:
    """Try drawing in another process, once for each setting of the environment."""
    relevant = (
        item for item in os.environ.items() if re.search("DISPLAY|GL|VTK|MESA|LD_", item[0])
    )
    return _probe(frozenset(relevant))


def has_desktop() -> bool:
    """Say whether a window can be opened."""
    has_screen = sys.platform in ("darwin", "win32") or bool(os.environ.get("DISPLAY"))
    if not has_screen or not has_opengl():
        return False
    import pyvista

    return not pyvista.OFF_SCREEN


@contextmanager
def quiet_vtk() -> Iterator[None]:
    """Hide VTK's complaints about each kind of window that it tries and gives up on."""
    from vtkmodules.vtkCommonCore import vtkObject

    before = vtkObject.GetGlobalWarningDisplay()
    vtkObject.GlobalWarningDisplayOff()
    try:
        yield
    finally:
        vtkObject.SetGlobalWarningDisplay(before)


@cache
def _probe(environment: frozenset[tuple[str, str]]) -> bool:
    try:
        return not subprocess.run(
            [sys.executable, "-c", _PROBE], capture_output=True, timeout=120
        ).returncode
    except (OSError, subprocess.TimeoutExpired):
        return False
