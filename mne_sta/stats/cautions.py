"""Reasons not to take a comparison at its word. Each check yields a caution, or none."""

from collections.abc import Iterator

import numpy as np

from ..utils.checks import abridge
from ..utils.typing import Array
from .design import Design
from .permutation_tests import PermdispResult
from .summary import ALPHA

# A stray latency is this far from its group's median, both in robust standard deviations
# and in frames.
_STRAY_DEVIATIONS, _STRAY_FRAMES = 5.0, 3.0


def unequal_dispersion(dispersion: PermdispResult, design: Design) -> Iterator[str]:
    """Permutation tests assume that the groups are equally varied."""
    if dispersion.pvalue <= ALPHA:
        yield (
            f"The groups differ in dispersion (PERMDISP p = {dispersion.pvalue:.2g}): "
            f"{design.levels[np.argmax(dispersion.dispersions)]!r} is the most varied. A small "
            "p-value may reflect that as well as a shift, above all if the groups differ in size."
        )


def stray_latencies(
    latencies: Array, tstep: float, names: list[str], design: Design
) -> Iterator[str]:
    """Tell if people who match the rest only at a far lag have moved the effect."""
    codes = design.members.argmax(axis=1)
    medians = np.array([np.median(latencies[members > 0]) for members in design.members.T])
    offsets = np.abs(latencies - medians[codes])
    stray = offsets > max(_STRAY_DEVIATIONS * 1.4826 * np.median(offsets), _STRAY_FRAMES * tstep)
    tamed = np.where(stray, medians[codes], latencies)
    effects = np.array([design.contrast(pair) for pair in design.pairs]) @ np.column_stack(
        [latencies, tamed]
    )
    found, without = effects[np.argmax(np.ptp(effects, axis=1))]
    if abs(found - without) > max(tstep / 2, abs(without) / 4):
        yield (
            f"The latency effect rests on people who are far from their own group "
            f"({abridge(np.array(names)[stray].tolist())}): with them at its median, "
            f"{1000 * found:+.1f} ms becomes {1000 * without:+.1f} ms. Their waveforms may be "
            "unlike the others' rather than shifted. Set max_lag to the longest plausible delay, "
            "or narrow tmin and tmax to one component."
        )


def lag_at_the_edge(
    latencies: Array, tstep: float, names: list[str], reach: float
) -> Iterator[str]:
    """Nothing is known of lags beyond the range that was searched."""
    if np.ptp(latencies) >= reach - tstep / 2:
        first, last = (names[pick(latencies)] for pick in (np.argmin, np.argmax))
        yield (
            f"The lag between {first!r} and {last!r} is at the edge of the searched range "
            f"({1000 * reach:.4g} ms), so latencies may be wrong. If so long a delay is "
            "plausible, raise max_lag, or widen tmin and tmax."
        )
