"""What a report holds, and in which order."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import mne

from ..components.windows import WHOLE
from ..source.space import SENSORS
from ..stats import CaseComparison, GroupComparison, ModelFit, TermResult
from ..viz.waves import choose_window, plot_wave, title_of
from . import tables
from .averages import plot_changes, plot_groups
from .matrix import add_matrix
from .methods import methods

_TAGS = ("sta",)


class _Page(NamedTuple):
    report: mne.Report
    section: str | None
    # What the titles begin with.
    prefix: str = ""

    def add_html(self, html: str, title: str) -> None:
        self.report.add_html(html, self.prefix + title, tags=_TAGS, section=self.section)

    def add_figure(self, fig: Any, title: str, caption: str) -> None:
        where = {"tags": _TAGS, "section": self.section}
        try:
            self.report.add_figure(
                fig, self.prefix + title, caption=caption, image_format="png", **where
            )
        finally:
            plt.close(fig)


def add_to_report(
    report: mne.Report,
    comparison: GroupComparison | ModelFit | CaseComparison,
    src: Any = None,
    *,
    barycenters: Mapping[Any, Any] | None = None,
    labels: Any = None,
    section: str | None = None,
) -> None:
    """Add the finding, the time courses, the waves, their table and the methods to a report.

    Each wave has a figure. In a model of several terms, only those that a term's finding
    rests on do, or else its clearest. Groups also get their dissimilarities and outliers.

    Parameters
    ----------
    report : mne.Report
        The report to add to.
    comparison : GroupComparison | ModelFit | CaseComparison
        The result of :func:`compare_groups`, :func:`fit_model` or
        :func:`compare_to_controls`.
    src : SourceSpaces | GroundMetric | path-like | 'fsaverage' | None
        The anatomy, as :func:`mne_sta.viz.plot_brain` takes it. Without it the brains are
        left out. Sensors need none.
    barycenters : dict | None
        For a comparison of groups: results of :func:`compute_barycenter` by group, to show
        beside the plain means.
    labels : Label | list | dict | None
        Regions whose borders to draw on the brains.
    section : str | None
        A heading under which to gather all that is added.
    """
    if not isinstance(comparison, GroupComparison | ModelFit | CaseComparison):
        raise TypeError(
            "Expected the result of compare_groups, fit_model or compare_to_controls, got "
            f"{type(comparison).__name__}."
        )
    for group in barycenters or {}:
        if not isinstance(comparison, GroupComparison):
            raise ValueError("barycenters go with the result of compare_groups. Leave them out.")
        comparison.group_mean(group)

    page = _Page(report, section)
    page.add_html(tables.finding(comparison), "Finding")
    if isinstance(comparison, ModelFit):
        terms = list(comparison.terms.values())
    else:
        terms = [comparison.findings] if comparison.findings else []
    for term in terms:
        own = page._replace(prefix=f"{term.name}: ") if len(terms) > 1 else page
        _add_term(own, term, _windows(term, len(terms) == 1), src, labels)
    if isinstance(comparison, GroupComparison):
        _add_groups(page, comparison, src, barycenters or {}, labels)
    page.add_html(methods(comparison, terms), "Methods")


def _windows(term: TermResult, every_wave: bool) -> list[str]:
    """Return the windows that get a figure, the waves before the whole span."""
    table = term.components
    wanted = table["named"] | (table["window"] == choose_window(term, None))
    wanted |= every_wave & (table["window"] != WHOLE)
    return sorted(table["window"][wanted].unique(), key=lambda name: name == WHOLE)


def _add_term(page: _Page, term: TermResult, windows: list[str], src: Any, labels: Any) -> None:
    if "percentile" in term.components:
        band = (
            "The band holds 95% of the controls' own curves. Noise lifts a curve, so lying above "
            "the band is no finding by itself."
        )
    else:
        band = "Bands are 95% intervals, and black bars the significant periods."
    if term.method["is_power"]:
        band += " Noise lifts magnitudes, here and in the maps; the tests take that out."
    page.add_figure(
        term.plot_time_courses(show=False),
        "Time courses",
        f"The strength of each mean response. The windows are shaded. {band}",
    )
    has_maps = src is not None or term.pictures.space.kind == SENSORS
    for window in windows:
        page.add_figure(
            plot_wave(term, window, src, False, labels),
            title_of(term, window),
            "Maps around the peak of the window, which are not a test. "
            * has_maps
            + "A point is a person. Over each panel are the estimate, its 95% interval and its "
            "corrected p, in bold if it is named.",
        )
    page.add_html(tables.components(term), "Components")


def _add_groups(
    page: _Page, comparison: GroupComparison, src: Any, barycenters: Mapping[Any, Any], labels: Any
) -> None:
    has_waves = comparison.findings is not None
    has_maps = src is not None or comparison.maps.space.kind == SENSORS
    page.add_figure(
        comparison.plot(show=False),
        "The whole span",
        "Above, a point for each person. Below, the effects; filled if significant after "
        "correction.",
    )
    if has_maps and (barycenters or not has_waves):
        page.add_figure(
            plot_groups(comparison, src, barycenters, labels),
            "Each group",
            "Each average at its own peak, on one colour scale.",
        )
    if not has_waves:
        page.add_figure(
            comparison.plot_excess(show=False),
            "When",
            "How much more simultaneous frames differ between groups than within them. Not a test.",
        )
    if has_maps and not has_waves:
        page.add_figure(
            plot_changes(comparison, src, labels),
            "Where",
            "Activity gained (red) and lost (blue) when the groups differ most. Not a test.",
        )
    add_matrix(page, comparison)
