"""What else is known of each person, as columns of numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..utils.typing import Array
from .labels import check_labels, encode, indicators


def covariate_columns(covariates: Any, names: Sequence[str]) -> dict[str, Array]:
    """Return each covariate standardised, or as indicators if it is a category."""
    if covariates is None:
        return {}
    if isinstance(covariates, str):
        raise TypeError(f"covariates must hold a value for each estimate, got {covariates!r}.")
    if isinstance(covariates, pd.Series):
        covariates = covariates.to_frame()
    if not isinstance(covariates, Mapping | pd.DataFrame):
        # As objects, so that numbers beside text stay numbers.
        table = np.asarray(covariates, object)
        covariates = dict(enumerate(table.reshape(len(table), -1).T))
    columns = {}
    for name, given in covariates.items():
        values = check_labels(f"The covariate {name!r}", given, names)
        is_text = [isinstance(value, str) for value in values]
        if all(is_text) or isinstance(getattr(given, "dtype", None), pd.CategoricalDtype):
            columns[str(name)] = indicators(encode(values)[1])
            continue
        if any(is_text) or not np.isfinite(numbers := np.array(values, float)).all():
            raise ValueError(
                f"The covariate {name!r} must be all finite numbers or all text. Fill in what "
                "is missing."
            )
        # A constant would otherwise become a column of rounding errors.
        columns[str(name)] = (
            (numbers - numbers.mean()) / numbers.std() if np.ptp(numbers) else 0 * numbers
        )
    return columns
