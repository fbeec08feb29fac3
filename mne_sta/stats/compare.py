"""Whether groups differ, in which wave, and whether in latency, amplitude or topography."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from ..cohort.frames import Cohort
from ..cohort.options import Options, OptionTypes, takes_options
from ..components.cleaned import Cleaner
from ..components.windows import WHOLE
from ..log import log_level
from ..utils.typing import Array, PathLike, Seed
from .analysis import Analysis, Request, analyse, check_request, read_study
from .design import Design
from .inference.effects import EFFECTS
from .inference.plain import group_model
from .inference.terms import Contrast
from .results.comparison import GroupComparison, Maps, whole_span
from .results.matrices import Matrices, RegionalProblem, WholeProblem


@takes_options
def compare_groups(
    stcs: Any,
    groups: Any,
    metric: Any,
    *,
    names: Sequence[str] | None = None,
    windows: Mapping[str, tuple[float, float]] | str | None = "auto",
    regions: Any = "auto",
    subjects_dir: PathLike | None = None,
    nave: Any = None,
    n_permutations: int = 9999,
    strata: Any = None,
    covariates: Any = None,
    rng: Seed = None,
    **options: Unpack[OptionTypes],
) -> GroupComparison:
    """Test whether groups differ, in which wave, and whether it is later, weaker or elsewhere.

    Parameters
    ----------
    %(stcs)s
    groups : array-like | dict
        The group of each estimate. Effects are those of a group against the ones that
        appear before it, so put the controls first. Each estimate counts as a person of
        its own, unless ``strata`` pairs them; for other designs, use :func:`fit_model`.
    %(metric)s
    names : list of str | None
        By default the keys of a dict, the names of the files, or numbers.
    %(waves)s
    %(design)s
    %(options)s

    Returns
    -------
    comparison : GroupComparison
        One p-value for any difference, and the three effects in each window. Print it for
        the finding.
    """
    checked, windows = check_request(options, windows)
    request = Request(windows, regions, subjects_dir).on(metric)
    with log_level(checked.verbose):
        cohort = read_study(stcs, metric, checked, names, nave)
        design = Design(cohort.names, groups, strata, covariates)
        cohort.cautions.extend(design.cautions)
        orders, is_exact = design.permutations(n_permutations, rng)
        model = group_model(design, n_permutations, rng, cohort.frames)
        analysis = analyse(cohort, model, request)
        contrasts, found = model.terms[0].contrasts, analysis.terms["group"]
        regional = _regional(analysis, design.groups)
    frames_only = replace(cohort, waveforms=None, resamples=[])
    comparison = whole_span(
        _all_effects(found.components[found.components["window"] == WHOLE]),
        found.scores[found.scores["window"] == WHOLE],
        cohort.names,
        design.groups,
        pvalue=found.pvalue,
        findings=found,
        matrices=Matrices(WholeProblem(frames_only, design, contrasts, orders, is_exact), regional),
        params=cohort.options.params(checked.beta),
        adjusted_for=[*design.covariates, *["strata"] * design.has_strata],
        cautions=list(dict.fromkeys(analysis.cautions)),
        maps=_maps(cohort, design, contrasts, analysis.points),
    )
    # The client may be closed later, and the cache is filled for the next run.
    if checked.client is not None or checked.cache is not None:
        _ = comparison.dissimilarity
    return comparison


def _regional(analysis: Analysis, groups: list[Any]) -> RegionalProblem | None:
    """Prepare the report's matrix, at its own defaults. It is small enough to solve here."""
    regions, given = analysis.terms["group"].places, analysis.responses.cohort.options
    options = Options(
        scale="subject" if given.scale == "subject" else "cohort",
        tmin=given.tmin,
        tmax=given.tmax,
        n_jobs=given.n_jobs,
        landmarks=given.landmarks and "auto",
        verbose=given.verbose,
    )
    if not regions:
        return None
    return RegionalProblem(Cleaner(analysis.responses, regions, options).own, groups, options)


def _all_effects(rows: pd.DataFrame) -> pd.DataFrame:
    """Give label time courses, which have no map, empty rows of topography."""
    count = len(EFFECTS) * rows["contrast"].nunique()
    return rows.reset_index(drop=True).reindex(range(count))


def _maps(cohort: Cohort, design: Design, contrasts: list[Contrast], points: Array) -> Maps:
    weights = np.vstack(
        [(design.members / design.members.sum(axis=0)).T, *(c.of_rows for c in contrasts)]
    )
    if cohort.options.scale == "subject":
        weights = weights / cohort.divisors
    sums: Any = sum(
        column[:, None, None] * frames
        for column, frames in zip(weights.T, cohort.frames, strict=True)
    )
    means, changes = np.split(sums, [len(design.levels)])
    # Mass is magnitude: a negative part that grows is a gain.
    changes = changes.reshape(*changes.shape[:2], -1, len(cohort.metric.distances)).sum(axis=2)
    return Maps(
        cohort.metric.space,
        cohort.grid.times,
        cohort.grid.tstep,
        cohort.net(means),
        changes,
        cdist(points, points, "sqeuclidean"),
    )
