"""What a report holds, and in which order."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import mne

from ..components.constants import ALPHA
from ..source.space import SENSORS
from ..stats import CaseComparison, GroupComparison, ModelFit, TermResult
from ..stats.results.findings import Anatomy
from ..utils.typing import PathLike
from ..viz.places import plot_finding, plot_regions
from ..viz.rows import shown_windows, title_of
from ..viz.waves import has_maps, plot_wave
from . import captions, components, tables
from .averages import plot_changes, plot_groups
from .brain import brain
from .matrix import add_matrix
from .methods import methods

_TAGS = ("sta",)


class Page(NamedTuple):
    """Where in a report things are added."""

    report: mne.Report
    section: str | None
    # What the titles begin with.
    prefix: str = ""
    # Is given each figure and its title, before the figure is closed.
    keep: Callable[[Any, str], None] | None = None

    def add_html(self, html: str, title: str) -> None:
        """Add some HTML."""
        self.report.add_html(html, self.prefix + title, tags=_TAGS, section=self.section)

    def add_figure(self, fig: Any, title: str, caption: str) -> None:
        """Add a figure, and close it."""
        where = {"tags": _TAGS, "section": self.section}
        try:
            self.report.add_figure(
                fig, self.prefix + title, caption=caption, image_format="png", **where
            )
            if self.keep:
                # It has been laid out, which takes longer than to draw it.
                fig.set_layout_engine("none")
                self.keep(fig, self.prefix + title)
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
    subjects_dir: PathLike | None = None,
) -> None:
    """Add the finding, its figure, the regions, the waves, the tables and the methods to a report.

    Each wave that a finding rests on has a figure, or else the clearest one. With a single
    term, so do the whole brain's other waves. Cortical sources get a brain that can be
    turned, and groups their dissimilarities and outliers.

    Parameters
    ----------
    report : mne.Report
        The report to add to.
    comparison : GroupComparison | ModelFit | CaseComparison
        The result of :func:`compare_groups`, :func:`fit_model` or
        :func:`compare_to_controls`.
    src : SourceSpaces | GroundMetric | path-like | 'fsaverage' | None
        The anatomy, as :func:`mne_sta.viz.plot_brain` takes it. Without it most brains are
        left out. Sensors need none.
    barycenters : dict | None
        For a comparison of groups: results of :func:`compute_barycenter` by group, to show
        beside the plain means.
    labels : Label | list | dict | None
        Regions whose borders to draw on the brains.
    section : str | None
        A heading under which to gather all that is added.
    subjects_dir : path-like | None
        Where the surfaces of a subject other than the template are.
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

    fill(Page(report, section), comparison, Anatomy(src, subjects_dir, labels), barycenters or {})


def fill(page: Page, result: Any, anatomy: Anatomy, barycenters: Mapping[Any, Any]) -> None:
    """Add all of a result: first what was found and where, then the details of each term."""
    page.add_html(tables.finding(result), "Finding")
    terms = tables.terms_of(result)
    pages = [page._replace(prefix=f"{term.name}: " * (len(terms) > 1)) for term in terms]
    least = min((term.pvalue for term in terms), default=1.0)
    for own, term in zip(pages, terms, strict=True):
        if term.pvalue <= max(ALPHA, least):
            fig = plot_finding(term, anatomy, False)
            own.add_figure(fig, "The finding in a figure", captions.of_finding(term))
    if terms and anatomy.src is not None and terms[0].pictures.space.kind == "surface":
        page.add_html(brain(terms, anatomy), "The brain")
    if terms and terms[0].places and not terms[0].pictures.space.is_labels:
        page.add_html(components.regions(terms[0]), "Regions")
    for own, term in zip(pages, terms, strict=True):
        _add_term(own, term, anatomy, len(terms) == 1)
    if isinstance(result, GroupComparison):
        _add_groups(page, result, anatomy.src, barycenters, anatomy.labels)
    page.add_html(methods(result, terms), "Methods")


def _add_term(page: Page, term: TermResult, anatomy: Anatomy, is_alone: bool) -> None:
    if term.places and (is_alone or term.pvalue <= ALPHA):
        fig = plot_regions(term, None, anatomy, False)
        page.add_figure(fig, "Time courses in each region", captions.of_regions(term))
    page.add_figure(term.plot_time_courses(show=False), "Time courses", captions.of_courses(term))
    windows = shown_windows(term, is_alone)
    for window in windows:
        caption = captions.of_wave(term, window, has_maps(term, window, anatomy))
        caption += " The given labels are outlined in green." * (anatomy.labels is not None)
        page.add_figure(plot_wave(term, window, anatomy, False), title_of(term, window), caption)
    page.add_html(components.components(term), "Components")
    if len(term.periods):
        page.add_html(components.periods(term), "Periods")
    if len(term.hemispheres):
        page.add_html(components.hemispheres(term), "Hemispheres")
    if term.scores["mean_amplitude"].notna().any():
        page.add_html(components.scores(term, windows), "Peak times and amplitudes")


def _add_groups(
    page: Page, comparison: GroupComparison, src: Any, barycenters: Mapping[Any, Any], labels: Any
) -> None:
    has_waves = comparison.findings is not None
    can_map = src is not None or comparison.maps.space.kind == SENSORS
    page.add_figure(
        comparison.plot(show=False),
        "The whole span",
        "The whole brain. Above, a point for each person, and each group's average with its 95% "
        "interval. Below, the effects; filled if significant after correction. An arrow ends an "
        "interval that has no bound.",
    )
    if can_map and (barycenters or not has_waves):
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
    if can_map and not has_waves:
        page.add_figure(
            plot_changes(comparison, src, labels),
            "Where",
            "Activity gained (red) and lost (blue) when the groups differ most. Not a test.",
        )
    add_matrix(page, comparison)
