"""The scores of each estimate's bootstrap averages, by the filters and templates of its own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..cohort.epochs import N_RESAMPLES
from ..utils.typing import Array
from . import series
from .responses import Regional, Responses
from .scorer import Scorer, Scores

# So many resamples of everyone are scored at once.
_AT_ONCE = 5
_FITTED = "_bases", "_quiet", "_quiet_nodes"


class Resampled(NamedTuple):
    """The bootstrap averages of one window. A row without epochs has its own data in each."""

    scorer: Scorer
    # For each view, (resamples, rows, times, features).
    views: list[Array]
    # (resamples, rows), in the units of the data.
    mean_amplitudes: Array
    has_epochs: Array

    def score(self, lags: Array, weights: Array) -> Scores:
        """Do as ``Scorer.score``. The lags and gains are (resamples, rows)."""
        focused, count, parts = self.scorer.focused(lags), len(lags), []
        for start in range(0, N_RESAMPLES, _AT_ONCE):
            joined = _Joined(focused, [view[start : start + _AT_ONCE] for view in self.views])
            padded = np.resize(weights, len(joined.shifts)) * joined.is_reference
            parts.append(joined.score(np.resize(lags, len(padded)), padded))
        found = np.hstack([np.array(part)[:2, count:] for part in parts]).reshape(2, -1, count)
        return Scores(found[0], found[1], parts[0].slopes[:count])


def resample(scorers: Sequence[Scorer]) -> list[Resampled]:
    """Read the bootstrap averages one row at a time, for scorers that have the same rows."""
    places = {id(one.responses): one.responses for one in scorers}
    first = scorers[0].responses
    views = {key: [np.tile(x, (N_RESAMPLES, 1, 1, 1)) for x in places[key].views] for key in places}
    means = [np.zeros((N_RESAMPLES, len(first), len(x.responses.mean[0])), "f4") for x in scorers]
    has_epochs = np.zeros(len(first), bool)
    for row in range(len(first)):
        if not (draws := _Draws(first, row)).exist:
            continue
        has_epochs[row] = True
        for key, responses in places.items():
            for view, own in zip(views[key], draws.views(responses), strict=True):
                view[:, row] = own
        for scorer, mean in zip(scorers, means, strict=True):
            drawn, times = draws.like(scorer.responses), scorer.window
            mean[:, row] = drawn.mean_amplitudes(slice(times.start, times.stop), drawn.nodes)
    return [
        Resampled(one, views[id(one.responses)], one.mean_amplitudes(mean), has_epochs)
        for one, mean in zip(scorers, means, strict=True)
    ]


class _Draws:
    """The bootstrap averages of one row, as a cohort of their own."""

    def __init__(self, responses: Responses, row: int) -> None:
        cohort, mixing = responses.cohort, responses.mixing
        rows = [row] if mixing is None else mixing[row].indices
        self.exist = all(cohort.resamples[k] for k in rows)
        waveforms = [draw for k in rows for draw in _evened(cohort, k)] if self.exist else []
        self._cohort = replace(cohort, names=[""] * len(waveforms), waveforms=waveforms)
        self._mixing = None
        if mixing is not None:
            self._mixing = sparse.csr_matrix(np.kron(mixing[row].data, np.eye(N_RESAMPLES)))
        self._made: dict[int, Responses] = {}

    def like(self, responses: Responses) -> Responses:
        """Return them in the form of these responses, with all that was fitted to the cohort."""
        if id(responses) not in self._made:
            fields: dict[str, Any] = {"cohort": self._cohort, "mixing": self._mixing}
            kept = ["_bases"]
            if isinstance(responses, Regional):
                fields["whole"] = self.like(responses.whole)
            else:
                # Squares that only serve their regions have no patterns of their own.
                kept = [name for name in _FITTED if name in vars(responses)]
            made = self._made[id(responses)] = replace(responses, **fields)
            vars(made).update({name: getattr(responses, name) for name in kept})
        return self._made[id(responses)]

    def views(self, responses: Responses) -> list[Array]:
        """Return their views, less the leakage of other regions."""
        first, *rest = self.like(responses).views
        for other, share in responses.leaks if isinstance(responses, Regional) else ():
            first = first - share * self.like(other).views[0]
        return [first, *rest]


def _evened(cohort: Any, row: int) -> Array:
    """Return one estimate's bootstrap averages, each with as much noise as the others.

    A draw that repeats more trials is noisier in every channel, which repeated recordings are
    not, and its magnitudes would all rise together.
    """
    steps = cohort.resamples[row]() - cohort.waveforms[row]
    sizes = np.sqrt((steps.astype(float) ** 2).mean(axis=(1, 2), keepdims=True))
    scales = np.sqrt((sizes**2).mean()) / np.where(sizes > 0, sizes, 1)
    return cohort.waveforms[row] + steps * scales.astype(np.float32)


class _Joined(Scorer):
    """A scorer with resamples as further rows, which add nothing to the templates."""

    def __init__(self, scorer: Scorer, views: list[Array]) -> None:
        vars(self).update(vars(scorer), _usual={})
        copies, count = 1 + len(views[0]), len(scorer.shifts)
        flat = (view.reshape(-1, *view.shape[2:]) for view in views)
        splines = [series.splines_of(series.binned(view, self._factor)) for view in flat]
        splines[0] = splines[0] @ self._whitener
        self._splines = [np.concatenate(x) for x in zip(scorer._splines, splines, strict=True)]
        self.shifts = np.tile(scorer.shifts, copies)
        self._reference = np.pad(scorer._reference, (0, (copies - 1) * count))
        self.is_reference = self._reference > 0
        # Where a person's conditions are matched to each other, so are those of each resample.
        steps = self._uses_own * scorer._same.shape[1] * np.arange(copies)
        self._people = np.add.outer(steps, scorer._people).ravel()
        rows = np.arange(copies * count)
        self._same = sparse.csr_array((np.ones(len(rows), np.float32), (rows, self._people)))
