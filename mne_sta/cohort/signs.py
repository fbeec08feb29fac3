"""Whether data are signed or magnitudes, and whose sign is the wrong way round."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal

from ..utils.checks import abridge
from ..utils.typing import Array
from .timing import Sampling

# The noise of a current has no skewness, that of its length in space 0.49, in a plane 0.63,
# and along a line 1. Short baselines show about half of that.
_SKEWED = 0.12
_LEAST_VERTICES, _LEAST_SAMPLES = 30, 10
# Data are clearly signed if this share of their mass has the rarer sign.
_BOTH_SIGNS = 0.1
# A response is inverted if it has this correlation with the others' mean, or the weaker one
# where most people correlate well.
_OPPOSITE, _OPPOSITE_AMONG_ALIKE, _ALIKE = -0.7, -0.4, 0.5
_LEAST_PEOPLE = 6


class Rest(NamedTuple):
    """The noise of an estimate that looks like magnitudes less their baseline."""

    skewness: float
    # What was subtracted from each node.
    level: Array


class Signs(NamedTuple):
    """What the values of an estimate say of their kind."""

    negative_share: float
    # Whether most rows are active, as those of a simulated patch or of dipoles are not.
    is_dense: bool
    rest: Rest | None


def read_signs(data: Array, parts: Array, pooling: Array, sampling: Sampling | None) -> Signs:
    """Describe the rows and their pooled parts. Only sources, with a ``sampling``, have a rest."""
    n_nodes = pooling.shape[0]
    share = float(parts[n_nodes:].sum() / (parts.sum() or 1))
    is_dense = bool(np.count_nonzero(parts) > 0.5 * n_nodes * parts.shape[1])
    if not (share and sampling) or (rows := np.ptp(data, axis=1) > 0).sum() < _LEAST_VERTICES:
        return Signs(share, is_dense, None)
    quiet = sampling.before_zero
    if not quiet.any():
        sizes = np.einsum("vt,vt->t", data, data)
        quiet = sizes <= np.median(sizes)
    rest = None
    if sampling.n_times >= _LEAST_SAMPLES:
        # Folds give a signed estimate as many vertices that lean one way as the other.
        sample = np.flatnonzero(rows)[:: 1 + rows.sum() // 2000]
        skewness = float(_skewness(data[sample][:, quiet]).mean())
        if skewness > _SKEWED / 2 and np.median(_skewness(data[sample])) > _SKEWED:
            # Noise takes a magnitude nearly to 0. Its least value is about as far from 0 as
            # from the fourth least, whether the current has one direction or three.
            least = np.partition(data, [0, 3], axis=1)
            rest = Rest(skewness, pooling @ np.maximum(least[:, 3] - 2 * least[:, 0], 0))
    return Signs(share, is_dense, rest)


def _skewness(rows: Array) -> Array:
    offsets = rows - rows.mean(axis=1, keepdims=True)
    spreads = offsets.std(axis=1)
    return np.asarray((offsets**3).mean(axis=1) / np.where(spreads > 0, spreads, np.inf) ** 3)


def resting_levels(signs: Mapping[str, Signs]) -> dict[str, Array]:
    """Return what was taken from each node of magnitudes that had their baseline subtracted.

    One short baseline may lean either way, so all estimates with negative values decide.
    """
    signed = {name: one.rest for name, one in signs.items() if one.negative_share}
    rests = [rest for rest in signed.values() if rest]
    if not rests or len(rests) < len(signed):
        return {}
    if np.median([rest.skewness for rest in rests]) < _SKEWED:
        return {}
    return {name: rest.level for name, rest in signed.items() if rest}


def subtracted_magnitudes(levels: Mapping[str, Array]) -> Iterator[str]:
    """Say what was done about ``resting_levels``."""
    if levels:
        yield (
            f"{abridge(levels)} seem to be magnitudes from which the baseline was subtracted: "
            "they go below 0, but their noise leans upwards. Noise then weakens a response, so "
            "they are scored as magnitudes, with a baseline put back that is judged from the "
            "noise. For exact amplitudes, pass them without apply_baseline. If they are signed "
            "currents, pass signed='split'."
        )


def mixed_signs(signs: Mapping[str, Signs]) -> Iterator[str]:
    """Find signed data beside magnitudes."""
    positive = [name for name, one in signs.items() if one.is_dense and not one.negative_share]
    signed = [
        name for name, one in signs.items() if _BOTH_SIGNS < one.negative_share < 1 - _BOTH_SIGNS
    ]
    if positive and signed:
        yield (
            f"{abridge(signed, 10)} have negative values, and {abridge(positive, 10)} have none. "
            "Signed data beside magnitudes differ for that alone. Compute all in one way, with "
            "the same pick_ori and baseline, or pass signed='abs' to compare their sizes."
        )


def inverted_people(names: Sequence[str], waveforms: Sequence[Array], what: str) -> Iterator[str]:
    """Find the fewer, if some responses are the others' upside down."""
    if len(names) < _LEAST_PEOPLE:
        return
    step = 1 + len(waveforms[0]) // 200
    rows = np.array([(one[::step] - one.mean(axis=0)).ravel() for one in waveforms], float)
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    cosines = rows @ rows.T
    # A plain mean would vanish if half were inverted.
    sides = np.sign(np.linalg.eigh(cosines)[1][:, -1])
    sides *= np.sign(sides.sum()) or sides[0]
    others = sides @ rows - sides[:, None] * rows
    matches = (rows * others).sum(axis=1) / np.maximum(np.linalg.norm(others, axis=1), 1e-300)
    is_odd = matches < (_OPPOSITE_AMONG_ALIKE if np.median(sides * matches) > _ALIKE else _OPPOSITE)
    usual = rows[sides > 0].sum(axis=0).reshape(len(waveforms[0][::step]), -1)
    for k in np.flatnonzero(is_odd):
        # Waves of alternating sign also look inverted when they are late.
        own = rows[k].reshape(usual.shape)
        lagged = signal.fftconvolve(own, usual[::-1], axes=0).sum(axis=1)
        is_odd[k] = -np.vdot(own, usual) > lagged.max()
    if is_odd.any():
        yield (
            f"In {abridge(np.array(names)[is_odd], 10)}, {what} has the opposite sign to the "
            f"others' (correlation {np.median(matches[is_odd]):.2f}), which may pass for a delay "
            "or a loss. If the polarity was reversed in recording or export, or is arbitrary, "
            "multiply those data by -1, or pass signed='abs'."
        )
