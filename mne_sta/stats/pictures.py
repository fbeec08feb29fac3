"""The mean time courses and maps of a term's cells, which its figures show."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from ..cohort.labels import encode, indicators
from ..utils.typing import Array
from .inference.terms import Term
from .results.findings import Pictures
from .scores.responses import Responses
from .scores.windows import Window


def picture_term(
    responses: Responses,
    term: Term,
    windows: Sequence[Window],
    people: Array,
    *,
    of_people: bool = False,
) -> Pictures:
    """Average each cell. Its band holds its true mean or, ``of_people``, 95% of its people."""
    cells, codes = encode(term.cells)
    members = indicators(codes).T
    weights = np.vstack(
        [members / members.sum(axis=1, keepdims=True), *(one.of_rows for one in term.contrasts)]
    ).astype(np.float32)
    sums = np.zeros((len(weights), *responses.waveform(0).shape), np.float32)
    for row, column in enumerate(weights.T):
        sums += column[:, None, None] * responses.waveform(row)
    means = sums[: len(cells)]
    strengths = np.sqrt((means**2).mean(axis=2)).astype(float)
    if of_people:
        # One person's curve holds their noise, so it is set beside other people's own curves.
        along = np.sqrt([(responses.waveform(row) ** 2).mean(axis=1) for row in range(len(codes))])
    else:
        # Each person's share of their cell's map, whose mean is that strength.
        along = np.array(
            [(responses.waveform(row) * means[code]).mean(axis=1) for row, code in enumerate(codes)]
        ) / np.maximum(strengths[codes], 1e-30)
    courses = []
    for code, strength in enumerate(strengths):
        own = indicators(encode(people[codes == code].tolist())[1]).T
        values = (own / own.sum(axis=1, keepdims=True)) @ along[codes == code]
        centre = values.mean(axis=0) if of_people else strength
        margin, count = 0 * strength, len(values)
        if count > 1:
            spread = values.std(axis=0, ddof=1) * np.sqrt(of_people + 1 / count)
            margin = stats.t.ppf(0.975, count - 1) * spread
        courses.append([centre, centre - margin, centre + margin])

    overall = strengths.mean(axis=0)
    maps = []
    for window in windows:
        inside = (responses.times >= window.tmin - 1e-9) & (responses.times <= window.tmax + 1e-9)
        # Mostly the peak, so that the waves of a long window do not cancel.
        shares = (inside * overall / (overall[inside].max() or 1)) ** 6 + 1e-30 * inside
        maps.append(np.tensordot(shares / shares.sum(), sums, (0, 1)))
    found = responses.unit * np.array(maps)
    return Pictures(
        responses.cohort.metric.space,
        responses.times,
        [str(cell) for cell in cells],
        responses.unit * np.array(courses),
        *np.split(found, [len(cells)], axis=1),
    )
