"""The three analyses, each as the call that a script would make."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from ..stats import compare_groups, compare_to_controls, fit_model
from .sheets import ID
from .study import Study


class Call(NamedTuple):
    """A function of the library, with all its arguments but the windows and the options."""

    function: Callable[..., Any]
    arguments: dict[str, Any]


def kind_of(args: Namespace) -> str:
    """Name the analysis that is asked for, and refuse flags that it would pass over."""
    others = ["strata", "barycenters"]
    if args.condition and args.conditions:
        raise ValueError("Pass --condition for one condition, or --conditions; not both.")
    if args.case is not None:
        _refuse(args, "case", [*others, "formula", "subject"], "Leave it out.")
        return "case"
    if args.formula is not None:
        way_out = (
            "Leave it out: write all terms in the formula, and name the people with --subject."
        )
        _refuse(args, "formula", [*others, "covariates"], way_out)
        return "model"
    if args.subject:
        raise ValueError(
            "--subject needs --formula. For the groups alone, with repeated rows of each person, "
            f"pass --formula {args.group!r}."
        )
    return "comparison"


def plan_call(kind: str, study: Study, args: Namespace, regions: Any) -> Call:
    """Put the table into the arguments of the analysis."""
    common = {"metric": study.metric, "names": study.names, "nave": study.nave}
    common |= {"regions": regions, "subjects_dir": args.subjects_dir}
    if kind != "model":
        columns = [*args.covariates, *args.categorical]
        common["covariates"] = {name: study.column(name) for name in columns}
    if kind == "case":
        *controls, own = study.recordings
        return Call(compare_to_controls, {"stc": own, "controls": controls, **common})
    common |= {"stcs": study.recordings, "n_permutations": args.n_permutations, "rng": args.seed}
    if kind == "model":
        table = pd.DataFrame({name: study.column(name) for name in study.entries[0].values})
        subject = args.subject or ID
        table[subject] = pd.Categorical([entry.person for entry in study.entries])
        # By name, so that no index is mistaken for ids that are numbers.
        table.index = pd.Index(study.names)
        return Call(
            fit_model, {"table": table, "formula": study.formula, "subject": subject, **common}
        )
    design = {
        "groups": list(study.column(args.group)),
        "strata": list(study.column(args.strata)) if args.strata else None,
    }
    return Call(compare_groups, design | common)


def _refuse(args: Namespace, flag: str, others: list[str], way_out: str) -> None:
    if not getattr(args, flag).strip():
        raise ValueError(f"--{flag} is empty. Give it a value, or leave it out.")
    for name in others:
        if getattr(args, name):
            raise ValueError(f"--{name} does not go with --{flag}. {way_out}")
