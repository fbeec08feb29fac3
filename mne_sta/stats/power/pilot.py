"""A pilot, scored beside a copy of itself in which a change is planted."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...components.region import Region
from ...components.responses import Responses
from ...simulation.planting import Window, plant_delay, plant_gain
from ...utils.typing import Array
from ..design import Design
from ..inference.effects import Scored
from ..inference.plain import group_model
from ..measures import Measures


class Change(NamedTuple):
    """One delay or gain, and where it acts."""

    effect: str
    size: float
    window: Window
    weights: Array | None


class Pilot(NamedTuple):
    """A pilot's responses, and how a study of such people would be analysed."""

    responses: Responses
    regions: Sequence[Region]
    windows: Any
    # Each person's rows, as (1, people); or as (2, people), for a paired design.
    rows: Array

    @property
    def is_paired(self) -> bool:
        """Whether each person has two recordings."""
        return len(self.rows) == 2

    @property
    def people(self) -> Array:
        """Whose each row is."""
        return np.argsort(self.rows.ravel()) % self.rows.shape[1]

    def score(self, change: Change) -> list[Scored]:
        """Score the pilot and its changed copy together, blind to which is which, as a study is.

        Of a pair, each recording takes its turn as the changed one, so that whatever already
        tells the two apart cancels.
        """
        plain, changed = self.rows.ravel(), self.rows[::-1].ravel()
        count, names = len(plain), [str(k) for k in range(2 * len(plain))]
        people = np.tile(np.arange(count), 2)
        design = Design(
            names, ["a"] * count + ["b"] * count, people if self.is_paired else None, None
        )
        # A template must not hold the person's own copy, whose noise is the same.
        model = replace(group_model(design, 1, 0), people=people)
        pooled = self._pool(self.responses, plain, changed, change)
        measures = Measures(pooled, self.regions, model, self.windows)
        are_squared = any(one.is_power for one in measures.places)
        if change.effect == "gain" and are_squared and not pooled.is_power:
            squares = self._pool(self.responses.squared, plain, changed, change)
            measures.places[1:] = squares.within(self.regions)
        return measures.of_term(model.terms[0])

    @staticmethod
    def _pool(responses: Responses, plain: Array, changed: Array, change: Change) -> Responses:
        cohort, rows = responses.cohort, np.append(plain, changed)
        assert cohort.waveforms is not None
        waveforms = [cohort.waveforms[row] for row in plain]
        waveforms += [_plant(responses, row, change).astype(np.float32) for row in changed]
        pooled = replace(
            cohort,
            names=[str(k) for k in range(len(rows))],
            frames=[cohort.frames[row] for row in rows],
            amplitudes=cohort.amplitudes[rows],
            naves=cohort.naves[rows],
            waveforms=waveforms,
            resamples=[None] * len(rows),
        )
        return replace(responses, cohort=pooled)


def loss_of(gain: float) -> float:
    """Return the gain of the weaker group.

    Noise cannot be taken out of a response that is made stronger, so the other is made weaker.
    """
    return gain if gain <= 1 else 1 / gain


def _plant(responses: Responses, row: int, change: Change) -> Array:
    assert responses.cohort.waveforms is not None
    data, times = responses.cohort.waveforms[row], responses.times
    where: dict[str, Any] = {"window": change.window, "weights": change.weights}
    if change.effect == "delay":
        return plant_delay(data, times, change.size, **where)
    if not responses.is_power:
        return plant_gain(data, times, loss_of(change.size), **where)
    # Squares are scored less their noise, which must therefore stay as it is.
    own = responses.waveform(row)
    scale = np.abs(data).max(axis=0) / np.maximum(np.abs(own).max(axis=0), 1e-30)
    floor = scale * np.sqrt(np.maximum(own**2 - responses.cleaned(row), 0))
    return plant_gain(data, times, loss_of(change.size), floor=floor, **where)
