"""What was found for one term: the tables, and the data that its figures show."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...components.region import WHOLE, Region, RegionMaps, region_maps
from ...source.space import Space
from ...utils.docs import fill_doc
from ...utils.hdf5 import to_json
from ...utils.typing import Array, PathLike
from ..columns import COMPONENTS, HEMISPHERES, PERIODS, SCORES, typed_table
from .wording import describe_term


class Pictures(NamedTuple):
    """The mean response of each cell of a term, in the units of the data."""

    space: Space
    times: Array
    cells: list[str]
    # (cells, 3, times): the root mean square of the cell's mean, and the ends of its band.
    courses: Array
    # (windows, cells, nodes) and (windows, contrasts, nodes), for the mean vertex of a node.
    maps: Array
    differences: Array
    # (regions, cells, 3, times): the same as ``courses``, of the mean over each region.
    regional: Any = None
    # (periods, nodes): the difference of the mean amplitudes in each period.
    period_maps: Any = None
    # (periods, rows): the mean amplitudes at its place; of the difference waves if signs count.
    period_scores: Any = None
    # (windows, rows): in a paired term, each person's size, which amplitudes are relative to.
    sizes: Any = None
    # (windows, contrasts, rows): the metres that each map lies along the contrast's step.
    positions: Any = None
    # The pictures of the difference waves, whose cells are those between people.
    of_differences: Any = None


class Anatomy(NamedTuple):
    """What a figure's brains are drawn from, and the labels to outline on them."""

    src: Any = None
    subjects_dir: PathLike | None = None
    labels: Any = None


class WaveFigures:
    """The regions and the figures that every analysis of waves has."""

    findings: Any

    @property
    def regions(self) -> dict[str, RegionMaps]:
        """Each region by its name, as ``(weights, label)``. The whole brain is not among them.

        ``weights`` is a SourceEstimate or an Evoked, from 0 to 1. ``label`` is an
        :class:`mne.Label`, or None without a cortical surface.
        """
        term = self.findings
        places = [] if term is None else term.places
        return {one.name: region_maps(one, term.pictures.space) for one in places}

    @fill_doc
    def plot_finding(
        self, src: Any = None, *, subjects_dir: PathLike | None = None, show: bool = True
    ) -> Any:
        """Show each finding: its place, the time courses there, and each person's score.

        If nothing was found, it shows the row that came closest, and says so.

        Parameters
        ----------
        src : SourceSpaces | GroundMetric | path-like | 'fsaverage' | None
            The anatomy, as :func:`mne_sta.viz.plot_brain` takes it. Sensors and the template
            need none.
        subjects_dir : path-like | None
            Where the surfaces of a subject other than the template are.
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from ...viz.places import plot_finding

        return plot_finding(self._require_findings(), Anatomy(src, subjects_dir), show)

    @fill_doc
    def plot_regions(
        self,
        src: Any = None,
        *,
        regions: str | Sequence[str] | None = None,
        subjects_dir: PathLike | None = None,
        show: bool = True,
    ) -> Any:
        """Show each region on the brain or the scalp, beside its time courses.

        Parameters
        ----------
        src : SourceSpaces | GroundMetric | path-like | 'fsaverage' | None
            The anatomy, as :func:`mne_sta.viz.plot_brain` takes it. Sensors and the template
            need none.
        regions : str | list of str | None
            Names in ``regions``. By default all, or the eight with the least p-values.
        subjects_dir : path-like | None
            Where the surfaces of a subject other than the template are.
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from ...viz.places import plot_regions

        return plot_regions(self._require_findings(), regions, Anatomy(src, subjects_dir), show)

    @fill_doc
    def plot_time_courses(
        self,
        *,
        region: str | None = None,
        difference: bool = False,
        ax: Any = None,
        show: bool = True,
    ) -> Any:
        """Show each mean response over time, with the windows and the significant periods.

        Parameters
        ----------
        region : str | None
            A name in ``regions``, for the mean over that region. By default, the root mean
            square over all sensors or sources.
        difference : bool
            Whether to show the difference waves of a term that has them.
        %(ax)s
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from ...viz.waves import plot_time_courses

        return plot_time_courses(self._require_findings(), region, difference, ax, show)

    @fill_doc
    def plot_wave(self, window: str | None = None, src: Any = None, *, show: bool = True) -> Any:
        """Show one wave: the mean maps, their difference, and each person's scores.

        The wave's region is outlined in green.

        Parameters
        ----------
        window : str | None
            A window of ``components``. By default, that of the clearest finding.
        src : SourceSpaces | GroundMetric | path-like | 'fsaverage' | None
            The anatomy, as :func:`mne_sta.viz.plot_brain` takes it. Without it the brains
            are left out. Sensors need none.
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from ...viz.waves import plot_wave

        return plot_wave(self._require_findings(), window, Anatomy(src), show)

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{escape(repr(self))}</pre>'

    def _require_findings(self) -> "TermResult":
        if self.findings is None:
            raise ValueError(
                "This result is from a file of format 1, which holds no components. Run "
                "compare_groups again."
            )
        return self.findings


@dataclass(eq=False, repr=False)
class TermResult(WaveFigures):
    """What was found for one term of a model. Print it for the finding.

    Attributes
    ----------
    name : str
        The term, such as ``'group:task'``.
    pvalue : float
        For any effect of this term, over all its windows, effects, contrasts and times.
    components, periods : pandas.DataFrame
        As in :class:`GroupComparison`, corrected within this term. An interaction is a
        difference of differences, or a ratio of ratios. A number's effect is per unit.
    scores : pandas.DataFrame
        As in :class:`GroupComparison`: the scores on which this term was estimated.
    hemispheres : pandas.DataFrame
        As in :class:`GroupComparison`.
    """

    name: str
    pvalue: float
    components: pd.DataFrame
    periods: pd.DataFrame
    scores: pd.DataFrame
    # The term's variables for each row, and whose row it is.
    rows: pd.DataFrame
    people: list[int]
    # How each contrast reads: "levels" as (variable, first, second), and "numbers".
    contrasts: dict[str, dict[str, Any]]
    # "windows", "has_response", "is_power", "is_focal", "has_long_lags", "is_within",
    # "is_paired", "n_units", "n_permutations", "exact" and "least_pvalue".
    method: dict[str, Any]
    pictures: Pictures
    # The regions beside the whole brain, in the order of ``pictures.regional``.
    places: list[Region]
    hemispheres: pd.DataFrame

    @property
    def findings(self) -> "TermResult":  # type: ignore[override]
        """Itself, as other results hold one.

        :meta private:
        """
        return self

    @fill_doc
    def plot(self, window: str | None = None, *, ax: Any = None, show: bool = True) -> Any:
        """Show the scores of one window: in each cell, or along a number with its slope.

        Parameters
        ----------
        window : str | None
            A window of ``components``. By default, that of the clearest finding.
        ax : array of Axes, shape (3,) | None
            Where to draw. By default, in a new figure.
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from ...viz.waves import plot_scores

        return plot_scores(self, window, ax, show)

    def __repr__(self) -> str:
        return "\n".join(describe_term(self))


def pack_table(table: pd.DataFrame) -> str:
    """Return a table as text that keeps its types."""
    return to_json({**table.to_dict("tight"), "types": [str(kind) for kind in table.dtypes]})


def unpack_table(text: str) -> pd.DataFrame:
    """Undo ``pack_table``."""
    stored = json.loads(text)
    table = pd.DataFrame.from_dict(stored, "tight")
    table = table.reset_index(drop=True) if table.empty else table
    types = zip(table.columns, stored["types"], strict=True)
    return table.astype({name: kind for name, kind in types if kind in ("float64", "bool")})


_TABLES = ("components", "periods", "scores", "rows", "hemispheres")


def pack_term(term: TermResult) -> dict[str, Any]:
    """Return plain data, to be stored."""
    notes = [
        field.name for field in fields(term) if field.name not in (*_TABLES, "pictures", "places")
    ]
    return {
        **{name: pack_table(getattr(term, name)) for name in _TABLES},
        "notes": to_json({name: getattr(term, name) for name in notes}),
        "pictures": _pack_pictures(term.pictures),
        "places": [_pack_region(region) for region in term.places],
    }


def unpack_term(stored: dict[str, Any]) -> TermResult:
    """Undo ``pack_term``."""
    pictures = _unpack_pictures(stored["pictures"])
    tables = {name: unpack_table(stored[name]) for name in _TABLES if name in stored}
    notes = json.loads(stored["notes"])
    if "places" not in stored:
        tables, notes["method"]["regions"] = _from_format_2(tables), None
    places = [_unpack_region(region) for region in stored.get("places", [])]
    return TermResult(**tables, **notes, pictures=pictures, places=places)


def _pack_pictures(pictures: Pictures) -> dict[str, Any]:
    return pictures._asdict() | {
        "space": pictures.space.to_dict(),
        "cells": to_json(pictures.cells),
        "of_differences": pictures.of_differences and _pack_pictures(pictures.of_differences),
    }


def _unpack_pictures(stored: dict[str, Any]) -> Pictures:
    inner = stored.get("of_differences")
    return Pictures(**stored)._replace(
        space=Space.from_dict(stored["space"]),
        cells=json.loads(stored["cells"]),
        of_differences=inner and _unpack_pictures(inner),
    )


def _pack_region(region: Region) -> dict[str, Any]:
    stored = region.to_dict()
    arrays = {name: np.asarray(stored.pop(name), float) for name in ("centre", "weights")}
    return {**arrays, "notes": to_json(stored)}


def _unpack_region(stored: dict[str, Any]) -> Region:
    arrays = {name: stored[name] for name in ("centre", "weights")}
    return Region.from_dict(json.loads(stored["notes"]) | arrays)


def _from_format_2(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Add the later columns. Format 2 knew only the whole brain, and named no period."""
    known = {"region": WHOLE, "hemi": "both"}
    for name, types in ("components", COMPONENTS), ("periods", PERIODS), ("scores", SCORES):
        table = tables[name]
        for column, kind in types.items():
            if column not in table:
                blank = known.get(column, {str: "", bool: False, float: np.nan}[kind])
                table[column] = table["window"] if column == "wave" else blank
    return tables | {"hemispheres": typed_table([], HEMISPHERES)}
