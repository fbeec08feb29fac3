"""The columns of the results' tables, in their order, and their types."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

PLACE = {"region": str, "hemi": str, "x": float, "y": float, "z": float}
_INTERVAL = {"estimate": float, "ci_low": float, "ci_high": float}
COMPONENTS = {
    **{"window": str, "tmin": float, "tmax": float, "effect": str, "contrast": str},
    **_INTERVAL,
    **{"explained": float, "pvalue": float, "pvalue_corrected": float, "named": bool},
    **PLACE,
    **{"wave": str, "difference": bool, "accounted_by": str, "effect_size": float},
    **{"dx": float, "dy": float, "dz": float},
}
PERCENTILES = ["percentile", "percentile_low", "percentile_high"]
PERIODS = {
    **{"tmin": float, "tmax": float, "pvalue": float, "contrast": str},
    **PLACE,
    **{"where": str, **_INTERVAL, "ratio": float, "named": bool, "accounted_by": str},
}
SCORES = {
    **{"name": str, "group": object, "window": str},
    **dict.fromkeys(["latency", "amplitude", "topography", "noise", "nave"], float),
    **PLACE,
    **{"peak_time": float, "mean_amplitude": float},
}
HEMISPHERES = {
    **{"left": str, "right": str, "effect": str, "contrast": str},
    **_INTERVAL,
    "pvalue": float,
}


def typed_table(lines: Sequence[Mapping[str, Any]], types: Mapping[str, Any]) -> pd.DataFrame:
    """Return a table with these columns, which have their types even if it has no line."""
    return pd.DataFrame(lines, columns=list(types)).astype(dict(types))
