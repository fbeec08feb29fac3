"""The one route of every analysis: cohort, scores, test, labelled table."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..cohort.frames import Cohort
from ..cohort.labels import check_labels, encode
from ..cohort.options import Options, check_options
from ..cohort.prepare import prepare_cohort
from ..components.constants import RESOLUTION
from ..components.found import find_regions
from ..components.given import check_regions
from ..components.region import Region
from ..components.responses import Responses
from ..components.windows import check_windows
from ..source.metric import GroundMetric
from ..source.places import places_of
from ..utils.checks import abridge, warn
from ..utils.typing import Array, PathLike
from . import cautions
from .confounds import find_confounds
from .inference import tables
from .inference.detectable import detectable
from .inference.effects import Scored
from .inference.terms import Model, Term
from .inference.testing import Outcome, run_term
from .measures import Measures
from .pictures import picture_term
from .results.findings import TermResult

Test = Callable[[Term, Sequence[Scored]], Outcome]


class Request(NamedTuple):
    """When and where to look, as the user gave it."""

    windows: Any = "auto"
    regions: Any = "auto"
    subjects_dir: PathLike | None = None

    def on(self, metric: Any) -> "Request":
        """Place the user's regions on the nodes, as soon as those are known."""
        is_placed = isinstance(self.regions, tuple) and all(
            isinstance(x, Region) for x in self.regions
        )
        if (is_placed and self.regions) or not isinstance(metric, GroundMetric):
            return self
        placed = check_regions(self.regions, metric, self.subjects_dir)
        return self._replace(regions=placed if placed == "auto" else tuple(placed) or None)


class Analysis(NamedTuple):
    """What was found for each term, and what was warned of."""

    terms: dict[str, TermResult]
    cautions: list[str]
    # Each person's map of the whole span as a point, in metres.
    points: Array
    responses: Responses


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


def analyse(cohort: Cohort, model: Model, request: Request, test: Test | None = None) -> Analysis:
    """Score each person in each region and window, and test each term on the scores."""
    request = request.on(cohort.metric)
    test = test or partial(run_term, subjects_dir=request.subjects_dir)
    early = [*model.cautions, *cautions.of_design(model), *find_confounds(cohort, model)]
    for note in early:
        warn(note)
    responses = Responses.of(cohort)
    regions = request.regions or []
    if regions == "auto":
        regions = find_regions(responses, model.reference, request.subjects_dir)
    measures = Measures(responses, regions, model, request.windows)
    terms: dict[str, TermResult] = {}
    notes: list[str] = []
    for term in model.terms:
        scored = measures.of_term(term)
        found = terms[term.name] = _label(test(term, scored), scored, model, request)
        notes += cautions.lag_beyond_limit(found.components, cohort.options.max_lag)
        maps = [one.displacements for one in scored if one.displacements is not None]
        notes += cautions.unconverged(not any(one.n_unsolved for one in maps))

    cells = np.unique(model.columns.round(9), axis=0, return_inverse=True)[1].ravel()
    notes += cautions.repeated_people(cohort.names, cells, model.people, responses.views[0])
    notes += cautions.repeated_in_strata(model, responses.views[0])
    notes += cautions.opposite_signs(model.terms, responses)
    notes += cautions.unequal_noise(
        model.terms,
        # Less than this is the roughness of a response without noise.
        np.maximum(responses.noise, RESOLUTION * responses.unit),
        cohort.naves,
        responses.is_power,
        not cohort.metric.space.info,
    )
    notes = list(dict.fromkeys(notes))
    for note in notes:
        warn(note)
    return Analysis(
        terms, [*cohort.cautions, *early, *notes], np.nan_to_num(scored[0].points), responses
    )


def _label(
    outcome: Outcome, scored: Sequence[Scored], model: Model, request: Request
) -> TermResult:
    term, whole = scored[0].term, scored[0]
    responses, shuffles = whole.scorer.responses, term.contrasts[0].shuffles
    cohort, windows = responses.cohort, request.windows
    method = {
        "windows": "given" if isinstance(windows, dict) else windows,
        "regions": "given" if isinstance(request.regions, tuple) else request.regions,
        "frame": places_of(cohort.metric).frame,
        "has_response": any(one.scorer.has_response for one in scored),
        "is_power": responses.is_power,
        "are_signs_dropped": responses.is_power and not cohort.is_magnitude,
        "is_focal": whole.displacements is not None and whole.displacements.are_focal,
        "has_long_lags": bool(whole.scorer.shifts.any()),
        "is_within": term.is_within,
        "within": list(term.within),
        "is_paired": term.is_paired,
        "n_units": len(term.contrasts[0].weights),
        "n_permutations": len(shuffles.orders) - 1,
        "exact": shuffles.exact,
        "least_pvalue": cautions.least_pvalue_of(term),
        "tested": term.tested or f"effect of {term.name}",
        "detectable": detectable(outcome),
    }
    return TermResult(
        term.name,
        outcome.pvalue,
        tables.components_table(outcome.rows),
        tables.periods_table(outcome.periods),
        tables.scores_table(term, scored, outcome.scores),
        pd.DataFrame(term.variables, pd.Index(cohort.names, name="name")),
        encode(model.people.tolist())[1].tolist(),
        {contrast.name: contrast.words for contrast in term.contrasts},
        method,
        picture_term(
            term, scored, outcome.periods, model.people, of_people=not model.reference.all()
        ),
        list({id(one.region): one.region for one in scored if one.region.where}.values()),
        tables.hemispheres_table(outcome.rows),
    )
