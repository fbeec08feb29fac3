"""The option ``landmarks``: how many to take, and when to solve all pairs instead."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..utils.typing import Array
from .affinity import Affinities
from .landmark_table import Approximation, LandmarkTable, count_checks

# The relative error that "auto" allows.
GOAL = 0.01
_FIRST, _MOST = 64, 2048
# The share of the certified path's solves that "auto" may stake on landmarks.
_STAKE = 0.15
# A pair on its own shares few warm starts, and takes about this many times as long.
_LONE_PAIR = 1.5


def check_landmarks(landmarks: Any) -> int | str | None:
    """Return the option, if it is one of its three kinds."""
    if landmarks is None or (isinstance(landmarks, str) and landmarks == "auto"):
        return landmarks
    is_integer = isinstance(landmarks, Integral) and not isinstance(landmarks, bool)
    if is_integer and landmarks > 0:
        return int(landmarks)
    raise (ValueError if isinstance(landmarks, Real | str) else TypeError)(
        f"landmarks must be a positive integer, 'auto' or None, got {landmarks!r}."
    )


def describe_shortfall(landmarks: int | str | None, errors: list[float] | None) -> str:
    """Say so if a given number of landmarks was too few."""
    if landmarks == "auto" or not errors or max(errors) <= GOAL:
        return ""
    size = f"{max(errors):.1%}" if max(errors) < 1 else "more than their size"
    return (
        f"With landmarks={landmarks}, entries may be off by {size}. Use more, or "
        f"landmarks='auto', which keeps them within {GOAL:.0%}."
    )


def worth_trying(n_frames: int, n_pairs: int, frame_pairs: float) -> bool:
    """Say whether "auto" tries landmarks, for pairs of series with so many pairs of frames."""
    return bool(
        _round_cost(n_frames, _FIRST, n_pairs, frame_pairs) <= _STAKE * n_pairs * frame_pairs
    )


def approximate(
    source: Affinities,
    landmarks: int | str,
    betas: Sequence[float],
    own_values: Array,
    debias: bool,
    *,
    n_rows: int | None,
    pair_weights: Array | None,
    progress: bool,
) -> Approximation | None:
    """Return STA as ``sta_table`` does, or None where the certified path is the better."""
    table = LandmarkTable(source, betas, own_values, debias, n_rows, pair_weights, progress)
    if not table.is_open.any():
        return None
    if isinstance(landmarks, int):
        if landmarks >= source.lengths[table.columns].sum():
            return None
        table.grow(landmarks)
    elif not _grow_until_accurate(table):
        return None
    return table.result()


def _grow_until_accurate(table: LandmarkTable) -> bool:
    n_pairs, frame_pairs, n_frames = table.n_pairs, table.frame_pairs, table.n_frames
    goal = max(GOAL, 2 * table.tol)
    stake = _STAKE * n_pairs * frame_pairs
    most = min(_MOST, stake / n_frames, table.source.lengths[table.columns].sum())
    if most < _FIRST or not worth_trying(n_frames, n_pairs, frame_pairs):
        return False
    step = _FIRST
    while True:
        table.grow(step)
        stake -= _round_cost(n_frames, step, n_pairs, frame_pairs)
        count = table.model.n_landmarks
        step = max(_FIRST, count // 2)
        errors = table.errors().max(axis=0)
        repairs = np.count_nonzero(errors > goal) * frame_pairs * _LONE_PAIR
        next_round = _round_cost(n_frames, step, n_pairs, frame_pairs)
        if repairs <= next_round:
            break
        # Errors have not been seen to fall faster than with the square of the landmarks.
        is_hopeless = np.median(errors[table.is_wanted]) * (count / most) ** 2 > goal
        if is_hopeless or next_round > stake or count + step > most:
            if repairs > (1 - _STAKE) * n_pairs * frame_pairs:
                return False
            break
    # Each repair is a further check, and may show that more are needed.
    while (doubtful := table.errors().max(axis=0) > goal).any():
        table.solve(doubtful)
    return True


def _round_cost(n_frames: int, n_landmarks: int, n_pairs: int, frame_pairs: float) -> float:
    return n_frames * n_landmarks + 3 * count_checks(n_pairs) * frame_pairs * _LONE_PAIR
