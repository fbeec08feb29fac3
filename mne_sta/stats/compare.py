"""Whether groups differ, and whether in latency, amplitude or topography."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple, Unpack

import numpy as np

from ..cohort.frames import Cohort
from ..cohort.options import OptionTypes, check_options, takes_options
from ..cohort.prepare import prepare_cohort
from ..core.table import StaTable, sta_table
from ..core.tiles import Affinity
from ..dissimilarity import Dissimilarity
from ..log import log_level, shows_progress
from ..utils.checks import abridge
from ..utils.typing import Array, Seed
from .cautions import lag_at_the_edge, stray_latencies, unconverged, unequal_dispersion
from .design import Design
from .latency import LagProfiles
from .linear import Contrast, gram_of_distances, gram_of_scores, rank_pvalues, sums_of_squares
from .permutation_tests import run_permanova, run_permdisp
from .result import EFFECT_COLUMNS, GroupComparison, Maps
from .summary import EFFECTS
from .topography import squared_displacements

# In frames, as a log ratio, and in metres. Where people do not vary, as in a simulation,
# smaller differences would be significant, yet come only from rounding, or from how the
# width of a response map follows its signal-to-noise ratio.
_LATENCY_RESOLUTION, _AMPLITUDE_RESOLUTION, _TOPOGRAPHY_RESOLUTION = 0.02, 1e-6, 1e-3


class _Scores(NamedTuple):
    """What the solves say of each person and pair. Only ``excess`` uses the groups."""

    table: StaTable
    latencies: Array
    log_amplitudes: Array
    displacements: Array
    excess: Array
    # How far lags were searched, in seconds.
    reach: float
    tstep: float


@takes_options
def compare_groups(
    stcs: Any,
    groups: Any,
    metric: Any,
    *,
    names: Sequence[str] | None = None,
    n_permutations: int = 9999,
    strata: Any = None,
    covariates: Any = None,
    rng: Seed = None,
    **options: Unpack[OptionTypes],
) -> GroupComparison:
    """Test whether groups differ, and whether in latency, amplitude or topography.

    Parameters
    ----------
    %(stcs)s
    groups : array-like | dict
        The group of each estimate. Effects are those of a group against the ones that
        appear before it, so put the controls first.
    %(metric)s
    names : list of str | None
        By default the keys of a dict, the names of the files, or numbers.
    %(design)s
    %(options)s

    Returns
    -------
    comparison : GroupComparison
        One p-value for any difference, and the three effects. Print it for a summary.
    """
    checked = check_options(options)
    if checked.cost != "sinkhorn":
        raise ValueError(
            f"cost={checked.cost!r} knows no distances, so it gives no topography. For the "
            "baseline, pass the result of compute_dissimilarity to stats.permanova."
        )
    with log_level(checked.verbose):
        cohort = prepare_cohort(stcs, metric, checked, names)
        design = Design(cohort.names, groups, strata, covariates)
        orders, is_exact = design.permutations(n_permutations, rng)
        _check_responses(cohort)
        contrasts = [Contrast(design, pair) for pair in design.pairs]
        scores = _score(cohort, contrasts)
        params = cohort.params(scores.table.betas[0])

    squares = scores.table.values[0]
    overall, overall_pvalues = run_permanova(squares, design, orders, is_exact)
    pvalue, effects = _test_effects(scores, design, contrasts, orders, overall_pvalues)
    dispersion = run_permdisp(squares, design, orders, is_exact)
    cautions = [
        *unconverged(scores.table.converged),
        *unequal_dispersion(dispersion, design),
        *stray_latencies(scores.latencies, scores.tstep, cohort.names, design, contrasts),
        *lag_at_the_edge(scores.latencies, scores.tstep, cohort.names, scores.reach),
    ]
    for caution in cautions:
        warnings.warn(caution, RuntimeWarning, stacklevel=2)
    return GroupComparison._assemble(
        effects,
        scores.excess,
        np.column_stack([scores.latencies, cohort.amplitudes]),
        pvalue=pvalue,
        dissimilarity=Dissimilarity(
            squares, cohort.names, design.groups, params, scores.table.converged
        ),
        permanova=overall,
        permdisp=dispersion,
        adjusted_for=[*design.covariates, *["strata"] * design.has_strata],
        cautions=cautions,
        _maps=_maps(cohort, design, contrasts, scores.displacements),
    )


def _check_responses(cohort: Cohort) -> None:
    silent = [name for name, size in zip(cohort.names, cohort.amplitudes, strict=True) if not size]
    if silent:
        raise ValueError(
            f"These estimates are all zero here, so they have no latency or topography: "
            f"{abridge(silent)}. Leave them out, or use compute_dissimilarity and stats.permanova."
        )


def _score(cohort: Cohort, contrasts: list[Contrast]) -> _Scores:
    n_times = len(cohort.grid.times)
    profiles = LagProfiles(len(cohort.names), n_times, cohort.max_lag)
    excess_weights = np.stack([contrast.excess_weights() for contrast in contrasts], axis=-1)
    excess = np.zeros((n_times, len(contrasts)))
    with cohort.resources() as resources:
        source = cohort.affinities(resources)
        own_scale = source.scaled_strengths(cohort.own_divisors)

        def observe(pair: Affinity, costs: Array) -> None:
            if pair.i != pair.j:
                profiles.add(pair.i, pair.j, source.costs(pair, own_scale))
                excess[:] += 2 * np.outer(costs.diagonal(), excess_weights[pair.i, pair.j])

        options = cohort.options
        table = sta_table(
            source, options.betas, options.debias, observe=observe, progress=shows_progress()
        )
        displacements, n_unsolved = squared_displacements(cohort, resources)
    return _Scores(
        table._replace(converged=table.converged and not n_unsolved),
        profiles.latencies() * cohort.grid.tstep,
        np.log(cohort.amplitudes),
        displacements,
        excess,
        profiles.reach * cohort.grid.tstep,
        cohort.grid.tstep,
    )


def _test_effects(
    scores: _Scores, design: Design, contrasts: list[Contrast], orders: Array, overall: Array
) -> tuple[float, Array]:
    """Return the p-value of any difference, and a row of the effects for each pair."""
    grams = [
        gram_of_scores(scores.latencies),
        gram_of_scores(scores.log_amplitudes),
        gram_of_distances(scores.displacements),
    ]

    resolutions = _LATENCY_RESOLUTION * scores.tstep, _AMPLITUDE_RESOLUTION, _TOPOGRAPHY_RESOLUTION

    def pvalues(tested: list[Contrast]) -> Array:
        weights = tested[0].weights if len(tested) == 1 else None
        # What a difference of 1 between two groups adds to the sum of squares.
        unit = min(1 / (contrast.weights @ contrast.weights) for contrast in tested)
        rows = []
        for gram, resolution in zip(grams, resolutions, strict=True):
            effect, residual = sums_of_squares(gram, design, orders, weights)
            rows.append(rank_pvalues(effect * (effect > unit * resolution**2), residual))
        return np.stack(rows)

    # The least p-value, judged against the least of each permutation, is valid however
    # the tests depend on each other.
    omnibus = pvalues(contrasts)
    least = np.minimum(omnibus.min(axis=0), overall)
    own = np.stack([pvalues([c]) for c in contrasts]) if len(contrasts) > 1 else omnibus[None]
    least_of_pairs = np.minimum(own.min(axis=(0, 1)), overall)

    effects = np.empty((len(contrasts), len(EFFECTS), len(EFFECT_COLUMNS)))
    for rows, contrast in zip(effects, contrasts, strict=True):
        rows[:, :3] = np.array(
            [
                contrast.of_scores(scores.latencies),
                np.exp(contrast.of_scores(scores.log_amplitudes)),
                contrast.of_distances(scores.displacements),
            ]
        )
    effects[..., 3] = own[..., 0]
    effects[..., 4] = (least_of_pairs <= own[..., :1]).mean(axis=-1)
    return float(np.mean(least <= least[0])), effects


def _maps(cohort: Cohort, design: Design, contrasts: list[Contrast], displacements: Array) -> Maps:
    weights = np.vstack(
        [(design.members / design.members.sum(axis=0)).T, *(c.weights for c in contrasts)]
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
        displacements,
    )
