"""The one route of every analysis: cohort, scores, test, labelled table."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..cohort.frames import Cohort
from ..cohort.labels import check_labels, encode
from ..cohort.options import Options, check_options
from ..cohort.prepare import prepare_cohort
from ..utils.checks import abridge, warn
from ..utils.typing import Array
from . import cautions
from .confounds import find_confounds
from .inference.effects import Scored
from .inference.fit import Fit, fit_window
from .inference.terms import Model, Term
from .inference.testing import Outcome, run_term
from .pictures import picture_term
from .results.findings import TermResult
from .scores.displacement import Displacements, measure_displacements
from .scores.responses import Responses
from .scores.scorer import Scorer
from .scores.series import norms
from .scores.study import make_scorers
from .scores.windows import check_windows

# As a share of the data. Less than this is the roughness of a response without noise.
_LEAST_NOISE = 0.01

Test = Callable[[Term, Sequence[Scored]], Outcome]


class Analysis(NamedTuple):
    """What was found for each term, and what was warned of."""

    terms: dict[str, TermResult]
    cautions: list[str]
    # The square metres between each two people's maps of the whole span.
    displacements: Array


def check_request(options: Any, windows: Any) -> tuple[Options, Any]:
    """Check what can be checked before any data is read."""
    checked = check_options(options)
    if checked.cost != "sinkhorn":
        raise ValueError(
            f"cost={checked.cost!r} knows no distances, so it gives no topography. For the "
            "baseline, pass the result of compute_dissimilarity to stats.permanova."
        )
    return checked, check_windows(windows)


def read_study(stcs: Any, metric: Any, options: Options, names: Any, nave: Any) -> Cohort:
    """Prepare a cohort that can be scored."""
    cohort = prepare_cohort(stcs, metric, options, names, keep_waveforms=True)
    silent = [name for name, size in zip(cohort.names, cohort.amplitudes, strict=True) if not size]
    if silent:
        raise ValueError(
            f"These estimates are all zero here, so they have no latency or topography: "
            f"{abridge(silent)}. Leave them out, or use compute_dissimilarity and stats.permanova."
        )
    if nave is None:
        return cohort
    counts = pd.to_numeric(pd.Series(check_labels("nave", nave, cohort.names)), errors="coerce")
    if not (counts > 0).all():
        odd = abridge(np.array(cohort.names)[~(counts > 0).to_numpy()])
        raise ValueError(f"nave must be a positive number of trials, and is not for {odd}.")
    return replace(cohort, naves=counts.to_numpy(float))


def analyse(cohort: Cohort, model: Model, windows: Any, test: Test = run_term) -> Analysis:
    """Score each person in each window, and test each term on the scores."""
    early = [*cautions.of_design(model), *find_confounds(cohort, model)]
    for note in early:
        warn(note)
    responses = Responses.of(cohort)
    lengths = norms(responses.views[0]).astype(float)
    sizes = (np.bincount(model.people, lengths) / np.bincount(model.people))[model.people]
    # People's contrasts with themselves have other noise than those between people.
    measured = {
        is_within: _measure(responses, model, windows, is_within)
        for is_within in dict.fromkeys(term.is_within for term in model.terms)
    }
    terms: dict[str, TermResult] = {}
    notes: list[str] = []
    for term in model.terms:
        own = sizes / sizes.mean() if term.is_paired else np.ones(len(sizes))
        scored = [Scored(*one, term, own) for one in measured[term.is_within]]
        if len(term.variables) > 1 and len(scored) > 2:
            # One factor may reweight the waves that another moves, and so change what that
            # does to the whole span, though they act on each wave independently.
            scored[0] = replace(scored[0], waves=scored[1:])
        found = terms[term.name] = _label(test(term, scored), scored, model, windows)
        notes += cautions.lag_beyond_limit(found.components, cohort.options.max_lag)

    everything = [one[2] for each in measured.values() for one in each]
    on_sources = not cohort.metric.space.info
    cells = np.unique(model.columns.round(9), axis=0, return_inverse=True)[1].ravel()
    notes += cautions.unconverged(not any(one.n_unsolved for one in everything))
    notes += cautions.repeated_people(cohort.names, cells, model.people, responses.views[0])
    notes += cautions.unequal_noise(
        model.terms,
        np.maximum(responses.noise, _LEAST_NOISE * responses.unit),
        cohort.naves,
        responses.is_power,
        on_sources,
    )
    notes = list(dict.fromkeys(notes))
    for note in notes:
        warn(note)
    return Analysis(terms, [*cohort.cautions, *early, *notes], everything[0].squares)


def _measure(
    responses: Responses, model: Model, windows: Any, is_within: bool
) -> list[tuple[Scorer, Fit, Displacements]]:
    scorers = make_scorers(responses, windows, model.people, model.reference, is_within)
    whole = fit_window(scorers[0], model.columns)
    # A lag that is longer than a window cannot be found from within it.
    fits = [whole, *(fit_window(scorer, model.columns, whole.lags) for scorer in scorers[1:])]
    with responses.cohort.resources() as resources:
        return [
            (scorer, fit, measure_displacements(responses, scorer.node_maps(), resources))
            for scorer, fit in zip(scorers, fits, strict=True)
        ]


def _label(outcome: Outcome, scored: Sequence[Scored], model: Model, windows: Any) -> TermResult:
    term = scored[0].term
    responses, shuffles = scored[0].scorer.responses, term.contrasts[0].shuffles
    cohort = responses.cohort
    tables = [
        pd.DataFrame(
            {"name": cohort.names, "group": term.cells, "window": one.scorer.window.name}
            | {
                effect: values if one.scorer.has_response else np.nan
                for effect, values in scores.items()
            }
            | {"noise": responses.noise, "nave": cohort.naves}
        )
        for one, scores in zip(scored, outcome.scores, strict=True)
    ]
    method = {
        "windows": "given" if isinstance(windows, dict) else windows,
        "has_response": any(one.scorer.has_response for one in scored),
        "is_power": responses.is_power,
        "is_focal": scored[0].displacements.are_focal,
        "has_long_lags": bool(scored[0].scorer.shifts.any()),
        "is_within": term.is_within,
        "is_paired": term.is_paired,
        "n_units": len(set(model.people[np.abs(term.contrasts[0].units).any(axis=0)])),
        "n_permutations": len(shuffles.orders) - 1,
        "exact": shuffles.exact,
        "least_pvalue": cautions.least_pvalue_of(term),
        "tested": term.tested or f"effect of {term.name}",
    }
    spans = [one.scorer.window for one in scored]
    return TermResult(
        term.name,
        outcome.pvalue,
        outcome.components,
        outcome.periods,
        pd.concat(tables, ignore_index=True),
        pd.DataFrame(term.variables, pd.Index(cohort.names, name="name")),
        encode(model.people.tolist())[1].tolist(),
        {contrast.name: contrast.words for contrast in term.contrasts},
        method,
        picture_term(responses, term, spans, model.people, of_people=not model.reference.all()),
    )
