"""One person against a normative group."""

import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, Unpack

import numpy as np

from ..cohort.covariates import covariate_columns
from ..cohort.frames import Cohort
from ..cohort.options import OptionTypes, takes_options
from ..log import log_level
from ..utils.checks import keeping_warnings
from ..utils.typing import PathLike
from .analysis import Request, analyse, check_request, read_study
from .inference.plain import case_model
from .inference.single_case import run_case
from .results.case import CaseComparison

LEAST_CONTROLS = 8


@takes_options
def compare_to_controls(
    stc: Any,
    controls: Any,
    metric: Any,
    *,
    names: Sequence[str] | None = None,
    windows: Mapping[str, tuple[float, float]] | str | None = "auto",
    regions: Any = "auto",
    subjects_dir: PathLike | None = None,
    nave: Any = None,
    covariates: Any = None,
    **options: Unpack[OptionTypes],
) -> CaseComparison:
    """Test whether one person's waves are later, weaker or elsewhere than those of controls.

    This is a tool for research, and not for diagnosis. Nothing in it is random. No
    dissimilarities are computed, so the options that only shape those change nothing.

    Parameters
    ----------
    stc : SourceEstimate | Evoked | path-like
        The person's estimate.
    controls : iterable | dict
        One estimate for each of at least 8 other people, of the same kind. The windows and
        the templates come from them alone.
    %(metric)s
    names : list of str | None
        Those of the controls, and then the person's. Likewise for ``nave``.
    %(waves)s
    covariates : array-like | DataFrame | dict | None
        Such as age, with a row for each control and then one for the person, who is compared
        with what the controls predict for someone like them.
    %(options)s

    Returns
    -------
    case : CaseComparison
        One p-value, and each effect in each window with its percentile. Print it for the
        finding.
    """
    checked, windows = check_request(options, windows)
    request = Request(windows, regions, subjects_dir).on(metric)
    if isinstance(controls, str | os.PathLike) or not isinstance(controls, Iterable):
        raise TypeError(
            f"controls must be a list of estimates or of paths, got one {type(controls).__name__}."
        )
    if isinstance(controls, Mapping):
        own = "person" + "'" * ("person" in controls)
        names, controls = [*controls, own] if names is None else names, controls.values()
    with log_level(checked.verbose):
        cohort = read_study(chain(controls, [stc]), metric, checked, names, nave)
        return analyse_case(cohort, request, covariates)


def check_controls(count: int) -> None:
    """Require enough controls to say how healthy people vary."""
    if count < LEAST_CONTROLS:
        raise ValueError(
            f"There are too few controls ({count}) to say how healthy people vary. Give at least "
            f"{LEAST_CONTROLS}, and 20 or more if you can."
        )


def analyse_case(cohort: Cohort, request: Request, covariates: Any = None) -> CaseComparison:
    """Set the last of a cohort against the others."""
    check_controls(len(cohort.names) - 1)
    for name, frames in zip(cohort.names[:-1], cohort.frames, strict=False):
        if np.array_equal(frames, cohort.frames[-1]):
            raise ValueError(
                f"The person is also among the controls, as {name!r}. Leave that one out."
            )
    with keeping_warnings() as notes:
        columns = covariate_columns(covariates, cohort.names)
    cohort.cautions.extend(notes)
    analysis = analyse(cohort, case_model(len(cohort.names) - 1, columns), request, run_case)
    analysis.terms["person"].method["covariates"] = list(columns)
    params = cohort.options.params(cohort.options.beta)
    return CaseComparison(analysis.terms["person"], params, analysis.cautions)
