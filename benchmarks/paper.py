"""The paper's brain experiment at its full size: 200 estimates, 20 frames, 642 vertices."""

import numpy as np
from common import measured, neighbour_accuracy, print_machine, print_table, warm_up

import mne_sta


def separation(name, d):
    regions, times = zip(*(group.split() for group in d.groups), strict=True)
    labels = {"four groups": d.groups, "region": regions, "time": times}
    return {
        "dissimilarity": name,
        "β": f"{d.params['beta']:.3g}",
        **{key: f"{neighbour_accuracy(d.data, one, 15):.3f}" for key, one in labels.items()},
    }


def main():
    print_machine()
    warm_up()
    metric = mne_sta.compute_ground_metric(mne_sta.datasets.template_src(), hemi="lh")
    stcs, groups = mne_sta.simulate_visual_groups(50, rng=0)
    rows = []
    for name, options in {
        "STA, raw": {"debias": False, "beta": [0, 0.1]},
        "Euclidean, raw": {"debias": False, "beta": [0, 0.1, 10], "cost": "sqeuclidean"},
        "Euclidean, debiased": {"beta": [0.1, 10, 100], "cost": "sqeuclidean"},
    }.items():
        with measured() as run:
            found = mne_sta.compute_dissimilarity(
                stcs, metric, groups=groups, scale=None, **options
            )
        print(f"{name}: {run.seconds:.0f} s", flush=True)
        rows += [separation(name, d) for d in found]

    stcs, groups = mne_sta.simulate_visual_groups(50, noise=0.01, rng=0)
    n_frames = len(np.unique(np.hstack([stc.data for stc in stcs]).T, axis=0))
    with measured() as run:
        d = mne_sta.compute_dissimilarity(stcs, metric, groups=groups)
    print(
        f"With noise, at the defaults: {n_frames} distinct frames, {run.seconds:.0f} s, "
        f"{run.peak_mb:.0f} MB at the peak, converged: {d.converged}"
    )
    print("\nLeave-one-out accuracy of 15 nearest neighbours")
    print_table([*rows, separation("STA at the defaults, noise of 0.01", d)])


if __name__ == "__main__":
    main()
