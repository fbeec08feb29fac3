"""The standardized measurement error of each score (Luck et al. 2021), where there are epochs."""

from collections.abc import Sequence

import numpy as np

from ...components.constants import EDGE
from ...components.errors import Resampled, resample
from ...utils.typing import Array
from ..design import basis
from .effects import Scored
from .fit import smoothed


def measurement_errors(windows: Sequence[Scored]) -> list[dict[str, Array]]:
    """Return for each window the standard deviation of each score over the bootstrap averages."""
    if not any(windows[0].scorer.responses.cohort.resamples):
        return [{} for _ in windows]
    drawn: dict[Scored, Resampled] = {}
    for is_difference in False, True:
        if own := [one for one in windows if (one.origin is not None) == is_difference]:
            drawn.update(zip(own, resample([one.scorer for one in own]), strict=True))
    scores = {one: _rescore(one, drawn[one]) for one in windows if not one.waves}
    errors = []
    for one in windows:
        lags, gains = _through_waves(one, scores) if one.waves else scores[one]
        roots = np.sign(gains) * np.abs(gains) ** (1 / one.scorer.responses.exponent)
        is_scored = 1.0 if one.scorer.has_response else np.nan
        values = {
            "latency_sme": is_scored * lags,
            "amplitude_sme": is_scored * one.scorer.level * roots,
            "peak_time_sme": is_scored * lags,
            "mean_amplitude_sme": drawn[one].mean_amplitudes,
        }
        known = np.where(drawn[one].has_epochs, 1, np.nan)
        errors.append({name: known * own.std(axis=0, ddof=1) for name, own in values.items()})
    return errors


def _rescore(scored: Scored, drawn: Resampled) -> tuple[Array, Array]:
    """Return the lags and gains of the resamples, as the last step of the fit scores them."""
    term, fit = scored.term, scored.fit
    columns = np.column_stack([term.others, *(one.direction for one in term.contrasts)])
    weights = (basis(columns) ** 2).sum(axis=1)
    scores = drawn.score(fit.lags + fit.offsets, weights)
    slopes = np.clip(1 + smoothed(columns, scores.slopes), EDGE, 1 / EDGE)
    return scores.lags / slopes, scores.gains


def _through_waves(whole: Scored, scores: dict[Scored, tuple[Array, Array]]) -> tuple[Array, Array]:
    """Pool the waves as ``Scored.through`` does."""
    lags, gains = np.stack([scores[one] for one in whole.waves], axis=-1)
    logs = np.transpose([one.fit.log_gains for one in whole.waves])
    shares = whole.wave_shares("amplitude")
    pooled = np.exp(logs @ shares) * (gains / np.exp(logs) @ shares)
    return lags @ whole.wave_shares("latency"), pooled
