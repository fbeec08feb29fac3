"""What the cache and a Dask cluster cost, beside two local threads."""

import tempfile
from pathlib import Path

import mne
import numpy as np
from common import best_time, eeg_cohort, measured, print_machine, print_table, warm_up
from distributed import Client, LocalCluster

import mne_sta

ROUNDS = 3


def thousand_small_estimates(client):
    metric = mne_sta.compute_ground_metric(mne_sta.datasets.template_src("ico2"), hemi="lh")
    data = np.random.default_rng(0).gamma(4.0, size=(1000, 162, 4))
    stcs = [mne.SourceEstimate(one, metric.vertices, 0, 0.01) for one in data]
    with measured() as run:
        mne_sta.compute_dissimilarity(stcs, metric, client=client)
    print(
        f"1,000 estimates of 4 frames on 162 nodes: {run.seconds:.0f} s, and the driver "
        f"grows by {run.added_mb:.0f} MB to {run.peak_mb:.0f} MB"
    )


def main():
    print_machine()
    warm_up()
    stcs, _ = eeg_cohort(20)
    metric = mne_sta.compute_ground_metric(mne_sta.datasets.template_src())

    def seconds(**options):
        return best_time(
            lambda: mne_sta.compute_dissimilarity(stcs, metric, n_jobs=2, **options), 1
        )

    cluster = LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None)
    with cluster, Client(cluster) as client:
        thousand_small_estimates(client)
        rounds = []
        for _ in range(ROUNDS):
            with tempfile.TemporaryDirectory() as folder:
                rounds.append(
                    [
                        seconds(),
                        seconds(cache=folder),
                        seconds(cache=folder),
                        seconds(client=client),
                    ]
                )
                sizes = [path.stat().st_size for path in Path(folder).rglob("*") if path.is_file()]
    names = "two local threads", "filling the cache", "from the cache", "two Dask workers"
    times = np.median(rounds, axis=0)
    print(f"\n40 people of the EEG cohort, median of {ROUNDS} rounds")
    print_table(
        [
            {"run": name, "time": f"{time:.2f} s", "ratio": f"{time / times[0]:.3f}"}
            for name, time in zip(names, times, strict=True)
        ]
    )
    print(f"The cache holds {len(sizes)} files of {np.mean(sizes) / 1000:.1f} kB")


if __name__ == "__main__":
    main()
