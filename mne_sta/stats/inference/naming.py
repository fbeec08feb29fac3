"""Which significant effects are offered as the cause."""

from typing import Any

import numpy as np
import pandas as pd

from ..scores.windows import WHOLE
from .explained import Parts

ALPHA = 0.05
_LEAST_SHARE = 0.2
# In standard errors: a change of map must outlast undoing a lag or gain that may mimic it.
_LEAST_OWN_CHANGE = 3.0
_LOPSIDED = 2.5
# An interval is found with the other effects undone. If it holds this, they made the difference.
_NO_EFFECT = {"latency": 0.0, "amplitude": 1.0}


def shares_of(parts: Parts, maps_differ: bool) -> dict[str, float]:
    """Return the share of the difference that each effect accounts for."""
    found = {name: max(getattr(parts, name), 0) for name in ("latency", "amplitude", "topography")}
    if maps_differ:  # its own test is keener than this measure of its size
        found["topography"] = max(parts.topography, parts.topography_error)
    # Between small groups the rest is mostly chance, which must not hide a true cause.
    total = sum(found.values()) + max(parts.rest - parts.rest_error, 0)
    return {name: value / total if total else 0.0 for name, value in found.items()}


def name_causes(
    table: pd.DataFrame, parts: dict[str, Parts], periods: list[list[float]]
) -> list[bool]:
    """Mark the rows of one contrast on which the finding rests."""
    rows = list(table.itertuples())
    significant = [row for row in rows if row.pvalue_corrected <= ALPHA]
    whole = next(row for row in rows if (row.window, row.effect) == (WHOLE, "latency"))
    is_late = whole.explained >= _LEAST_SHARE and not _may_be_none(whole)
    causes = [
        row
        for row in significant
        if row.explained >= _LEAST_SHARE
        and not _may_be_none(row)
        and not _is_side_effect(row, significant, is_late, parts[row.window], periods)
    ]
    waves = [row for row in causes if row.window != WHOLE]
    causes = [row for row in causes if row.window != WHOLE or _is_common(row, waves, rows)]
    return [row in causes for row in rows]


def _may_be_none(row: Any) -> bool:
    return bool(row.ci_low <= _NO_EFFECT.get(row.effect, np.nan) <= row.ci_high)


def _is_side_effect(
    row: Any, significant: list[Any], is_late: bool, parts: Parts, periods: list[list[float]]
) -> bool:
    if row.effect == "topography":
        has_rival = is_late or any(one.effect != row.effect for one in significant)
        return has_rival and parts.topography < _LEAST_OWN_CHANGE * parts.topography_error
    if row.effect != "latency" or row.window == WHOLE:
        return False
    if any(
        one.window == WHOLE and one.effect == "latency" and one.explained >= _LEAST_SHARE
        for one in significant
    ):
        return parts.lopsidedness > _LOPSIDED
    return parts.lopsidedness > _LOPSIDED or _has_spilled_in(row, parts, periods)


def _has_spilled_in(row: Any, parts: Parts, periods: list[list[float]]) -> bool:
    """Spot a change that comes over one edge of the window, and so moves a flank."""
    shares = []
    for start, end, _ in periods:
        overlap = min(end, row.tmax) - max(start, row.tmin)
        shorter = max(min(end - start, row.tmax - row.tmin), 1e-9)
        # If a delay leaves more than it explains, the period must reach further in.
        is_doubtful = parts.latency < parts.rest and (start < row.tmin or end > row.tmax)
        # A change reaches a little beyond the period in which it is significant.
        if overlap >= -shorter / 4:
            shares.append(overlap / (row.tmax - row.tmin if is_doubtful else shorter))
    return bool(shares) and max(shares) < 1 / 2


def _is_common(whole: Any, named: list[Any], rows: list[Any]) -> bool:
    """Say whether an effect on the whole span is more than the echo of single waves."""
    waves = [row for row in rows if row.window != WHOLE and row.effect == whole.effect]
    alike = [row for row in named if row.effect == whole.effect]
    if not named or len(waves) == len(alike) == 1:
        return True
    in_all = all(row.pvalue_corrected <= ALPHA for row in waves)
    if not in_all and any(row.pvalue <= whole.pvalue for row in named):
        return False
    if whole.effect == "topography":
        return 2 * len(alike) >= len(waves)
    scale = np.log if whole.effect == "amplitude" else np.asarray
    for wave in waves:
        low, high, estimate = scale([wave.ci_low, wave.ci_high, whole.estimate])
        slack = max((high - low) / 8, abs(estimate) / 5)
        if not low - slack <= estimate <= high + slack:
            return False
    return True
