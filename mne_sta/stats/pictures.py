"""The mean time courses and maps of a term's cells, which its figures show."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from ..cohort.labels import encode, indicators
from ..components.responses import Responses
from ..utils.typing import Array
from .formula import Variable
from .inference.clusters import Period
from .inference.effects import Scored
from .inference.steps import cells_of
from .inference.terms import Term
from .results.findings import Pictures


def picture_term(
    term: Term,
    windows: Sequence[Scored],
    periods: Sequence[Period],
    people: Array,
    *,
    of_people: bool = False,
) -> Pictures:
    """Average each cell. Its band holds its true mean or, ``of_people``, 95% of its people."""
    responses = windows[0].scorer.responses
    regions = list({id(x.region): x for x in windows if x.region.where and not x.origin}.values())
    pictures = _picture(responses, term.cells, windows, regions, people, of_people)
    changes = [responses.mean_amplitudes(one.samples).T @ one.contrast.of_rows for one in periods]
    units, waves = term.contrasts[0].units, [one for one in windows if one.origin]
    scores = [
        _to_rows(units @ one.mean_amplitudes, units)
        if waves and not one.test.responses.is_power
        else one.mean_amplitudes
        for one in periods
    ]
    pictures = pictures._replace(period_maps=np.array(changes), period_scores=np.array(scores))
    if not of_people:
        positions = [_positions(one, units, people) for one in windows]
        pictures = pictures._replace(positions=np.array(positions))
    if term.is_paired:
        sizes = [one.sizes ** (1 / one.scorer.responses.exponent) for one in windows]
        pictures = pictures._replace(sizes=np.array(sizes))
    if waves:
        numbers = term.contrasts[0].words["numbers"]
        between = [
            Variable(name, values, None if name in numbers else encode(values)[0], False)
            for name, values in term.variables.items()
            if name not in term.within
        ]
        of_rows = cells_of(between)
        cells = [of_rows[row] for row in np.abs(units).argmax(axis=1)]
        own = _picture(responses.differences(units), cells, waves, regions, np.arange(len(units)))
        pictures = pictures._replace(of_differences=own)
    return pictures


def _picture(
    responses: Responses,
    of_rows: list[Any],
    windows: Sequence[Scored],
    regions: Sequence[Scored],
    people: Array,
    of_people: bool = False,
) -> Pictures:
    term = windows[0].term
    cells, codes = encode(of_rows)
    members = indicators(codes).T
    weights = np.vstack(
        [members / members.sum(axis=1, keepdims=True), *(one.of_rows for one in term.contrasts)]
    ).astype(np.float32)
    sums = np.zeros((len(weights), *responses.waveform(0).shape), np.float32)
    for row, column in enumerate(weights.T):
        sums += column[:, None, None] * _shown(responses, row)
    means = sums[: len(cells)]
    in_regions = [_in_region(responses, one.scorer.responses) for one in regions]
    courses = [
        _bands(values, codes, people, of_people)
        for values in [_strengths(responses, means, codes, of_people), *in_regions]
    ]
    if not of_people:
        # The curve of a mean holds some noise. Its band reaches down to allow for that.
        strengths = np.sqrt((means**2).mean(axis=2))
        courses[0][:, 2] += np.maximum(strengths - courses[0][:, 0], 0)
        courses[0][:, 0] = strengths
        courses[0][:, 1] = np.minimum(courses[0][:, 1], strengths)

    maps = []
    for scored, own in ((one, one.region.weights) for one in windows):
        overall, times = np.sqrt(means**2 @ own).mean(axis=0), responses.times
        inside = (times >= scored.window.tmin - 1e-9) & (times <= scored.window.tmax + 1e-9)
        # Mostly the peak, so that the waves of a long window do not cancel.
        shares = (inside * overall / (overall[inside].max() or 1)) ** 6 + 1e-30 * inside
        maps.append(np.tensordot((shares / shares.sum()).astype(np.float32), sums, (0, 1)))
    found = responses.unit * np.array(maps, float)
    return Pictures(
        responses.cohort.metric.space,
        responses.times,
        [str(cell) for cell in cells],
        responses.unit * courses[0],
        found[:, : len(cells)],
        found[:, len(cells) :],
        responses.unit * np.array(courses)[1:],
    )


def _positions(scored: Scored, units: Array, people: Array) -> Array:
    """Return for each contrast how far each row's map lies along the step that others show.

    Along a step that a person helped to make, chance alone would part the groups.
    """
    points = scored.points - scored.points.mean(axis=0)
    people = np.arange(len(points)) if scored.origin else people
    same, found = indicators(encode(people.tolist())[1]), []
    for contrast in scored.term.contrasts:
        parts = contrast.of_rows[:, None] * points
        steps = parts.sum(axis=0) - same @ (same.T @ parts)
        found.append((points * steps).sum(axis=1) / (np.linalg.norm(steps, axis=1) + 1e-30))
    return _to_rows(np.array(found), units) if scored.origin else np.array(found)


def _to_rows(values: Array, units: Array) -> Array:
    """Give each row the value of the difference wave that it is part of."""
    is_in = np.abs(units) > 1e-9
    return np.where(is_in.any(axis=0), values[..., is_in.argmax(axis=0)], np.nan)


def _shown(responses: Responses, row: int) -> Array:
    return np.abs(responses.waveform(row)) if responses.is_power else responses.waveform(row)


def _strengths(responses: Responses, means: Array, codes: Array, of_people: bool) -> Array:
    """Return for each row a curve, whose mean is the global field power of its cell's mean."""
    if of_people:
        # One person's curve holds their noise, so it is set beside other people's own curves.
        return np.sqrt([(responses.waveform(row) ** 2).mean(axis=1) for row in range(len(codes))])
    # Each row's share of the mean of the other rows of its cell. In that of all, it would meet
    # its own noise, and the band would miss a baseline without a response.
    counts, curves = np.bincount(codes), []
    for row, code in enumerate(codes):
        own = _shown(responses, row)
        others = (counts[code] * means[code] - own) / max(counts[code] - 1, 1)
        length = np.sqrt((others**2).mean(axis=1))
        curves.append((own * others).mean(axis=1) / np.maximum(length, 1e-30))
    return np.array(curves)


def _in_region(responses: Responses, place: Responses) -> Array:
    """Return each row's mean over a region: of the potentials, or of a source's magnitude."""
    weights = place.region.weights[place.nodes]
    parts = (responses.waveform(row, nodes=place.nodes) for row in range(len(responses)))
    return np.array([(np.abs(x) if place.is_power else x) @ weights / weights.sum() for x in parts])


def _bands(curves: Array, codes: Array, people: Array, of_people: bool) -> Array:
    """Return for each cell its mean curve, and the lower and upper end of its band."""
    bands = []
    for code in range(codes.max() + 1):
        own = indicators(encode(people[codes == code].tolist())[1]).T
        values = (own / own.sum(axis=1, keepdims=True)) @ curves[codes == code]
        centre, count = values.mean(axis=0), len(values)
        margin = 0 * centre
        if count > 1:
            spread = values.std(axis=0, ddof=1) * np.sqrt(of_people + 1 / count)
            margin = stats.t.ppf(0.975, count - 1) * spread
        bands.append([centre, centre - margin, centre + margin])
    return np.array(bands, float)
