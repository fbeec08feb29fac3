"""``--dry-run``: the steps that each analysis takes before it solves, and what they understood."""

import sys
from argparse import Namespace
from contextlib import redirect_stdout
from typing import Any

from ..cohort.covariates import covariate_columns
from ..cohort.forecast import expected_time
from ..components.windows import place_windows
from ..stats.analysis import Request, check_request, read_study
from ..stats.case import check_controls
from ..stats.cautions import of_design
from ..stats.confounds import find_confounds
from ..stats.design import Design
from ..stats.formula import read_formula
from ..stats.inference.people import build_model
from ..stats.inference.plain import case_model, group_model
from ..utils.checks import warn
from .study import Study


def print_entries(kind: str, study: Study, args: Namespace) -> None:
    """Print a line for each estimate."""
    for entry in study.entries:
        lead, values = [], entry.values
        if kind == "case":
            lead = ["case" if entry is study.entries[-1] else "control"]
        elif kind == "comparison":
            lead = [values[args.group]]
            values = ({"stratum": values[args.strata]} if args.strata else {}) | {
                name: values[name] for name in [*args.covariates, *args.categorical]
            }
        cells = [f"{name}={value}" for name, value in values.items()]
        cells += [f"nave={entry.nave:g}"] if entry.nave else []
        print(entry.name, *lead, entry.path, *cells, sep="\t")


def rehearse(
    kind: str, study: Study, given: dict[str, Any], windows: Any, options: Any, no_matrix: bool
) -> None:
    """Give the errors and warnings that the analysis would with the ``given`` arguments."""
    if kind == "model":
        formula = read_formula(study.formula, given["table"], given["subject"], study.names)
        print(f"\n{len(study.entries)} estimates of {formula.people.max() + 1} people")
        print(*(variable.describe() for variable in formula.variables.values()), sep="\n")
        print("terms:", ", ".join(":".join(term) for term in formula.terms), flush=True)
        model = build_model(formula, given["n_permutations"], given["rng"])
    elif kind == "case":
        check_controls(len(given["controls"]))
        columns = covariate_columns(given["covariates"], study.names)
        model = case_model(len(given["controls"]), columns)
    else:
        design = Design(study.names, given["groups"], given["strata"], given["covariates"])
        model = group_model(design, given["n_permutations"], given["rng"])
    for caution in [*model.cautions, *of_design(model)]:
        warn(caution)
    with redirect_stdout(sys.stderr):
        checked, windows = check_request(options, windows)
        request = Request(windows, given["regions"], given["subjects_dir"]).on(study.metric)
        cohort = read_study(study.recordings, study.metric, checked, study.names, study.nave)
        for caution in find_confounds(cohort, model):
            warn(caution)
        if isinstance(windows, dict):
            for one in place_windows(windows, cohort.grid.samples.times, 1 / cohort.grid.sfreq):
                print(f"Window {one.name}: {one.tmin:g} to {one.tmax:g} s")
        for region in request.regions if isinstance(request.regions, tuple) else ():
            print(f"Region {region.name}: {region.where}")
        if kind == "comparison" and not no_matrix:
            print(expected_time(cohort))
