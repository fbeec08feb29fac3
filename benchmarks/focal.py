"""Error rates, power and recovery on simulated focal sources, beside the cluster test.

Each experiment simulates 12 controls and 12 patients anew. All tests see the same data:
the 200 ico3 vertices nearest to MT, over 16 samples at 100 Hz. It needs MNE 1.13 or later.
"""

import argparse
import warnings
from functools import cache

import joblib
import mne
import numpy as np
import pandas as pd
from common import print_table

import mne_sta

ROWS = {
    "none": {},
    "11 ms later": {"lag": 0.011},
    "7.5 ms later, latencies vary by 5 ms": {"lag": 0.0075, "latency_sd": 0.005},
    "4 ms later": {"lag": 0.004},
    "× 1.3": {"gain": 1.3},
    "10 mm away": {"displacement": 0.01},
    "20 mm away, no noise": {"displacement": 0.02, "noise": 0.0},
    "20 mm away, 10 × noise": {"displacement": 0.02, "noise": 0.1},
    "× 1.3, 10 × noise": {"gain": 1.3, "noise": 0.1},
}
EFFECTS = {"latency": ("lag", 0.0), "amplitude": ("gain", 1.0), "topography": ("displacement", 0.0)}
N_VERTICES = 200


@cache
def anatomy():
    src = mne_sta.datasets.template_src()
    area = mne_sta.datasets.visual_labels(src)["MT"]
    distances = mne_sta.compute_ground_metric(src, hemi="lh").distances
    centre = area.vertices[(distances[np.ix_(area.vertices, area.vertices)] ** 2).sum(1).argmin()]
    vertices = np.sort(np.argsort(distances[centre])[:N_VERTICES])
    metric = mne_sta.compute_ground_metric(src, label=mne.Label(vertices, hemi="lh"))
    adjacency = mne.spatial_src_adjacency(src).tocsr()[vertices][:, vertices]
    return src, area, metric, adjacency, distances[centre]


def experiment(difference, seed, with_clusters):
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    src, area, metric, adjacency, from_centre = anatomy()
    rng = np.random.default_rng(seed)
    settings = {"noise": 0.01, "n_times": 16, **difference}
    stcs, groups = mne_sta.simulate_two_groups(12, src=src, label=area, rng=rng, **settings)
    # The same test as that of compare_groups, without the dissimilarities.
    result = mne_sta.fit_model(
        stcs, {"group": groups}, "group", metric, n_permutations=999, rng=rng, n_jobs=1
    )["group"]
    effects = result.components.query("window == 'whole'").set_index("effect")
    row = {}
    if with_clusters:
        data = np.stack([stc.data[metric.vertices[0]].T for stc in stcs])
        options = {"adjacency": adjacency, "n_permutations": 100, "buffer_size": None, "rng": rng}
        clusters = mne.stats.spatio_temporal_cluster_test([data[:12], data[12:]], **options)
        row["cluster test"] = min(clusters[2], default=1.0)
    row["any"] = result.pvalue
    for effect, (argument, default) in EFFECTS.items():
        truth = difference.get(argument, default)
        if effect == "topography":  # the patients' centre is a vertex
            truth = from_centre[np.argmin(np.abs(from_centre - truth))]
        estimate, low, high = effects.loc[effect, ["estimate", "ci_low", "ci_high"]]
        row |= {
            (effect, "truth"): truth,
            (effect, "mean"): estimate,
            (effect, "covered"): low <= truth <= high,
        }
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", type=int, default=200)
    parser.add_argument("--rows", type=int, nargs="*", default=range(len(ROWS)))
    parser.add_argument("--no-clusters", action="store_true", help="leave MNE's test out")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    rates, recovery = [], []
    for index in args.rows:
        name, difference = list(ROWS.items())[index]
        jobs = (
            joblib.delayed(experiment)(difference, (index, k), not args.no_clusters)
            for k in range(args.experiments)
        )
        table = pd.DataFrame(joblib.Parallel(args.jobs)(jobs))
        tests = [column for column in table if isinstance(column, str)]
        rates.append({"difference": name, **{t: f"{(table[t] <= 0.05).mean():.3f}" for t in tests}})
        recovery.append({"difference": name})
        for effect, factor, digits in (
            ("latency", 1e3, 1),
            ("amplitude", 1, 3),
            ("topography", 1e3, 1),
        ):
            truth, mean, covered = (
                table[effect, key].mean() for key in ("truth", "mean", "covered")
            )
            recovery[-1][effect] = (
                f"{factor * mean:.{digits}f} for {factor * truth:.{digits}f} ({covered:.0%})"
            )
        print(rates[-1], recovery[-1], flush=True)
    print(f"\nShare of {args.experiments} experiments with p <= 0.05")
    print_table(rates)
    print(
        "\nMean estimate for the truth, in ms, as a ratio and in mm (coverage of the 95% interval)"
    )
    print_table(recovery)


if __name__ == "__main__":
    # Workers can import the module, and so keep the anatomy between experiments.
    from focal import main as run

    run()
