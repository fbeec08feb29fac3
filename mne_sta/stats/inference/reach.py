"""How far an effect reaches: one wave or the whole span, one region or the whole brain."""

from collections.abc import Sequence

import numpy as np

from ...components.constants import LIKELY, MINOR
from .rows import Row, overlap


def contains(wide: Row, row: Row) -> bool:
    """Say whether one row is the same effect as another, over more time or more of the brain."""
    is_alike = wide is not row and (wide.effect, wide.contrast) == (row.effect, row.contrast)
    in_time = wide.is_whole or (not row.is_whole and overlap(wide, row) > 1 / 2)
    return is_alike and in_time and (wide.region is row.region or not wide.region.where)


def own_and_shared(row: Row, wide: Row, rows: Sequence[Row]) -> tuple[float, float]:
    """Return t for a row's effect beyond that of the rest of a wider one, and t for the rest's.

    A row may be wider in time, in space or in both, and then the less shared of the two counts.
    """
    parts = [one for one in rows if contains(wide, one) and not np.isnan(one.interval[0])]
    alike = [one for one in parts if bool(one.region.where) == bool(row.region.where)]
    rests = []
    if wide.is_whole and not row.is_whole:
        # A weak wave is measured better at its source than over the whole brain.
        waves = alike if row.scored.scorer.responses.is_scalp else parts
        rests.append([one for one in waves if not one.is_whole and overlap(one, row) < MINOR])
    if wide.region is not row.region:
        # A region's only wave is its whole response.
        spanned = {id(one.region) for one in alike if one.is_whole and row.is_whole}
        others = [one for one in alike if one.is_whole == (id(one.region) in spanned)]
        rests.append([one for one in others if one.region is not row.region])
    found = [_against(row, rest) for rest in rests if rest]
    return min(found, key=lambda t: t[1], default=(0.0, 0.0))


def _against(row: Row, rest: Sequence[Row]) -> tuple[float, float]:
    if row.effect == "topography":  # changes of unlike maps have no common scale
        mean = float(np.mean([one.t for one in rest]))
        return row.t - mean, mean
    values, contrast = np.transpose([one.undone for one in rest]), row.contrast
    variances = (contrast.residuals(values) ** 2).sum(axis=0)
    # A score that hardly varies may only be stuck.
    precisions = 1 / (np.maximum(variances, MINOR * np.median(variances)) + 1e-30)
    own, shared = np.sign(row.t) * np.array([row.undone, values @ precisions / precisions.sum()])
    # A change that the rest has half of differs in degree, and is no cause of its own.
    is_much_more = contrast.weights @ (own - 2 * shared) > 0
    return is_much_more * contrast.t(own - shared), contrast.t(shared)


def _is_shared(row: Row, wide: Row, rows: Sequence[Row]) -> bool:
    """Say whether the rest of a wider row likely has the effect too, and about as much.

    In doubt the narrower claim is made, which is true either way.
    """
    own, shared = own_and_shared(row, wide, rows)
    return shared > max(own, LIKELY)


def right_size(row: Row, waiting: Sequence[Row], rows: Sequence[Row]) -> Row:
    """Return the row itself, or a wider or narrower one that tells better how far it reaches."""
    for part in waiting:
        if contains(row, part) and not _is_shared(part, row, rows):
            return right_size(part, [one for one in waiting if one is not row], rows)
    return _widest(row, waiting, rows)


def _widest(row: Row, waiting: Sequence[Row], rows: Sequence[Row]) -> Row:
    """Return the widest significant row whose rest shares the effect."""
    for wide in sorted(waiting, key=lambda one: bool(one.region.where) - one.is_whole):
        if contains(wide, row) and _is_shared(row, wide, rows):
            return _widest(wide, waiting, rows)
    return row
