"""``mne-sta compare``: from a table of participants to a report."""

import sys
from argparse import Namespace
from collections import Counter
from contextlib import redirect_stdout
from typing import Any

import pandas as pd

from ..barycenter import compute_barycenter
from ..cohort.forecast import expected_time
from ..cohort.options import check_options
from ..cohort.prepare import prepare_cohort
from ..cohort.reading import Recordings, read_cohort
from ..stats import compare_groups
from ..stats.design import Design
from ..utils.checks import check_count
from .outputs import check_folder, write_results
from .parser import OPTION_FLAGS
from .participants import Person, Problems, read_participants
from .scheduler import connect


def run(args: Namespace) -> None:
    """Check everything, compare the groups, and write the results."""
    options = {
        name: getattr(args, name) for name in (*OPTION_FLAGS, "n_jobs", "cache") if name in args
    }
    check_count("--n-permutations", args.n_permutations)
    check_count("--seed", args.seed, least=0)
    if not args.dry_run:
        if args.out is None:
            raise ValueError("Pass --out DIR for the results, or --dry-run to see the cohort.")
        check_folder(args.out, args.overwrite, [args.table])
    # MNE logs to standard output, which is kept for the results.
    with redirect_stdout(sys.stderr):
        problems = Problems(args.table)
        people = read_participants(args, problems)
        recordings = _read_files(people, args, problems)
    metric = recordings.metric
    names, groups = [person.name for person in people], [person.group for person in people]
    strata = [person.stratum for person in people] if args.strata else None
    covariates = {name: _column(people, name) for name in people[0].covariates}

    if args.dry_run:
        _print_people(people)
        with redirect_stdout(sys.stderr):
            Design(names, groups, strata, covariates)
            print(expected_time(prepare_cohort(recordings, metric, check_options(options), names)))
        return
    with redirect_stdout(sys.stderr), connect(args.scheduler) as client:
        options["client"] = client
        comparison = compare_groups(
            recordings,
            groups,
            metric,
            names=names,
            strata=strata,
            covariates=covariates,
            n_permutations=args.n_permutations,
            rng=args.seed,
            **options,
        )
        options |= comparison.dissimilarity.params
        wanted = comparison.groups if args.barycenters else []
        barycenters = {
            group: compute_barycenter(
                [one for one, own in zip(recordings, groups, strict=True) if own == group],
                metric,
                **options,
            )
            for group in wanted
        }
    print(comparison)
    write_results(args.out, comparison, metric, barycenters, args.overwrite)


def _read_files(people: list[Person], args: Namespace, problems: Problems) -> Recordings:
    """Read each file once, or list every problem of the table and its files."""
    filed = [person for person in people if person.path]
    # A name that is missing or repeated is a problem already, and must not hide the others.
    counts = Counter(person.name for person in filed)
    try:
        recordings = read_cohort(
            [person.path for person in filed],
            args.src,
            names=[p.name if counts[p.name] == 1 else f"{p.name} (row {p.row})" for p in filed],
            conditions=[person.condition for person in filed],
            strict=False,
            hemi=args.hemi,
            n_nodes=args.n_nodes,
            ch_type=args.ch_type,
        )
    except (ValueError, OSError):
        problems.raise_any()
        raise
    for position, error in recordings.problems:
        problems.add(filed[position].row, str(error))
    problems.raise_any()
    return recordings


def _column(people: list[Person], name: str) -> Any:
    values = [person.covariates[name] for person in people]
    # What is still text was meant as labels, even if it has digits.
    return pd.Categorical(values) if isinstance(values[0], str) else values


def _print_people(people: list[Person]) -> None:
    for person in people:
        stratum = [] if person.stratum is None else [f"stratum={person.stratum}"]
        covariates = [f"{name}={value}" for name, value in person.covariates.items()]
        print(person.name, person.group, person.path, *stratum, *covariates, sep="\t")
