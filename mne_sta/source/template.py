"""The fsaverage template, from the surfaces in nilearn's wheel."""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path

import mne
import nibabel
import platformdirs

from ..utils.checks import check_choice
from ..utils.files import replacing
from ..utils.typing import Array

# Vertices in a hemisphere. Each grid is the first vertices of the next.
ICO_SIZES = {"ico2": 162, "ico3": 642, "ico4": 2562, "ico5": 10242}
_SURFACES = {"white": "white_matter", "pial": "pial", "inflated": "inflated", "sphere": "sphere"}
# MNE morphs and smooths on this one. The template is registered to itself.
_SURFACES["sphere.reg"] = "sphere"
_OVERLAYS = {"curv": "curvature", "sulc": "sulcal"}
_HEMIS = {"lh": "left", "rh": "right"}


def template_subjects_dir() -> Path:
    """Return a FreeSurfer-style folder that holds the template's surfaces.

    It is written once, to the user's cache, from the fsaverage5 surfaces that come with
    nilearn. Nothing is downloaded.

    Returns
    -------
    subjects_dir : pathlib.Path
        A folder with the subject ``fsaverage``, at 10,242 vertices in a hemisphere.
    """
    folder = platformdirs.user_cache_path("mne-sta") / "subjects-1"
    try:
        return _complete(folder)
    except OSError:  # a home that cannot be written to, as on some clusters
        return _complete(_scratch_folder())


def template_src(spacing: str = "ico3") -> mne.SourceSpaces:
    """Make a source space on fsaverage, with no download.

    Parameters
    ----------
    spacing : 'ico2' | 'ico3' | 'ico4' | 'ico5'
        162, 642, 2,562 or 10,242 vertices in a hemisphere.

    Returns
    -------
    src : mne.SourceSpaces
        Its vertex numbers are those of the same grid on the full fsaverage.
    """
    return _source_space(check_choice("spacing", spacing, ICO_SIZES)).copy()


def is_template(subject: str | None) -> bool:
    """Say whether this subject shares fsaverage's icosahedral grids."""
    return subject in {"fsaverage", *(f"fsaverage{order}" for order in range(3, 7))}


@cache
def template_surface(hemi: str, kind: str) -> Array:
    """Return the 10,242 points of one of the template's surfaces, in metres."""
    path = template_subjects_dir() / "fsaverage" / "surf" / f"{hemi}.{kind}"
    points = mne.read_surface(path, verbose="error")[0] / 1000
    points.flags.writeable = False
    return points


@cache
def _source_space(spacing: str) -> mne.SourceSpaces:
    return mne.setup_source_space(
        "fsaverage", spacing, subjects_dir=template_subjects_dir(), add_dist=False, verbose="error"
    )


@cache
def _scratch_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="mne-sta-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _complete(folder: Path) -> Path:
    surf = folder / "fsaverage" / "surf"
    names = [f"{hemi}.{kind}" for hemi in _HEMIS for kind in (*_SURFACES, *_OVERLAYS)]
    if all((surf / name).exists() for name in names):
        return folder
    from nilearn.datasets import load_fsaverage, load_fsaverage_data

    surf.mkdir(parents=True, exist_ok=True)
    meshes = load_fsaverage("fsaverage5")
    # Other processes may be reading the folder, so files arrive whole.
    for hemi, side in _HEMIS.items():
        for kind, key in _SURFACES.items():
            mesh = meshes[key].parts[side]
            with replacing(surf / f"{hemi}.{kind}", durable=False) as scratch:
                mne.write_surface(scratch, mesh.coordinates, mesh.faces, verbose="error")
        for kind, key in _OVERLAYS.items():
            values = load_fsaverage_data("fsaverage5", data_type=key).data.parts[side]
            with replacing(surf / f"{hemi}.{kind}", durable=False) as scratch:
                nibabel.freesurfer.write_morph_data(scratch, values.ravel())
    return folder
