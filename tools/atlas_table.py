"""Compute the table from which areas are named on the template.

    python tools/atlas_table.py $SUBJECTS_DIR/fsaverage/label

The folder holds FreeSurfer's lh.aparc.annot and rh.aparc.annot for fsaverage. The table
lists a few vertices of each area, chosen so that every vertex of ico5 is nearest, on the
sphere, to one of its own area (condensed nearest neighbours: Hart 1968).
"""

import json
import sys
from pathlib import Path

import numpy as np

from mne_sta.source.atlas import TABLE, read_annotation
from mne_sta.source.template import template_surface
from mne_sta.utils.typing import Array

CREDIT = (
    "Computed by tools/atlas_table.py from the Desikan-Killiany atlas on FreeSurfer's fsaverage: "
    "Desikan et al. (2006), NeuroImage 31, 968-980."
)
# A vertex's own area must be nearer by this factor, so that rounding decides nothing.
MARGIN = 1.001


def condense(points: Array, areas: Array) -> list[int]:
    """Add the vertex that is named worst, until each is named rightly."""
    own, other = np.full((2, len(points)), 1e3)
    seeds = []
    while (shortfall := MARGIN * own - other).max() > 0:
        seeds.append(int(shortfall.argmax()))
        distances = np.linalg.norm(points - points[seeds[-1]], axis=1)
        same = areas == areas[seeds[-1]]
        own[same] = np.minimum(own, distances)[same]
        other[~same] = np.minimum(other, distances)[~same]
    return sorted(seeds)


def main(folder: Path) -> None:
    """Write the table, an area to a line."""
    rows = {"credit": CREDIT}
    for hemi in ("lh", "rh"):
        points = template_surface(hemi, "sphere")
        areas = read_annotation(folder / f"{hemi}.aparc.annot")[: len(points)]
        seeds = np.array(condense(points, areas))
        for area in np.unique(areas):
            rows[f"{hemi}.{area}"] = " ".join(map(str, seeds[areas[seeds] == area]))
    TABLE.write_text(json.dumps(rows, indent=0) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
