"""Every window of every region, scored and fitted once for all terms."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..components.displacement import Displacements, over_brain, within_region
from ..components.region import Region
from ..components.responses import Regional, Responses
from ..components.scorer import Scorer
from ..components.series import norms
from ..components.study import make_scorers
from ..utils.typing import Array
from .inference.effects import Scored
from .inference.fit import Fit, fit_window
from .inference.terms import Model, Term


class Measured(NamedTuple):
    """One window of one region."""

    scorer: Scorer
    fit: Fit
    displacements: Displacements | None


class Measures:
    """Scores the responses as each term of a model needs them."""

    def __init__(
        self, responses: Responses, regions: Sequence[Region], model: Model, windows: Any
    ) -> None:
        self.model, self.windows, self.regions = model, windows, regions
        self.places = [responses, *responses.within(regions)]
        self._known: dict[bool, list[list[Measured]]] = {}

    def of_term(self, term: Term) -> list[Scored]:
        """Return the windows of all nodes, the whole span first, and then each region's."""
        model = self.model
        # People's contrasts with themselves have other noise than those between people.
        if term.is_within not in self._known:
            self._known[term.is_within] = self._measure_all(
                self.places, model.columns, (model.people, model.reference, term.is_within)
            )
        by_place = [self._scored(own, term) for own in self._known[term.is_within]]
        responses = self.places[0]
        # The difference of two magnitudes is not the magnitude of the difference.
        if term.of_differences is not None and not responses.cohort.is_magnitude:
            differences = responses.differences(term.contrasts[0].units)
            places = [differences, *differences.within(self.regions)]
            for own, waves in zip(by_place, self._of_differences(places, term), strict=True):
                own += [replace(one, origin=own[0]) for one in waves if one.scorer.has_response]
        return [one for own in by_place for one in own]

    def _scored(self, measured: list[Measured], term: Term) -> list[Scored]:
        people, sizes = self.model.people, np.ones(len(term.cells))
        if term.is_paired:
            lengths = norms(measured[0].scorer.responses.views[0]).astype(float)
            sizes = (np.bincount(people, lengths) / np.bincount(people))[people]
        scored = [Scored(*one, term, sizes / sizes.mean()) for one in measured]
        if len(term.variables) > 1 and len(scored) > 2:
            scored[0] = scored[0].through(scored[1:], self.model.columns)
        return scored

    def _of_differences(self, places: Sequence[Responses], term: Term) -> list[list[Scored]]:
        assert term.of_differences is not None
        columns, others = term.of_differences
        rows = np.arange(len(columns))
        contrasts = [replace(one, units=np.eye(len(rows))) for one in term.contrasts]
        between = replace(term, contrasts=contrasts, others=others, is_within=False)
        measured = self._measure_all(places, columns, (rows, rows >= 0, False))
        return [[Scored(*one, between, np.ones(len(rows))) for one in own] for own in measured]

    def _measure_all(
        self, places: Sequence[Responses], columns: Array, rows: tuple[Array, Array, bool]
    ) -> list[list[Measured]]:
        scorers = [make_scorers(places[0], self.windows, *rows)]
        # In one region, noise can pass for long lags, so the whole brain must show them too.
        may_align = bool(scorers[0][0].shifts.any())
        scorers += [make_scorers(one, self.windows, *rows, may_align) for one in places[1:]]
        return [self._measure(own, columns) for own in scorers]

    def _measure(self, scorers: Sequence[Scorer], columns: Array) -> list[Measured]:
        responses = scorers[0].responses
        whole = fit_window(scorers[0], columns)
        # A lag that is longer than a window cannot be found from within it.
        fits = [whole, *(fit_window(scorer, columns, whole.lags) for scorer in scorers[1:])]
        found = [Measured(*one, None) for one in zip(scorers, fits, strict=True)]
        is_regional = isinstance(responses, Regional)
        if is_regional and self.windows == "auto" and len(found) == 2:
            del found[0]  # a region's only wave is its whole response
        if responses.cohort.metric.space.is_labels:
            return found
        if not is_regional:
            with responses.cohort.resources() as resources:
                maps = [over_brain(responses, x.scorer.node_maps(), resources) for x in found]
        elif len(responses.nodes) > 1 and (responses.is_power or responses.region.is_given):
            maps = [within_region(responses, one.scorer.node_maps(), self.regions) for one in found]
        else:  # a quarter of the scalp holds no source that could move within it
            return found
        return [one._replace(displacements=own) for one, own in zip(found, maps, strict=True)]
