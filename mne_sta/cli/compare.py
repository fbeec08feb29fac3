"""``mne-sta compare``: from a table of participants to a report."""

import sys
from argparse import Namespace
from contextlib import redirect_stdout
from typing import Any

from ..barycenter import compute_barycenter
from ..components.given import check_subjects_dir
from ..stats import GroupComparison
from ..stats.analysis import check_request
from ..stats.results.findings import Anatomy
from ..stats.results.matrices import Matrices
from ..utils.checks import check_count, keeping_warnings
from .analyses import kind_of, plan_call
from .dry_run import print_entries, rehearse
from .folder import open_folder
from .outputs import check_folder, write_results
from .parser import OPTION_FLAGS
from .regions import parse_regions
from .scheduler import connect
from .study import Study, load_study
from .windows import parse_windows


def run(args: Namespace) -> None:
    """Check everything, run the analysis, and write the results."""
    options = {
        name: getattr(args, name) for name in (*OPTION_FLAGS, "n_jobs", "cache") if name in args
    }
    kind, windows = kind_of(args), parse_windows(args.windows)
    regions = parse_regions(args.regions)
    check_subjects_dir(args.subjects_dir)
    check_count("--n-permutations", args.n_permutations)
    check_count("--seed", args.seed, least=0)
    check_request(options, windows)
    with keeping_warnings() as notes:
        args = open_folder(args)
    if not args.dry_run:
        if args.out is None:
            raise ValueError("Pass --out DIR for the results, or --dry-run to see the cohort.")
        check_folder(args.out, args.overwrite, [args.table], kind)
    # MNE logs to standard output, which is kept for the results.
    with redirect_stdout(sys.stderr), keeping_warnings() as more:
        study = load_study(args)
    analyse, arguments = plan_call(kind, study, args, regions)
    if args.dry_run:
        print_entries(kind, study, args)
        rehearse(kind, study, arguments, windows, options, args.no_matrix)
        return
    with redirect_stdout(sys.stderr), connect(args.scheduler) as client:
        options["client"] = client
        skips = args.no_matrix and kind == "comparison"
        # With either, the matrix would be solved at once.
        local = {"client": None, "cache": None} if skips else {}
        result = analyse(**arguments, windows=windows, **options | local)
        if skips:
            result.matrices = Matrices()
        barycenters = _barycenters(study, result, options) if args.barycenters else {}
    # Such as who was left out, which the report's reader must know too.
    result.cautions[:] = dict.fromkeys([*notes, *more, *result.cautions])
    print(result, flush=True)
    ids = {entry.name: entry.person for entry in study.entries}
    anatomy = Anatomy(study.metric, args.subjects_dir)
    write_results(args.out, result, anatomy, barycenters, args.overwrite, args.figures, ids)


def _barycenters(study: Study, comparison: GroupComparison, options: Any) -> dict[Any, Any]:
    params = (comparison.dissimilarity if comparison.matrices.whole else comparison).params
    members = list(zip(study.recordings, comparison.members, strict=True))
    return {
        group: compute_barycenter(
            [one for one, own in members if own == group], study.metric, **options | params
        )
        for group in comparison.groups
    }
