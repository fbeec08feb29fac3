"""What a study that found nothing could have found."""

from typing import Any

import numpy as np
from scipy import special
from scipy.optimize import brentq

from ...components.constants import ALPHA, CLUSTER_SHARE, FURTHEST, MOST, RESOLUTION
from .rows import Row
from .single_case import CaseContrast
from .testing import Outcome


def detectable(outcome: Outcome) -> dict[str, Any] | None:
    """Return the delay and the loss that the strongest component had 80% power to show.

    They rest on people's spread and on the corrected threshold, and not on the difference that
    was seen. Either is None where none would do. Of several contrasts, the hardest counts.
    """
    rows = [x for x in outcome.rows if x.scored.scorer.has_response and x.scored.origin is None]
    if outcome.pvalue <= ALPHA or not rows:
        return None
    parted = {id(row.region) for row in rows if not row.is_whole}
    waves = [row for row in rows if not (row.is_whole and id(row.region) in parted)]
    strongest = max(waves, key=lambda row: row.weight).scored
    # The uncorrected p-value that a row needs, for each unit of its weight.
    level = ALPHA
    if outcome.nulls is not None:
        level = (1 - CLUSTER_SHARE) * float(np.quantile(outcome.nulls[1], ALPHA))
    level /= sum(row.weight for row in outcome.rows)
    own = [row for row in rows if row.scored is strongest]
    delay = max(_delay(row, level) for row in own if row.effect == "latency")
    loss = max(_loss(row, level) for row in own if row.effect == "amplitude")
    return {
        "window": strongest.name,
        "power": MOST,
        "delay": delay if np.isfinite(delay) else None,
        "loss": loss if loss < 1 else None,
    }


def _least_shift(row: Row, values: Any, level: float) -> float:
    """Return the least difference of the scores that the row would show (Bloom 1995)."""
    errors = special.stdtrit(row.contrast.degrees, [1 - min(level * row.weight, ALPHA) / 2, MOST])
    return float(errors.sum() * np.sqrt(row.contrast.estimate(values)[1]))


def _reach(row: Row) -> float:
    """Return the range of a number, whose effect is given for each unit of it."""
    return float(np.ptp(row.contrast.direction)) if row.contrast.words["numbers"] else 1.0


def _delay(row: Row, level: float) -> float:
    values = row.values if isinstance(row.contrast, CaseContrast) else row.scored.latency
    window, step = row.scored.window, row.scored.scorer.responses.step
    delay = max(_least_shift(row, values, level) * _reach(row), RESOLUTION * step)
    # Further than that, the wave has left its window.
    return (
        delay / _reach(row) if delay <= FURTHEST * (window.stop - window.start) * step else np.inf
    )


def _loss(row: Row, level: float) -> float:
    scored = row.scored
    exponent = scored.scorer.responses.exponent
    if isinstance(row.contrast, CaseContrast):
        usual = row.values[:-1].mean()
        least = np.sinh(usual - _least_shift(row, row.values, level))
        return float(1 - (least / np.sinh(usual)) ** (1 / exponent)) if least > 0 else 1.0
    gains = scored.own_gains / scored.gains
    # A weaker group varies less, but for its noise. That is taken to be half of the spread
    # between people, and all of that within them.
    shrinks = 0 if scored.term.is_within else 1 / 4

    def excess(gain: float) -> float:
        both = np.split(scored.linked(np.append(gains, gain**exponent * gains)), 2)
        before, after = (_least_shift(row, one, level) * _reach(row) for one in both)
        return np.mean(both[0] - both[1]) - np.sqrt(before**2 + shrinks * (after**2 - before**2))

    if not excess(0) > 0:
        return 1.0
    most = 1 - RESOLUTION
    gain = most if excess(most) >= 0 else brentq(excess, 0, most, xtol=RESOLUTION / 100)
    return float(1 - gain ** (1 / _reach(row)))
