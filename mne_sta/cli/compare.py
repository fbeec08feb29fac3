"""``mne-sta compare``: from a table of participants to a report."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import redirect_stdout
from typing import Any

from ..barycenter import compute_barycenter
from ..cohort.forecast import expected_time
from ..cohort.options import check_options
from ..cohort.prepare import prepare_cohort
from ..stats import compare_groups
from ..stats.design import Design
from ..utils.checks import check_count
from .files import check_files, load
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
        metric = check_files(people, args, problems)
    names, groups = [person.name for person in people], [person.group for person in people]
    strata = [person.stratum for person in people] if args.strata else None
    covariates = {
        name: [person.covariates[name] for person in people] for name in people[0].covariates
    }

    def estimates(group: str | None = None) -> Iterator[Any]:
        return (load(person, args) for person in people if group in (None, person.group))

    if args.dry_run:
        _print_people(people)
        with redirect_stdout(sys.stderr):
            Design(names, groups, strata, covariates)
            print(expected_time(prepare_cohort(estimates(), metric, check_options(options), names)))
        return
    with redirect_stdout(sys.stderr), connect(args.scheduler) as client:
        options["client"] = client
        comparison = compare_groups(
            estimates(),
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
            group: compute_barycenter(estimates(group), metric, **options) for group in wanted
        }
    print(comparison)
    write_results(args.out, comparison, metric, barycenters, args.overwrite)


def _print_people(people: list[Person]) -> None:
    for person in people:
        stratum = [] if person.stratum is None else [f"stratum={person.stratum}"]
        covariates = [f"{name}={value}" for name, value in person.covariates.items()]
        print(person.name, person.group, person.path, *stratum, *covariates, sep="\t")
