"""Reasons not to take a comparison at its word. Each check yields a caution, or none."""

from collections.abc import Iterator

import numpy as np

from ..utils.checks import abridge
from ..utils.typing import Array
from .design import Design
from .linear import Contrast, robust_sd
from .permutation_tests import PermdispResult
from .summary import ALPHA

# A stray latency is this far from its group's median, both in robust standard deviations
# and in frames.
_STRAY_DEVIATIONS, _STRAY_FRAMES = 5.0, 3.0


def unconverged(converged: bool) -> Iterator[str]:
    """Keep the solver's warning with the result."""
    if not converged:
        yield "Some frame costs did not converge, so the figures may be inaccurate."


def unequal_dispersion(dispersion: PermdispResult, design: Design) -> Iterator[str]:
    """Permutation tests assume that the groups are equally varied."""
    if dispersion.pvalue <= ALPHA:
        yield (
            f"The groups differ in dispersion (PERMDISP p = {dispersion.pvalue:.2g}): "
            f"{design.levels[np.argmax(dispersion.dispersions)]!r} is the most varied. A small "
            "p-value may reflect that as well as a shift, above all if the groups differ in size."
        )


def stray_latencies(
    latencies: Array, tstep: float, names: list[str], design: Design, contrasts: list[Contrast]
) -> Iterator[str]:
    """Tell if people who match the rest only at a far lag have moved a whole interval."""
    medians = design.members @ [np.median(latencies[members > 0]) for members in design.members.T]
    offsets = np.abs(latencies - medians)
    stray = offsets > max(_STRAY_DEVIATIONS * robust_sd(offsets), _STRAY_FRAMES * tstep)
    for contrast in contrasts if stray.any() else []:
        found, low, high = contrast.of_scores(latencies)
        without = contrast.weights @ np.where(stray, medians, latencies)
        if not low <= without <= high:
            yield (
                "The latency effect rests on people who are far from their own group "
                f"({abridge(np.array(names)[stray].tolist())}): with them at its median, "
                f"{1000 * found:+.1f} ms becomes {1000 * without:+.1f} ms. Their waveforms may be "
                "unlike the others' rather than shifted. Set max_lag to the longest plausible "
                "delay, or narrow tmin and tmax to one component."
            )
            return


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
