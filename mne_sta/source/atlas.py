"""Anatomical names: from the subject's own parcellation, or on the template from a table.

The table is computed from the Desikan-Killiany atlas (Desikan et al. 2006) on FreeSurfer's
fsaverage, by ``tools/atlas_table.py``.
"""

import json
import re
from functools import cache
from pathlib import Path

import mne
import nibabel
import numpy as np
from scipy.spatial import KDTree

from ..utils.checks import warn
from ..utils.typing import Array, PathLike
from .metric import HEMIS, GroundMetric
from .places import source_points
from .template import is_template, template_surface

TABLE = Path(__file__).with_name("desikan_killiany.json")
# What parcellations call the part of the surface that is no cortex.
_NO_AREA = re.compile(r"unknown|corpus.?callosum|medial.?wall|\?\?\?|^none$", re.IGNORECASE)
# In metres. A point of a volume further than this from the cortex is not named after it.
_NEAR_CORTEX = 0.01
# FreeSurfer runs an area's words together.
_FIRST_WORDS = (
    "caudal|rostral|anterior|posterior|superior|inferior|middle|lateral|medial|transverse|"
    "isthmus|pars|frontal(?=pole)|temporal(?=pole)"
)
_NOUNS = ("cuneus", "insula", "pole", "sulcus", "opercularis", "orbitalis", "triangularis")


def vertex_areas(metric: GroundMetric, subjects_dir: PathLike | None = None) -> Array:
    """Return the area of each vertex of the space, part after part; '' if it has none.

    It is the aparc's, or the structure for which a part of a volume was set up.
    """
    vertices = metric.space.vertices
    n_cortex = 0 if metric.kind == "volume" else len(HEMIS)
    try:
        areas = [annotation_of(metric, hemi, "aparc", subjects_dir) for hemi in HEMIS[:n_cortex]]
    except FileNotFoundError:
        areas = [np.full(len(own), "") for own in vertices[:n_cortex]]
    except ValueError as error:  # names are not worth losing an analysis for
        warn(f"{error} Regions get no anatomical names.")
        areas = [np.full(len(own), "") for own in vertices[:n_cortex]]
    for index, own in list(enumerate(vertices))[n_cortex:]:
        structure = (metric.src[index].get("seg_name") or "").lower()
        # Several structures in one part, or a whole hemisphere, say nothing of the place.
        if structure and "+" not in structure and "cerebral" not in structure:
            words = re.sub("^(left|right)-|^ctx-[lr]h-", "", structure).replace("-", " ")
            areas.append(np.full(len(own), words))
        else:
            alone = [other if k == index else other[:0] for k, other in enumerate(vertices)]
            points, frame = source_points(metric, alone)
            areas.append(_nearest_areas(points, frame, metric.subject, subjects_dir))
    return np.concatenate(areas)


def annotation_of(
    metric: GroundMetric, hemi: str, name: str, subjects_dir: PathLike | None = None
) -> Array:
    """Return the area of each vertex that the space has in this hemisphere."""
    path = _subject_file(metric.subject, subjects_dir, "label", f"{hemi}.{name}.annot")
    if path is not None:
        return annotation_on(metric, hemi, path)
    if name == "aparc" and is_template(metric.subject):
        return _template_areas(hemi)[_on_template(metric, hemi, len(_template_areas(hemi)))]
    raise FileNotFoundError(
        f"There is no label/{hemi}.{name}.annot for subject {metric.subject!r}. Pass the "
        "subjects_dir that holds it, or the path of the file. Only 'aparc' on fsaverage is "
        "built in."
    )


def annotation_on(metric: GroundMetric, hemi: str, path: Path) -> Array:
    """Return the area that this file gives to each vertex of the space in this hemisphere."""
    areas, index = read_annotation(path), HEMIS.index(hemi)
    n_surface = len(metric.src[index]["rr"])
    if len(areas) == n_surface:
        return areas[metric.space.vertices[index]]
    if is_template(metric.subject) and len(areas) in {10 * 4**order + 2 for order in range(3, 8)}:
        return areas[_on_template(metric, hemi, len(areas))]
    raise ValueError(
        f"'{path}' is of another subject: it has {len(areas)} vertices, and the surface of "
        f"{metric.subject!r} has {n_surface}. Morph its labels first with mne.morph_labels."
    )


def read_annotation(path: Path) -> Array:
    """Return the area of each vertex of the whole surface; '' for the medial wall."""
    try:
        with np.errstate(over="raise"):
            numbers, _, names = nibabel.freesurfer.read_annot(path)
    except Exception as error:  # nibabel fails in many ways on a foreign file
        raise ValueError(
            f"'{path}' is no FreeSurfer annotation, or is damaged ({error})."
        ) from error
    names = [name.decode(errors="replace") for name in names]
    # A vertex in no area has the number -1.
    return np.array(["" if _NO_AREA.search(name) else name for name in names] + [""])[numbers]


def area_words(area: str) -> str:
    """Spell an area of the aparc as a paper would: 'superior temporal'."""
    if area == "bankssts":
        return "superior temporal sulcus"
    return re.sub(rf"({_FIRST_WORDS})(?=[a-z])", r"\1 ", area)


def area_noun(area: str) -> str:
    """Return the area's name for a sentence: 'superior temporal cortex', but 'insula'."""
    words = area_words(area)
    return (
        words if words.endswith(_NOUNS) or area not in _template_areas("lh") else f"{words} cortex"
    )


def _subject_file(subject: str | None, subjects_dir: PathLike | None, *parts: str) -> Path | None:
    subjects_dir = subjects_dir or mne.get_config("SUBJECTS_DIR")
    if not subjects_dir or not subject:
        return None
    path = Path(subjects_dir, subject, *parts).expanduser()
    return path if path.is_file() else None


@cache
def _template_areas(hemi: str) -> Array:
    rows = json.loads(TABLE.read_text())
    seeds = {
        int(vertex): key.partition(".")[2]
        for key, vertices in rows.items()
        if key.startswith(f"{hemi}.")
        for vertex in vertices.split()
    }
    sphere = template_surface(hemi, "sphere")
    return np.array(list(seeds.values()))[KDTree(sphere[list(seeds)]).query(sphere)[1]]


def _on_template(metric: GroundMetric, hemi: str, n_known: int) -> Array:
    """Replace each vertex beyond the first ``n_known`` by the nearest of those."""
    index = HEMIS.index(hemi)
    vertices, points = metric.space.vertices[index].copy(), metric.src[index]["rr"]
    beyond = vertices >= n_known
    if beyond.any():
        vertices[beyond] = KDTree(points[:n_known]).query(points[vertices[beyond]])[1]
    return vertices


def _nearest_areas(
    points: Array, frame: str, subject: str | None, subjects_dir: PathLike | None
) -> Array:
    """Name the points of a volume after the cortex that is nearest."""
    cortex, areas = [], []
    for hemi in HEMIS if frame != "head" else ():
        surface = _subject_file(subject, subjects_dir, "surf", f"{hemi}.white")
        annotation = _subject_file(subject, subjects_dir, "label", f"{hemi}.aparc.annot")
        if surface and annotation:
            cortex.append(mne.read_surface(surface, verbose="error")[0] / 1000)
            areas.append(read_annotation(annotation))
        elif frame == "mni":
            cortex.append(template_surface(hemi, "white"))
            areas.append(_template_areas(hemi))
    if not cortex or list(map(len, cortex)) != list(map(len, areas)):
        return np.full(len(points), "")
    distances, nearest = KDTree(np.vstack(cortex)).query(points)
    return np.where(distances < _NEAR_CORTEX, np.concatenate(areas)[nearest], "")
