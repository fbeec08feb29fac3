"""Which significant rows are offered as the cause.

The rule is Roy and Bargmann's step-down test. The significant rows are taken in order of their
evidence. Each is named unless the named ones account for it: with people's scores in those held
fixed, its difference is no longer clear. A named row that later ones account for loses its name.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...components.constants import (
    ALPHA,
    CLEAR,
    EDGE,
    LIKELY,
    MINOR,
    MUCH_BETTER,
    NEGLIGIBLE,
    RESOLUTION,
)
from ...components.series import whitener
from ...source.places import SIDES, places_of
from ...utils.typing import Array
from .explained import net_square
from .reach import contains, own_and_shared, right_size
from .rows import Row, are_apart, overlap
from .terms import Contrast

# A second cause must be more than likely, since several rows get the chance to be one.
_STAYS = (LIKELY + CLEAR) / 2


def name_causes(rows: Sequence[Row], periods: Sequence[Any]) -> None:
    """Mark the rows and periods of one contrast that are named, and what accounts for the rest."""
    significant = [row for row in rows if row.corrected <= ALPHA]
    shapes = {
        row: one
        for row in significant
        for one in periods
        if _is_outweighed(row, one) or _rides_on_difference(row, one, rows)
    }
    waiting = sorted((row for row in significant if row not in shapes), key=_rank)
    named: list[Row] = []
    while waiting:
        row = right_size(waiting[0], waiting, rows)
        waiting.remove(row)
        if _stays(row, named, rows):
            named.append(row)
    for row in sorted(named, key=_rank, reverse=True):
        if not _stays(row, [one for one in named if one is not row], rows, is_second_look=True):
            named.remove(row)
    named = _with_twins(named, significant)
    # What only a row accounted for that has lost its name may need one of its own.
    for row in sorted((row for row in significant if row not in (*shapes, *named)), key=_rank):
        if row.region.where and not _rivals(row, named) and _stays(row, named, rows):
            named.append(row)
    apart = [one for one in periods if not _causes(one, named)]
    shapes |= {row: one for row in named if (one := _bent_by(row, named, apart))}
    named = [row for row in named if row not in shapes]
    for row in named:
        row.is_named = True
    for period in periods:
        causes = [] if period in shapes.values() else _causes(period, named)
        period.accounted_by = max(causes, key=lambda row: overlap(row, period), default=None)
        period.is_named = not causes
    for row in significant:
        if row in shapes:
            row.accounted_by = shapes[row]
        elif not row.is_named:
            causes = _rivals(row, named) or named or list(shapes.values())
            row.accounted_by = min(causes, key=lambda one: _left(row, [one]))
    _name_lone_wave(rows)


def _rank(row: Row) -> tuple[int, float]:
    """Put the clearest first. A changed source changes the whole map too, so maps come last.

    So do difference waves, which any change of the waves that they are made of also changes.
    """
    is_map = row.effect == "topography" and not row.region.where
    return is_map + 2 * (row.scored.origin is not None), -(row.t**2 + 2 * np.log(row.weight))


def _rivals(row: Row, named: Sequence[Row]) -> list[Row]:
    """Return the named rows that could make this one significant by themselves."""
    # Through the reference, a potential on one side of the scalp shows on the other.
    is_scalp = row.scored.scorer.responses.is_scalp
    near = [one for one in named if is_scalp or not are_apart(row.region, one.region)]
    # A wave's latency and amplitude are each measured with the other undone, so one is the
    # other's side effect only if it makes up next to nothing of the difference.
    return [one for one in near if not _are_fitted_together(row, one) or _is_negligible(row)]


def _are_fitted_together(row: Row, other: Row) -> bool:
    is_pair = {row.effect, other.effect} == {"latency", "amplitude"}
    is_meanwhile = overlap(row, other) > 1 / 2 and (other.is_whole or not row.is_whole)
    if not (is_pair and is_meanwhile and row.contrast is other.contrast):
        return False
    # A wave that a long delay has carried out of its window seems lost, and has no lag to undo.
    return not np.isnan(row.scored.interval("latency", row.contrast)[0])


def _is_negligible(row: Row) -> bool:
    return row.share < RESOLUTION


def _is_nearly_gone(row: Row) -> bool:
    return row.effect == "amplitude" and not EDGE < row.interval[0] < 1 / EDGE


def _is_better_view(row: Row, other: Row) -> bool:
    """Choose between a wave and a difference wave, which are two views of one interaction.

    Scaling a difference wave can imitate any change of one cell, so it must explain much more.
    And the score of the true change tells people apart best, so it must be about as clear.
    """
    if row.scored.origin is None:
        return not _is_better_view(other, row)
    return row.share > MUCH_BETTER * other.share and MUCH_BETTER * abs(row.t) > abs(other.t)


def _rides_on_difference(row: Row, period: Any, rows: Sequence[Row]) -> bool:
    """Say whether a wave only seems changed, because one that a condition adds to it is."""
    if row.scored.origin is not None or overlap(row, period) <= 0:
        return False
    is_added = any(
        one.scored.origin is not None
        and one.region is row.region
        and not one.is_whole
        and min(overlap(one, row), overlap(one, period)) > 1 / 2
        and one.scored.is_on_both_sides(one.contrast)
        for one in rows
    )
    is_clearer = is_added and period.contrast.t(period.undone) > abs(row.contrast.t(row.undone))
    return is_clearer and _left(row, [period]) < _STAYS


def _left(row: Any, others: Sequence[Row]) -> float:
    """Return the t that a row keeps, in its own direction, with these held fixed."""
    given = row.contrast.given(np.transpose([one.undone for one in others]))
    return float(np.sign(row.t) * given.t(row.undone))


def _stays(
    row: Row, named: Sequence[Row], rows: Sequence[Row], is_second_look: bool = False
) -> bool:
    if any(_carries_off(one, row, rows) for one in rows):
        return False
    rivals = _rivals(row, named)
    # An adjusted test can owe its significance to a covariate that is itself the cause.
    is_first = all(_rank(row) < _rank(one) for one in named)
    has_covariates = bool(row.region.where) or not row.is_whole
    plain = np.sign(row.t) * row.contrast.t(row.undone)
    is_plain = is_first or plain > (CLEAR if has_covariates else _STAYS)
    if not rivals:
        return is_plain or row.twin in named
    for one in list(rivals):
        if (one.scored.origin is None) != (row.scored.origin is None) and overlap(one, row) > 1 / 2:
            if not _is_better_view(row, one):
                return False
            rivals.remove(one)
        # Of two rows of which one holds the other, the rest of the wider one decides.
        elif contains(one, row):
            own, shared = own_and_shared(row, one, rows)
            if own < max(LIKELY if is_second_look else _STAYS, shared):
                return False
            rivals.remove(one)
        elif contains(row, one) and own_and_shared(one, row, rows)[1] < _STAYS:
            return False
    meanwhile = [one for one in rivals if overlap(one, row) > 1 / 2]
    # What is left of a wave that is nearly gone lies wherever its neighbours put it.
    if row.effect == "latency" and any(map(_is_nearly_gone, meanwhile)):
        return False
    if row.effect == "topography" and not row.region.where:
        return _is_own_map(row, meanwhile) and _left(row, _not_in(rivals, meanwhile)) > _STAYS
    # A map that has changed as a whole has changed in each of its parts.
    maps = [one for one in meanwhile if one.effect == "topography" and not one.region.where]
    if maps and row.region.where:
        return False
    return is_plain and _left(row, rivals) > (LIKELY if is_second_look else _STAYS)


def _carries_off(delay: Row, row: Row, rows: Sequence[Row]) -> bool:
    """Say whether a long delay has emptied, or filled, a window whose own lag did not follow it.

    In groups that shows in people's scores. One person's cannot be held fixed.
    """
    if not row.contrast.shuffles.are_absent or row.effect == "latency" or delay.effect != "latency":
        return False
    lag, (first, last) = delay.interval[0], delay.span
    is_long = delay.corrected <= ALPHA and abs(lag) > delay.scored.scorer.width
    is_near = first + min(lag, 0) < row.span[1] and row.span[0] < last + max(lag, 0)
    own = next(x for x in rows if x.scored is row.scored and x.effect == "latency").interval[0]
    # No one lag of the whole brain can undo the delay of one source.
    is_part = delay.region.where and not row.region.where
    follows = abs(own - lag) < delay.scored.scorer.width / 2 and not is_part
    return bool(is_long and is_near and not follows and _rivals(row, [delay]))


def _not_in(rivals: Sequence[Row], meanwhile: Sequence[Row]) -> list[Row]:
    """Leave out the rows that ``_is_own_map`` has already undone."""
    return [
        x
        for x in rivals
        if x not in meanwhile or not x.region.where or not x.scored.scorer.responses.is_scalp
    ]


def _is_own_map(row: Row, causes: Sequence[Row]) -> bool:
    """Say whether a map differs with the lag and gain undone, and mostly outside these regions."""
    has_rival = any(one.effect != row.effect and not one.region.where for one in causes)
    if has_rival and row.parts.topography < CLEAR * row.parts.topography_error:
        return False
    regions = [one.region for one in causes if one.region.where]
    if not regions:
        return True
    scorer, contrast = row.scored.scorer, row.contrast
    outside = ~np.any([one.weights for one in regions], axis=0)
    maps = scorer.node_maps()
    if scorer.responses.is_scalp and regions[0].hemi in SIDES:
        # Potentials spread over all their side, and shift the other alike through the reference.
        own = maps[:, places_of(scorer.responses.cohort.metric).sides == -SIDES[regions[0].hemi]]
        own = _without_gain(contrast, own - own.sum(axis=1, keepdims=True) / max(own.shape[1], 1))
        # People's potentials differ in a few broad patterns, which would hide any other.
        change, error = net_square(contrast, own @ whitener(own[:, None])) if own.any() else (0, 0)
        return bool(change > CLEAR * error)

    def change_at(nodes: Any) -> float:
        step, variances = contrast.estimate(_without_gain(contrast, maps[:, nodes]))
        return float(step @ step - variances.sum())

    return bool(change_at(outside) > outside.mean() * change_at(slice(None)) / 2)


def _without_gain(contrast: Contrast, maps: Array) -> Array:
    mean = np.abs(contrast.of_rows) @ maps
    along = mean / (np.linalg.norm(mean) or 1)
    return maps - np.outer(maps @ along, along)


def _with_twins(named: list[Row], significant: Sequence[Row]) -> list[Row]:
    """Name a left and a right source, in place of the whole brain's wave that they make up."""
    for row in [one for one in named if not one.region.where and not one.is_whole]:
        parts = sorted((one for one in significant if contains(row, one)), key=_rank)
        pair = next(([x, x.twin] for x in parts if x.twin in parts), None)
        if not pair or pair[0].scored.scorer.responses.is_scalp:
            continue
        if all(_left(one, pair) < _STAYS for one in parts if one not in pair):
            named = list(dict.fromkeys([*(one for one in named if one is not row), *pair]))
    return named


def _is_outweighed(row: Row, period: Any) -> bool:
    """Say whether a row is a minor part of a change of shape, which a period shows."""
    if overlap(row, period) <= 0 or are_apart(row.region, period.region):
        return False
    parts = row.parts
    own = max(getattr(parts, row.effect), parts.topography_error * (row.effect == "topography"))
    rest = parts.rest - LIKELY * parts.rest_error
    # In the whole span, the rest may be what a change of single waves leaves.
    return not row.is_whole and rest > 0 and own < MINOR * (own + rest) or _is_all_shape(row, rest)


def _bent_by(row: Row, named: Sequence[Row], periods: Sequence[Any]) -> Any:
    """Return the larger change, in or beside a wave, that has only bent the wave's match.

    That moves everyone's lag alike, so holding people's scores fixed does not remove it. A gain
    bends a match only a little, unless it leaves next to nothing to match.
    """
    if row.effect != "latency" or row.contrast.shuffles.are_absent:
        return None
    (start, stop), reach = row.span, row.scored.scorer.width
    is_slight = abs(row.interval[0]) < MINOR * reach
    gains = [x for x in named if x.effect == "amplitude" and (is_slight or _is_nearly_gone(x))]
    for one in *gains, *periods:
        is_near = start - reach < one.span[1] and one.span[0] < stop + reach
        if is_near and not are_apart(row.region, one.region):
            is_clearer = one in periods and one.contrast.t(one.undone) > MUCH_BETTER * abs(row.t)
            if row.share < NEGLIGIBLE or (is_clearer and overlap(row, one) > 0):
                return one
    return None


def _is_all_shape(row: Row, rest: float) -> bool:
    return row.is_whole and rest > 0 and sum(row.parts[:3]) < MINOR * (sum(row.parts[:3]) + rest)


def _causes(period: Any, named: Sequence[Row]) -> list[Row]:
    """Return the named rows that account for a period, each on its own or all together."""
    near = [x for x in named if overlap(x, period) > 0 and not are_apart(x.region, period.region)]
    alone = [
        row
        for row in near
        if (row.region.hemi in ("both", period.place.hemi) and overlap(row, period) > 1 / 2)
        or _left(period, [row]) < _STAYS
    ]
    return near if len(near) > 1 and not alone and _left(period, near) < _STAYS else alone


def _name_lone_wave(rows: Sequence[Row]) -> None:
    """Name both rows where the whole response is one wave."""
    everywhere = [row for row in rows if not row.region.where and row.scored.origin is None]
    if len({row.scored for row in everywhere}) == 2:
        effects = {row.effect for row in everywhere if row.is_named}
        for row in everywhere:
            if row.effect in effects and row.corrected <= ALPHA:
                row.is_named, row.accounted_by = True, None
