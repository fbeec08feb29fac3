"""The figures, maps and regions that a command writes into subfolders, and their index."""

import csv
import re
from itertools import count
from pathlib import Path
from typing import Any

import matplotlib
import mne

from ..components.region import region_maps
from ..source.metric import read_source_space
from ..source.space import SENSORS, Space
from ..stats import TermResult
from ..viz.places import difference_map, findings_of, is_period, name_finding
from ..viz.rows import clearest, maps_of, shown_windows, title_of

INDEX = "exports.tsv"
FOLDERS = "figures", "maps", "regions"
_FILE = re.compile(rf"({'|'.join(FOLDERS)})/\w[\w.-]*", re.ASCII)
# Text stays text, which a drawing program can edit.
_EDITABLE: dict[Any, Any] = {"svg.fonttype": "none", "pdf.fonttype": 42}
_LONGEST_NAME = 90


def exported(folder: Path) -> list[str]:
    """Return the files that an earlier run lists as its own."""
    try:
        with open(folder / INDEX, encoding="utf-8-sig", newline="") as file:
            rows = list(csv.reader(file, delimiter="\t"))
    except (OSError, ValueError, csv.Error):
        return []
    if rows[:1] != [["file", "holds"]]:
        return []
    return [row[0] for row in rows[1:] if row and _FILE.fullmatch(row[0])]


class Exports:
    """Writes into ``scratch``, under names that no file of the user's has in ``folder``."""

    def __init__(self, scratch: Path, folder: Path, figures: str) -> None:
        self._scratch, self._figures = scratch, figures
        there = (f"{name}/{path.name}" for name in FOLDERS for path in (folder / name).glob("*"))
        self._taken = {name.casefold() for name in set(there) - set(exported(folder))}
        # What each file holds.
        self.index: dict[str, str] = {}

    def add_figure(self, fig: Any, title: str) -> None:
        """Write a figure of the report."""
        if self._figures != "none":
            with matplotlib.rc_context(_EDITABLE):
                fig.savefig(self._path("figures", title, f".{self._figures}"), dpi=200)

    def add_terms(self, terms: list[TermResult], src: Any) -> None:
        """Write the regions, and the maps of the windows that have a figure."""
        for term in terms:
            space, prefix = term.pictures.space, f"{term.name}: " * (len(terms) > 1)
            for window in shown_windows(term, len(terms) == 1):
                cells, means, differences = maps_of(term, window)
                maps = zip([*cells, *term.contrasts], [*means, *differences], strict=True)
                title = prefix + title_of(term, window)
                self._add_maps(space, list(maps), prefix + window, title, clearest(term, window))
            for row in filter(is_period, findings_of(term)):
                title = prefix + name_finding(term, row)
                self._add_maps(
                    space, [(row.contrast, difference_map(term, row))], title, title, row
                )
        for term in terms[:1]:
            self._add_regions(term, src)

    def _add_maps(self, space: Space, maps: list[Any], name: str, title: str, row: Any) -> None:
        # An estimate shares a node's value among its vertices, and these are of one vertex.
        sizes, time = 1 if space.kind == SENSORS else space.node_sizes, (row.tmin + row.tmax) / 2
        estimates = [
            (x, space.to_estimate(values[None] * sizes, time, 0.001)) for x, values in maps
        ]
        self._add_estimates("maps", name, title, estimates)

    def _add_regions(self, term: TermResult, src: Any) -> None:
        space, weights = term.pictures.space, []
        src = None if space.kind == SENSORS else read_source_space(src)
        for region in [] if space.is_labels else term.places:
            own, label = region_maps(region, space, src)
            weights.append((region.name, own))
            for one in [label.lh, label.rh] if isinstance(label, mne.BiHemiLabel) else [label]:
                if one is not None:
                    name, ending = region.name.removesuffix(f"-{one.hemi}"), f"-{one.hemi}.label"
                    # A label's file is ASCII, and has one line for its comment.
                    one.comment = "mne-sta"
                    with mne.use_log_level("error"):  # it would name the scratch folder
                        one.save(self._path("regions", name, ending, f"Label: {region.name}"))
        if weights:
            self._add_estimates("regions", "weights", "Weights", weights)

    def _add_estimates(self, folder: str, name: str, title: str, estimates: list[Any]) -> None:
        """Write source estimates to a file each, and Evoked objects to one."""
        if isinstance(estimates[0][1], mne.Evoked):
            for comment, evoked in estimates:
                evoked.comment = comment
            path = self._path(folder, name, "-ave.fif", title)
            mne.write_evokeds(path, [evoked for _, evoked in estimates], verbose="error")
            return
        for own, stc in estimates:
            path = self._path(folder, f"{name} {own}", "-stc.h5", f"{title}: {own}")
            stc.save(path, ftype="h5", verbose="error")

    def _path(self, folder: str, name: str, ending: str, holds: str | None = None) -> Path:
        words = re.findall(r"[a-z0-9]+", re.sub(r" \((MNI|[−\d]).*?\)", "", name).lower())
        stem = "-".join(words)[:_LONGEST_NAME] or "unnamed"
        # Windows keeps some short names, such as aux, for its devices.
        stem += "_" * (len(stem) < 5 and ending.startswith("."))
        tried = (f"{folder}/{stem}{f'_{k}' * (k > 1)}{ending}" for k in count(1))
        file = next(one for one in tried if one not in self._taken)
        self._taken.add(file)
        self.index[file] = holds or name
        (self._scratch / folder).mkdir(exist_ok=True)
        return self._scratch / file
