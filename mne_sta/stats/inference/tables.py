"""An outcome as labelled tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ...components.constants import ALPHA
from ...components.region import Region
from ...components.responses import Regional
from ...utils.typing import Array
from ..columns import COMPONENTS, HEMISPHERES, PERCENTILES, PERIODS, PLACE, typed_table
from .clusters import Period
from .effects import Scored
from .explained import shares_of
from .precision import measurement_errors
from .rows import Row
from .single_case import CaseContrast, percentiles
from .terms import Term


def components_table(rows: Sequence[Row]) -> pd.DataFrame:
    """Return a line for each row."""
    is_case = isinstance(rows[0].contrast, CaseContrast)
    first = {(row.scored, row.contrast): row for row in reversed(rows)}
    lines = []
    for row in rows:
        scored, contrast = row.scored, row.contrast
        is_known = not np.isnan(row.interval[0])
        line = {
            "window": scored.name,
            **dict(zip(("tmin", "tmax"), row.span, strict=True)),
            "effect": row.effect,
            "contrast": contrast.name,
            **dict(zip(("estimate", "ci_low", "ci_high"), row.interval, strict=True)),
            "explained": 0.0,
            "pvalue": row.pvalue,
            "pvalue_corrected": row.corrected,
            "named": row.is_named,
            **_place(row.region),
            "wave": scored.window.name,
            "difference": scored.origin is not None,
            "accounted_by": "" if row.accounted_by is None else row.accounted_by.label,
        }
        if is_known:
            differs = row.effect == "topography" and row.corrected <= ALPHA
            line["explained"] = shares_of(first[scored, contrast].parts, differs)[row.effect]
            line["effect_size"] = _effect_size(row)
            if is_case:
                line |= dict(zip(PERCENTILES, percentiles(contrast, row.t), strict=True))
            if row.effect == "topography" and isinstance(scored.scorer.responses, Regional):
                line |= dict(zip(("dx", "dy", "dz"), contrast.of_rows @ scored.points, strict=True))
        lines.append(line)
    cut = list(COMPONENTS).index("region")
    names = [*list(COMPONENTS)[:cut], *PERCENTILES * is_case, *list(COMPONENTS)[cut:]]
    return typed_table(lines, {name: COMPONENTS.get(name, float) for name in names})


def periods_table(periods: Sequence[Period]) -> pd.DataFrame:
    """Return a line for each period."""
    lines = []
    for period in periods:
        place, (interval, ratio) = period.place, period.size()
        lines.append(
            {
                **dict(zip(("tmin", "tmax"), period.span, strict=True)),
                "pvalue": period.pvalue,
                "contrast": period.contrast.name,
                **_place(place),
                "region": period.region.name,
                "where": place.where,
                **dict(zip(("estimate", "ci_low", "ci_high"), interval, strict=True)),
                "ratio": ratio,
                "named": period.is_named,
                "accounted_by": "" if period.is_named else period.accounted_by.label,
            }
        )
    return typed_table(lines, PERIODS)


def hemispheres_table(rows: Sequence[Row]) -> pd.DataFrame:
    """Return the right side's effect less the left's, for each wave that both have."""
    lines = []
    for right in rows:
        left, contrast = right.twin, right.contrast
        if left is None or right.region.hemi != "rh" or right.effect == "topography":
            continue
        estimates = np.array([right.interval[0], left.interval[0]])
        if not np.isfinite(estimates).all() or (
            right.effect == "amplitude" and not estimates.all()
        ):
            continue
        values = np.transpose([right.undone, left.undone])
        if right.effect == "amplitude":
            estimates = np.log(estimates)
        # The scores, on the scale of the estimates.
        scale = np.abs(estimates).sum() / (np.abs(contrast.weights @ values).sum() or 1)
        difference = scale * (values[:, 0] - values[:, 1])
        error = np.sqrt(contrast.shares @ contrast.residuals(difference) ** 2)
        interval = contrast.weights @ difference + contrast.quantile * error * np.array([0, -1, 1])
        interval = np.exp(interval) if right.effect == "amplitude" else interval
        pvalue = 2 * stats.t.sf(abs(contrast.t(difference)), contrast.degrees)
        line = [left.scored.name, right.scored.name, right.effect, contrast.name, *interval, pvalue]
        lines.append(dict(zip(HEMISPHERES, line, strict=True)))
    return typed_table(lines, HEMISPHERES)


def scores_table(
    term: Term, windows: Sequence[Scored], scores: Sequence[dict[str, Array]]
) -> pd.DataFrame:
    """Return a line for each estimate and window. A difference wave's are in each of its rows."""
    responses = windows[0].scorer.responses
    cohort, tables = responses.cohort, []
    for scored, own, errors in zip(windows, scores, measurement_errors(windows), strict=True):
        scorer = scored.scorer
        peaks = scorer.peak_time(np.nan_to_num(own["latency"])) + own["latency"]
        columns = own | {"peak_time": peaks, "mean_amplitude": scorer.mean_amplitudes()} | errors
        if not scorer.has_response:
            columns |= dict.fromkeys([*own, "peak_time"], np.full(len(peaks), np.nan))
        if scored.origin is not None:
            units = np.abs(term.contrasts[0].units) > 1e-9
            is_used, unit_of = units.any(axis=0), units.argmax(axis=0)
            columns = {
                k: np.where(is_used, values[unit_of], np.nan) for k, values in columns.items()
            }
        tables.append(
            pd.DataFrame(
                {"name": cohort.names, "group": term.cells, "window": scored.name}
                | {effect: columns.pop(effect) for effect in own}
                | {"noise": responses.noise, "nave": cohort.naves}
                | _place(scored.region)
                | columns
            )
        )
    return pd.concat(tables, ignore_index=True)


def _place(region: Region) -> dict[str, Any]:
    return dict(zip(PLACE, [region.name, region.hemi, *region.centre], strict=True))


def _effect_size(row: Row) -> float:
    """Return the difference over the people's standard deviation: Cohen's d, or d_z if paired.

    For a number it is the change over one of its own standard deviations.
    """
    contrast = row.contrast
    rests = contrast.residuals(row.undone)
    spread = np.sqrt(rests @ rests / max(len(rests) - contrast.fitted.shape[1], 1))
    step = contrast.direction.std() if contrast.words["numbers"] else 1.0
    size = float(step * contrast.weights @ row.undone / spread) if spread > 0 else np.nan
    return max(size, 0.0) if row.effect == "topography" else size
