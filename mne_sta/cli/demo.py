"""``mne-sta demo``: an auditory MEG study, a study of two waves, or the paper's four groups."""

import sys
from argparse import Namespace
from contextlib import redirect_stdout
from typing import Any

import numpy as np
from sklearn.model_selection import LeaveOneOut, cross_val_score
from sklearn.neighbors import KNeighborsClassifier

from ..barycenter import compute_barycenter
from ..datasets import template_src, visual_labels
from ..simulation import simulate_auditory_study, simulate_visual_groups, simulate_waves
from ..source.metric import compute_ground_metric
from ..stats import GroupComparison, compare_groups
from ..stats.embedding import distances_of
from ..stats.results.findings import Anatomy
from ..utils.checks import check_count
from .outputs import check_folder, write_results

_LAG, _GAIN, _NOISE = 0.015, 0.6, (0.05, 0.075)
_M100_LAG = 0.02
_Study = tuple[list[Any], list[str], GroupComparison]


def run(args: Namespace) -> None:
    """Simulate, compare and print."""
    usual = 20 if args.clinical or args.auditory else 10
    asked = usual if args.n_per_group is None else args.n_per_group
    n_per_group = check_count("--n-per-group", asked, least=2)
    if args.out:
        check_folder(args.out, args.overwrite)
    with redirect_stdout(sys.stderr):
        metric = compute_ground_metric(template_src(), hemi="both" if args.auditory else "lh")
    study = _auditory_study if args.auditory else _clinical_study if args.clinical else _four_groups
    stcs, groups, comparison = study(n_per_group, metric, args.seed)
    print(comparison)
    if args.out:
        with redirect_stdout(sys.stderr):
            params = comparison.dissimilarity.params
            barycenters = {
                group: compute_barycenter(
                    [s for s, g in zip(stcs, groups, strict=True) if g == group], metric, **params
                )
                for group in (comparison.groups if args.barycenters else [])
            }
            anatomy = Anatomy(metric, labels=None if args.auditory else visual_labels(metric))
        write_results(args.out, comparison, anatomy, barycenters, args.overwrite, args.figures)


def _auditory_study(n_per_group: int, metric: Any, seed: int) -> _Study:
    print(
        f"Simulating {n_per_group} controls and {n_per_group} patients who hear a tone in a "
        "306-channel MEG system, and computing their dSPM estimates.\nIn the patients the right "
        f"M100 is {1000 * _M100_LAG:.0f} ms later.\n",
        flush=True,
    )
    with redirect_stdout(sys.stderr):
        study = simulate_auditory_study(n_per_group, lag={"rh": _M100_LAG}, rng=seed)
        stcs, groups = study.source_estimates(metric), study.groups
        # The frames are those of STA alone: the waves are scored on every sample.
        return stcs, groups, compare_groups(stcs, groups, metric, tstep=0.05, rng=seed)


def _clinical_study(n_per_group: int, metric: Any, seed: int) -> _Study:
    print(
        f"Simulating {n_per_group} controls and {n_per_group} patients, in whom V1 responds at "
        f"90 ms and MT at 190 ms.\nIn the patients V1 is {1000 * _LAG:.0f} ms later, MT is "
        f"{1 - _GAIN:.0%} weaker, and there is {_NOISE[1] / _NOISE[0] - 1:.0%} more noise.\n",
        flush=True,
    )
    with redirect_stdout(sys.stderr):
        stcs, groups = simulate_waves(
            n_per_group, lag={"V1": _LAG}, gain={"MT": _GAIN}, noise=_NOISE, rng=seed
        )
        # The frames are those of STA alone: the waves are scored on every sample.
        return stcs, groups, compare_groups(stcs, groups, metric, tstep=0.04, rng=seed)


def _four_groups(n_per_group: int, metric: Any, seed: int) -> _Study:
    print(f"Simulating {n_per_group} responses in each of V1 and MT, early and late.", flush=True)
    with redirect_stdout(sys.stderr):
        stcs, groups = simulate_visual_groups(n_per_group, rng=seed)
        comparison = compare_groups(stcs, groups, metric, rng=seed)
        d = comparison.dissimilarity
    n_neighbors = min(15, (n_per_group + 1) // 2)
    classifier = KNeighborsClassifier(n_neighbors, metric="precomputed")
    accuracy = cross_val_score(
        classifier, distances_of(d.data), np.array(groups), cv=LeaveOneOut()
    ).mean()
    print(f"\nMean dissimilarity within and between the groups:\n{d.group_means().round(2)}\n")
    print(
        f"Leave-one-out accuracy of {n_neighbors} nearest neighbours: {accuracy:.2f} (chance "
        "is 0.25)\n"
    )
    return stcs, groups, comparison
