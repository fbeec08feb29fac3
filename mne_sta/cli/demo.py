"""``mne-sta demo``: the paper's four simulated groups."""

import sys
from argparse import Namespace
from contextlib import redirect_stdout

import numpy as np
from sklearn.model_selection import LeaveOneOut, cross_val_score
from sklearn.neighbors import KNeighborsClassifier

from ..barycenter import compute_barycenter
from ..datasets import template_src, visual_labels
from ..simulation import simulate_visual_groups
from ..source.metric import compute_ground_metric
from ..stats import compare_groups
from ..stats.embedding import distances_of
from ..utils.checks import check_count
from .outputs import check_folder, write_results


def run(args: Namespace) -> None:
    """Simulate, compare and print."""
    n_per_group = check_count("--n-per-group", args.n_per_group, least=2)
    if args.out:
        check_folder(args.out, args.overwrite)
    print(f"Simulating {n_per_group} responses in each of V1 and MT, early and late.", flush=True)
    with redirect_stdout(sys.stderr):
        stcs, groups = simulate_visual_groups(n_per_group, rng=args.seed)
        metric = compute_ground_metric(template_src(), hemi="lh")
        comparison = compare_groups(stcs, groups, metric, rng=args.seed)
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
    print(comparison)
    if args.out:
        with redirect_stdout(sys.stderr):
            barycenters = {
                group: compute_barycenter(
                    [s for s, g in zip(stcs, groups, strict=True) if g == group], metric, **d.params
                )
                for group in (comparison.groups if args.barycenters else [])
            }
            labels = visual_labels(metric)
        write_results(args.out, comparison, metric, barycenters, args.overwrite, labels)
